"""Assemble the book's source from book/ and the experiments' reports."""
