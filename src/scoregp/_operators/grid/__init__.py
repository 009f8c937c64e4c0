"""Stationary covariances on plane grids and along bands, by circulant embedding."""
