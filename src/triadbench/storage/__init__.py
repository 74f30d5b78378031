"""Datasets that explain themselves, and netCDF and text files."""
