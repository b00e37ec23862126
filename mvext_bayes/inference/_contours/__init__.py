"""Contours of a pair of variables, and the design points on them."""
