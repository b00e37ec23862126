"""Matplotlib plots, each with a function that returns its numbers."""

__all__: list[str] = []
