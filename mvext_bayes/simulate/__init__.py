"""Exact samplers for the families, copulas and processes."""

__all__: list[str] = []
