"""Moments, scores and intervals."""
