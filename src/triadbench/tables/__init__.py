"""The results of contests, merged and put in order, for the figures and the pages."""
