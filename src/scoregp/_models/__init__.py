"""Covariance models: a formula, its derivatives, and the names and limits of its parameters."""
