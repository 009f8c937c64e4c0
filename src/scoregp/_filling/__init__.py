"""`fill`: choose a model from the data, krige with it, and calibrate the intervals."""
