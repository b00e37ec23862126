"""From a table to the independent observations that a model is fitted to."""
