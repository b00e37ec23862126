"""A problem as a PyMC model: its priors, its observations and its predictions."""
