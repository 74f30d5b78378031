"""The forecast–analysis cycle, smoothing, and its scores."""
