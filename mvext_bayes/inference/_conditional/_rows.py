"""The rows in which one variable is beyond its threshold, and their values on Laplace margins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mvext_bayes.families._conditional_copula import LEAST_LEADER
from mvext_bayes.families._margins import cumulative_hazard
from mvext_bayes.families._tail_copula import Members
from mvext_bayes.inference._conditional._keys import uniforms
from mvext_bayes.inference._margins._model import MarginModel, Parameters

# Tied values take their top rank, unless they are more than this share of a column, as the zeros of
# rainfall are. Those are spread over their ranks.
HEAVY_TIE = 0.1
# Next to the fitted end of a tail, a value counts as at most this much rarer than once a record.
_LOG_RAREST = np.log(1000)
# The keys of the fixed random numbers that break ties and fill gaps. Any would do.
_TIES, _GAPS = 1, 10_001
_LEAST_EIGENVALUE = 0.01


@dataclass(frozen=True, eq=False)
class LeadingRows:
    """Arrays have the shape (variables, rows), with NaN for a gap.

    Attributes
    ----------
    rows
        Their positions in the table.
    excess
        Past the threshold, into the tail; 0 for a value short of it.
    rank
        Of a value short of its threshold, as a share of all such values.
    """

    leader: int
    rows: np.ndarray
    excess: np.ndarray
    rank: np.ndarray
    table_rows: int

    @property
    def others(self) -> Members:
        return tuple(k for k in range(len(self.excess)) if k != self.leader)

    def laplace(self, draws: Parameters, others: Members) -> tuple[np.ndarray, np.ndarray]:
        """Under each draw's margins: the leader (draws, 1, rows), and (draws, others, rows)."""
        columns = np.array([self.leader, *others])
        excess = self.excess[columns]
        below = (1 - draws["rate"][:, columns, None]) * self.rank[columns]
        above = 1 - below
        column, row = np.nonzero(excess > 0)
        sigma, xi, rate = (draws[name][:, columns[column]] for name in ("sigma", "xi", "rate"))
        hazard = cumulative_hazard(excess[column, row] / sigma, xi)
        above[:, column, row] = rate * np.exp(
            -np.minimum(hazard, np.log(rate * self.table_rows) + _LOG_RAREST)
        )
        below[:, column, row] = 1 - above[:, column, row]
        values = np.copysign(np.log(2 * np.minimum(below, above)), below - above)
        return np.maximum(values[:, :1], LEAST_LEADER), values[:, 1:]

    @cached_property
    def stand_ins(self) -> np.ndarray:
        """For each gap, a residual's normal score, drawn given those that its row does have.

        Only the dependence among the residuals uses them. A straight line stands for the
        regression, since ranks barely depend on its form.
        """
        missing = np.isnan(self.excess)
        filled = np.zeros(missing.shape)
        if not missing.any() or len(self.others) < 2:
            return filled
        others = list(self.others)
        values = pd.DataFrame(np.where(self.excess > 0, 1 + self.excess, self.rank).T)
        scores = ndtri(values.rank() / (values.count() + 1))
        leader = scores.pop(self.leader)
        scores -= np.outer(leader, scores.apply(leader.cov) / leader.var())
        scores = (scores - scores.mean()) / scores.std().clip(lower=1e-9)
        eigenvalues, vectors = np.linalg.eigh(scores.corr(min_periods=5).fillna(0))
        precision = (vectors / np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ vectors.T
        noise = ndtri(uniforms(_GAPS + np.array(others), self.rows))
        known, gaps = scores.fillna(0).to_numpy().T, missing[others]
        for pattern in np.unique(gaps[:, gaps.any(axis=0)], axis=1).T:
            rows = (pattern == gaps.T).all(axis=1)
            covariance = np.linalg.inv(precision[np.ix_(pattern, pattern)])
            mean = -covariance @ precision[pattern] @ known[:, rows]
            spread = np.linalg.cholesky(covariance) @ noise[np.ix_(pattern, rows)]
            filled[np.ix_(np.array(others)[pattern], rows)] = mean + spread
        return filled


def leading_rows(margins: MarginModel, leaders: Members) -> dict[int, LeadingRows]:
    observations = margins.observations
    excess = (observations.signs * (observations.table.to_numpy() - margins.origin)).T
    events = np.flatnonzero((excess[list(leaders)] > 0).any(axis=0))
    ranks = np.array([_ranks(column, events, j) for j, column in enumerate(excess)])
    found = {}
    for leader in leaders:
        own = excess[leader, events] > 0
        rows = events[own]
        beyond = np.maximum(excess[:, rows], 0)
        found[leader] = LeadingRows(leader, rows, beyond, ranks[:, own], excess.shape[1])
    return found


def _ranks(excess: np.ndarray, rows: np.ndarray, column: int) -> np.ndarray:
    """With the estimated rate, these give the usual (number ≤ x) / (n + 1)."""
    body, count = np.sort(excess[excess <= 0]), np.count_nonzero(~np.isnan(excess))
    top = np.searchsorted(body, excess[rows], side="right")
    tied = top - np.searchsorted(body, excess[rows], side="left")
    spread = top - (tied - 1) * uniforms(np.array([_TIES + column]), rows)[0]
    ranks = np.where(tied > HEAVY_TIE * count, spread, top) / len(body) * count / (count + 1)
    return np.where(np.isnan(excess[rows]), np.nan, ranks)
