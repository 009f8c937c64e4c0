"""Total column ozone from OMI, and the space-time model of section 6."""

from scoregp.ozone._download import download
from scoregp.ozone._fit import fit, problem
from scoregp.ozone._read import read
from scoregp.ozone._simulate import simulate, stripes

__all__ = ["download", "fit", "problem", "read", "simulate", "stripes"]
