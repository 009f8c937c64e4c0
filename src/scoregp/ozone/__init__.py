"""Total column ozone from OMI, and the space-time model of section 6."""

from scoregp.ozone._download import download
from scoregp.ozone._fit import fit
from scoregp.ozone._read import read

__all__ = ["download", "fit", "read"]
