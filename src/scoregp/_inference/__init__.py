"""Uncertainty beyond Fisher's standard errors: the sandwich, profile intervals, the posterior."""
