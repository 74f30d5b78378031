"""Which noise stands best for unresolved scales: closures, scored against a fine network."""
