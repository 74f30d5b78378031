"""The comparison of filters: every method on every model, size and scenario."""
