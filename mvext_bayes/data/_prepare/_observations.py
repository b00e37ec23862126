"""The independent observations that a model is fitted to."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows that a model may treat as independent: raw rows, declustered events or block maxima.

    Attributes
    ----------
    table
        Float columns in the data's own units and sign, NaN where missing.
    tail
        "upper" or "lower".
    thresholds
        One for each column, in the units and sign of ``table``. None for maxima.
    capped
        True where a value is only a bound on a more extreme one. None if no value is.
    covariates
        The covariate columns, row for row with ``table``. None if there are none.
    per_year
        Rows of ``table`` in a year of observation. None if unknown.
    notes
        What was done to the data, in sentences for the user.
    doubts
        The warnings that the data gave rise to.
    """

    table: pd.DataFrame
    tail: str = "upper"
    thresholds: pd.Series | None = None
    capped: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    per_year: float | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def sign(self) -> float:
        """The factor that turns the tail of interest into an upper one."""
        return 1.0 if self.tail == "upper" else -1.0
