"""The equations: the triad, networks of triads, their noise, and a user's own."""
