"""Reasons to doubt a fit: predictive checks, tests and cross-validation."""
