"""Checks that users can run on their own model or filter."""
