"""The fitted law of one observation: all that answers, checks and plots may know of a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._margins._fitted import Margins


@dataclass(frozen=True, eq=False)
class TailLaw:
    """Margins and a copula, with the same parameter draws along their first axis."""

    observations: Observations
    margins: Margins
    copula: TailCopula

    def __len__(self) -> int:
        return self.margins.draws

    def take(self, draws: Any) -> "TailLaw":
        """Some draws, by a slice or an array of positions."""
        return TailLaw(self.observations, self.margins.take(draws), self.copula.take(draws))

    def thinned(self, count: int | None) -> "TailLaw":
        if count is None or len(self) <= count:
            return self
        return self.take(np.linspace(0, len(self) - 1, count).astype(int))

    def as_table(self, values: np.ndarray) -> pd.DataFrame:
        """Events on the upper scale, as users see them."""
        return pd.DataFrame(self.observations.signs * values, columns=self.observations.names)
