"""A likelihood's maximum, slope and curvature."""
