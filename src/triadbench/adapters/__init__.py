"""The triad as a model of other data-assimilation libraries."""
