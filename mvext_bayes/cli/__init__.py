"""The ``mvext`` command. Its modules import NumPy, pandas and PyMC only inside commands."""

from mvext_bayes.cli._app import main

__all__ = ["main"]
