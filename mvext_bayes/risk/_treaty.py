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
    """A layer of each loss, with the same share of that claim's expenses.

    The reinsurer pays ``min(loss, limit) - deductible`` if that is positive, and the fraction of
    the expenses that this is of ``min(loss, limit)``. Call the treaty on a table of claims for
    these payments, or pass it to ``fit.expectation`` or ``estimators.expectation`` for its net
    premium per claim.

    Parameters
    ----------
    deductible : float
        The loss at which the layer starts.
    limit : float
        The loss at which it ends, not its width. It may be infinite.
    loss : str
        The column of losses.
    expenses : str or None
        The column of expenses; None if they are not covered.

    Examples
    --------
    >>> treaty = ExcessOfLoss(50_000, 100_000)
    >>> treaty(pd.DataFrame({"loss": [80_000], "alae": [8_000]}))
    array([33000.])
    """

    deductible: float
    limit: float = np.inf
    _: KW_ONLY
    loss: str = "loss"
    expenses: str | None = "alae"

    def __post_init__(self) -> None:
        if not 0 <= self.deductible < self.limit:
            raise DataError(
                f"The layer from {self.deductible:g} to {self.limit:g} is not valid. The "
                "deductible must be at least 0, and the limit is the layer's top, not its width."
            )

    def __call__(self, events: pd.DataFrame) -> np.ndarray:
        events = to_frame(events)
        require_columns([self.loss, *filter(None, [self.expenses])], events.columns)
        covered = np.minimum(events[self.loss].to_numpy(dtype=float), self.limit)
        ceded = np.maximum(covered - self.deductible, 0)
        if self.expenses is None:
            return ceded
        # A claim below the deductible cedes nothing, even if its expenses are unknown.
        hit = ceded > 0
        ceded[hit] *= 1 + events[self.expenses].to_numpy(dtype=float)[hit] / covered[hit]
        return ceded

    def __str__(self) -> str:
        width = "unlimited" if np.isinf(self.limit) else format_number(self.limit - self.deductible)
        layer = f"{width} in excess of {format_number(self.deductible)} on {self.loss}"
        return layer if self.expenses is None else f"{layer}, with {self.expenses} pro rata"

    @overload
    def rate_on_line(self, premium: Estimate) -> Estimate: ...
    @overload
    def rate_on_line(self, premium: float) -> float: ...
    def rate_on_line(self, premium: Estimate | float) -> Estimate | float:
        """The premium for each unit of the layer's width."""
        width = self.limit - self.deductible
        if np.isinf(width):
            raise DataError("An unlimited layer has no rate on line. Give the treaty a limit.")
        return (
            premium.map(lambda x: x / width) if isinstance(premium, Estimate) else premium / width
        )
