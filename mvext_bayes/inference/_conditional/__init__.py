"""Conditional extremes: the rows, the regressions, and joint draws of all their parameters."""
