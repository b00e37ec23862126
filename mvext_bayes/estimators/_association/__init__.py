"""Measures of association and tail dependence, from ranks."""
