"""Total column ozone from OMI, and the space-time model of section 6."""
