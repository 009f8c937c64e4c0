"""The paper's method piece by piece, for those who study it. `fit` uses the same parts."""
