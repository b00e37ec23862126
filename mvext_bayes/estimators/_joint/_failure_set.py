"""The set in which every variable exceeds its level, seen on the unit Pareto scale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvext_bayes._errors import DataError
from mvext_bayes.data._ranks import pseudo_observations
from mvext_bayes.data._table import TableLike, complete_rows, quoted, require_columns, to_frame
from mvext_bayes.estimators._univariate._marginal_tail import (
    LEAST_EXCEEDANCES,
    BeyondTail,
    MarginalTail,
    default_k,
)
from mvext_bayes.estimators._univariate._upper_tail import checked_k

type Levels = Mapping[str, float] | pd.Series | ArrayLike


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if value not in list(choices):
        raise DataError(f"{name} is {value!r}. Choose from {quoted(choices)}.")


def named_levels(levels: Levels, columns: Iterable[str]) -> pd.Series:
    """Finite levels by name, in the order of ``columns``. A dict may leave columns out."""
    names = list(columns)
    if isinstance(levels, Mapping | pd.Series):
        given = {str(name): level for name, level in levels.items()}
        require_columns(given, names)
        names = [name for name in names if name in given]
        levels = [given[name] for name in names]
    try:
        values = np.asarray(levels, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The levels must be numbers, not {levels!r}.") from error
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise DataError(f"Give one finite level for each of {quoted(names)}, not {levels!r}.")
    return pd.Series(values, index=names)


def rows_and_levels(data: TableLike, levels: Levels) -> tuple[pd.DataFrame, np.ndarray]:
    """The complete rows of the two or more columns that have a level, and those levels."""
    frame = to_frame(data)
    named = named_levels(levels, frame.columns)
    return varying_rows(frame[named.index]), named.to_numpy()


def varying_rows(data: TableLike) -> pd.DataFrame:
    """The complete rows of two or more columns, none of which is constant."""
    frame = complete_rows(data)
    if frame.shape[1] < 2:
        raise DataError(f"A joint tail needs two or more columns, but {frame.shape[1]} is given.")
    for name in frame.columns[frame.min() == frame.max()]:
        raise DataError(f"Column {name!r} is {frame[name].iloc[0]:g} in every row. Leave it out.")
    return frame


def pareto_ranks(rows: ArrayLike) -> np.ndarray:
    """``(n + 1) / (n + 1 - rank)``, which is nearly unit Pareto in each column."""
    return 1 / (1 - pseudo_observations(rows))


@dataclass(frozen=True, eq=False)
class Ray:
    """How far each row gets along the ray through some Pareto levels; beyond 1, it fails.

    Attributes
    ----------
    log_reach
        The logarithm of the least of a row's Pareto ranks over their levels, largest first.
    limiting
        The column that gives that least ratio.
    """

    log_reach: np.ndarray
    limiting: np.ndarray

    @classmethod
    def through(cls, rows: ArrayLike, pareto_levels: ArrayLike) -> "Ray":
        ratios = np.log(pareto_ranks(rows) / pareto_levels)
        reach = ratios.min(axis=1)
        order = np.argsort(-reach, kind="stable")
        return cls(reach[order], ratios.argmin(axis=1)[order])

    @property
    def failures(self) -> int:
        return int(np.sum(self.log_reach > 0))

    def shares(self, k: np.ndarray, dim: int) -> np.ndarray:
        """How much of a change in the set's probability is due to each column's level."""
        limiting = self.limiting[: k.max(), None] == np.arange(dim)
        return np.cumsum(limiting, axis=0)[k - 1] / k[..., None]


@dataclass(frozen=True, eq=False)
class FailureSet:
    """Levels, their marginal probabilities, and the rows that they are judged against.

    Attributes
    ----------
    survival
        Each level's probability of being exceeded.
    tails
        For a level that is too high to be judged by its rank, its column's fitted tail.
    """

    frame: pd.DataFrame
    levels: np.ndarray
    scale: str
    survival: np.ndarray
    tails: dict[int, MarginalTail]

    @classmethod
    def of(
        cls,
        data: TableLike,
        levels: Levels,
        scale: str,
        margin_k: int | None,
        *,
        past_end: bool = False,
    ) -> "FailureSet":
        """With ``past_end``, a level beyond its fitted tail gets a small nominal probability."""
        check_choice("scale", scale, ("data", "pareto"))
        frame, values = rows_and_levels(data, levels)
        if scale == "pareto":
            if values.min() < 1:
                raise DataError(
                    f"A level on the Pareto scale is one over a probability, so {values.min():g} "
                    "is too low. For levels in the data's units, use scale='data'."
                )
            return cls(frame, values, scale, 1 / values, {})
        n = len(frame)
        size = default_k(n) if margin_k is None else int(checked_k(margin_k, n))
        counts = (frame.to_numpy() > values).sum(axis=0)
        survival, tails = counts / n, {}
        for j in np.flatnonzero(counts < LEAST_EXCEEDANCES).tolist():
            tail = tails[j] = MarginalTail.of(frame.iloc[:, j].to_numpy(), size, frame.columns[j])
            try:
                # A higher level must not be likelier than the last one that is judged by its rank.
                survival[j] = min(tail.survival(values[j]), LEAST_EXCEEDANCES / n)
            except BeyondTail:
                if not past_end:
                    raise
                survival[j] = 0.1 / n
        return cls(frame, values, scale, survival, tails)

    @cached_property
    def ray(self) -> Ray:
        return Ray.through(self.frame, 1 / self.survival)

    def margin_covariance(self) -> np.ndarray:
        """The covariance of the logarithms of ``survival``."""
        n, dim = self.frame.shape
        if self.scale == "pareto":
            return np.zeros((dim, dim))
        variances = (1 - self.survival) / (n * self.survival)
        for j, tail in self.tails.items():
            variances[j] = tail.log_survival_variance(self.levels[j])
        return self.margin_correlation() * np.sqrt(np.outer(variances, variances))

    def exceedances(self) -> np.ndarray:
        """Which values exceed their level or, where a tail is fitted, its threshold."""
        thresholds = self.levels.copy()
        for j, tail in self.tails.items():
            thresholds[j] = tail.threshold
        return self.frame.to_numpy() > thresholds

    def margin_correlation(self) -> np.ndarray:
        """Estimates of two tails are correlated as far as the same rows exceed both thresholds."""
        above = self.exceedances()
        centred = above - above.mean(axis=0)
        # A level that every row exceeds has no error to correlate.
        lengths = np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
        return (centred / lengths).T @ (centred / lengths)
