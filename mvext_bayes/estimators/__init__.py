"""Frequentist estimators: plain functions that take raw data and return estimates."""

__all__: list[str] = []
