"""Observations, filters and the forecast–analysis cycle."""
