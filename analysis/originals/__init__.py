"""Make the chapters' data files from their public originals. book/data.md describes each."""
