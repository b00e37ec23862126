"""Dependence among many sites, from a graph or from their positions."""
