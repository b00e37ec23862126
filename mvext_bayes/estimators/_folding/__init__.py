"""Folded samples, their spectral measures and the prices that follow."""
