"""What belongs to Chapron et al. alone: their figures, claims and table."""
