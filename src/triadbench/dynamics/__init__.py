"""Triad geometry, models, time schemes and the compiled kernel."""
