"""The forecast–analysis cycle, its scores, and calibration."""
