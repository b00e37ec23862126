"""The fitted law of one observation, and how to integrate over it."""
