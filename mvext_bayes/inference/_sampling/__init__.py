"""Samplers, their machine code and their diagnostics."""
