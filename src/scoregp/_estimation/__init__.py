"""Estimating equations, the root finders that solve them, and their information."""
