"""Maps in degrees or at a series of times, transformed along their rows."""
