"""Products of K and its derivatives with blocks of vectors."""
