"""The figures of the paper, and those that we add to it."""
