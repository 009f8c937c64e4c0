"""Grids too large for memory, a tile at a time on Dask: the composite likelihood, and kriging."""
