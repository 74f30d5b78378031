"""One place for each kind of experiment: its typed settings, their checks, its cost, its run."""
