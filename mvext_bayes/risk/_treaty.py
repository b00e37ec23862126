"""Reinsurance treaties, as payoffs: functions from a table of claims to what is ceded."""

from dataclasses import KW_ONLY, dataclass
from typing import overload

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number
from mvext_bayes.data._table import require_columns, to_frame


@dataclass(frozen=True)
class ExcessOfLoss:
    """An excess-of-loss treaty: a layer of each loss, with a pro rata share of its expenses.

    The reinsurer pays ``min(max(loss - retention, 0), limit)``, and the fraction of the expenses
    that this is of the loss up to the layer's top. Call the treaty on a table of claims for these
    payments, or pass it to ``fit.expectation`` or ``estimators.expectation`` for its net premium
    per claim.

    Parameters
    ----------
    retention : float
        The loss at which the layer starts, in the data's units.
    limit : float
        The layer's width, as in "limit in excess of retention". By default it is unlimited.
    loss : str
        The name of the column of losses.
    expenses : str or None
        The name of the column of allocated expenses; None if they are not covered.

    Examples
    --------
    A loss of 80,000 cedes 30,000, and three eighths of its expenses:

    >>> import mvext_bayes as mx
    >>> treaty = mx.risk.ExcessOfLoss(50_000, 50_000)
    >>> treaty({"loss": [80_000], "alae": [8_000]})
    array([33000.])
    """

    retention: float
    limit: float = np.inf
    _: KW_ONLY
    loss: str = "loss"
    expenses: str | None = "alae"

    def __post_init__(self) -> None:
        if not (self.retention >= 0 and self.limit > 0):
            raise DataError(
                f"The layer of {self.limit:g} in excess of {self.retention:g} is not valid. The "
                "retention must be at least 0, and the limit, the layer's width, above 0."
            )

    def __call__(self, events: pd.DataFrame) -> np.ndarray:
        events = to_frame(events)
        require_columns([self.loss, *filter(None, [self.expenses])], events.columns)
        covered = np.minimum(events[self.loss].to_numpy(dtype=float), self.retention + self.limit)
        ceded = np.maximum(covered - self.retention, 0)
        if self.expenses is None:
            return ceded
        # A claim below the retention cedes nothing, even if its expenses are unknown.
        hit = ceded > 0
        ceded[hit] *= 1 + events[self.expenses].to_numpy(dtype=float)[hit] / covered[hit]
        return ceded

    def __str__(self) -> str:
        width = "unlimited" if np.isinf(self.limit) else format_number(self.limit)
        layer = f"{width} in excess of {format_number(self.retention)} on {self.loss}"
        return layer if self.expenses is None else f"{layer}, with {self.expenses} pro rata"

    @overload
    def rate_on_line(self, premium: Estimate) -> Estimate: ...
    @overload
    def rate_on_line(self, premium: float) -> float: ...
    def rate_on_line(self, premium: Estimate | float) -> Estimate | float:
        """The rate on line: the premium divided by the layer's width, which must be finite.

        Parameters
        ----------
        premium : Estimate or float
            The premium, in the data's units. For the yearly rate, first multiply a premium per
            claim by the number of claims in a year.

        Returns
        -------
        Estimate or float
            The rate as a fraction, of the same type as ``premium``.
        """
        width = self.limit
        if np.isinf(width):
            raise DataError("An unlimited layer has no rate on line. Give the treaty a limit.")
        return (
            premium.map(lambda x: x / width) if isinstance(premium, Estimate) else premium / width
        )
