"""Files in and out: every format is read into the one kind of array that `fit` takes."""

from scoregp._io.reading import read
from scoregp._io.writing import write

__all__ = ["read", "write"]
