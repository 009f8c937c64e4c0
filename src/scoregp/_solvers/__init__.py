"""Krylov methods. They see a matrix only through its products with blocks of vectors."""
