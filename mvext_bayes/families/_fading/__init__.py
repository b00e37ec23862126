"""Copulas whose dependence can fade in the tail. Each is one file."""

__all__: list[str] = []
