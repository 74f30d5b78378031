"""Finding the noise amplitude from observations: a best value, or its posterior."""
