"""Prediction and conditional simulation under the exact model."""
