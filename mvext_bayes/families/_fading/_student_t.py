"""The Student t copula."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes.families._arrays import Array, as_array
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._fading._elliptical import VALID_CORRELATION, Elliptical
from mvext_bayes.families._fading._orthants import LEAST_VARIANCE
from mvext_bayes.families._fading._rare_orthants import log_rare_orthant
from mvext_bayes.families._fading._symmetric_laws import Student
from mvext_bayes.families._supports import CORRELATION, Support
from mvext_bayes.families._tail_copula import Members

# The largest logarithm of a ratio of two t values, whose square is still finite.
_LOG_RATIO = 150.0


def _link(df: np.ndarray) -> np.ndarray:
    return np.log(df - 1)


def _inverse(free: np.ndarray) -> np.ndarray:
    return 1 + np.exp(free)


def _slope(df: np.ndarray) -> np.ndarray:
    return 1 / (df - 1)


class StudentT(Elliptical):
    """The Student t copula: dependence that weakens with the level, but never vanishes.

    A pair has η = 1 and χ = 2 T(−√((df + 1)(1 − correlation) / (1 + correlation))), where T is the
    t distribution function with df + 1 degrees of freedom (Demarta and McNeil, 2005).

    Parameters
    ----------
    correlation : float, matrix or tensor
        A positive definite correlation matrix, or one number for all pairs.
    df : float, array or tensor
        The degrees of freedom, at least 1. As they grow, the copula becomes the Gaussian.
    dim : int, optional
        The number of variables, for one number (default 2) or a tensor of unknown shape.
    """

    _name = "student_t"
    _core_ndim: ClassVar = {"correlation": 2, "df": 0}
    _supports: ClassVar = {
        "correlation": CORRELATION,
        "df": Support(1, np.inf, _link, _inverse, _slope),
    }
    _requirement = f"{VALID_CORRELATION}, and df must be at least 1"
    _quick = 2

    def __init__(self, correlation: ArrayLike, df: ArrayLike, dim: int | None = None) -> None:
        self.df = as_array(df)
        super().__init__(correlation, dim)

    def _valid(self) -> Array:
        return super()._valid() & ((self.df >= 1) & (self.df < np.inf)).all()

    @property
    def _law(self) -> Student:
        return Student(self.df)

    def _eta(self, members: Members) -> Array:
        return 1.0

    def _chi(self, members: Members) -> Array:
        # A sum over the least extreme member, given which the others are more so.
        level = np.zeros(len(members))
        return sum(
            np.exp(log_rare_orthant(Student(self.df + 1), -bound, correlation))
            for bound, correlation, _ in self._seen_from_each(level, members)
        )

    def _log_limit(self, log_x: np.ndarray, members: Members) -> np.ndarray:
        if len(members) == 1:
            return log_x[..., 0]
        terms = [
            log_x[..., j] + log_rare_orthant(Student(self.df + 1), bound, correlation)
            for j, (bound, correlation, _) in enumerate(self._seen_from_each(log_x, members))
        ]
        return np.logaddexp.reduce(terms, axis=0)

    def _limit_density(self, w: np.ndarray, members: Members) -> Array:
        log_w, size = np.log(w), len(members) - 1
        bound, correlation, log_slopes = next(self._seen_from_each(-log_w, members))
        # Nothing is left to integrate, so the variables can be taken one at a time.
        law, log_density, scale = Student(self.df + 1), 0.0, 1.0
        for _ in range(size):
            deviation = np.sqrt(np.maximum(correlation[..., 0, 0], LEAST_VARIANCE))
            u = bound[..., 0] / (deviation * scale)
            log_density = log_density + law.log_pdf(u) - np.log(deviation * scale)
            slope = correlation[..., 0, 1:] / deviation[..., None]
            bound = bound[..., 1:] - (u * scale)[..., None] * slope
            correlation = correlation[..., 1:, 1:] - slope[..., None] * slope[..., None, :]
            law, wider = law.given(u)
            scale = scale * wider
        return np.exp(log_density + log_slopes.sum(axis=-1) - 2 * log_w.sum(axis=-1))

    def _seen_from_each(
        self, log_x: np.ndarray, members: Members
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """In the limit, given each member at its level, the others are t with df + 1.

        Yields their standardised levels, their correlation, and the log-slopes of the levels in x
        (Nikoloulopoulos, Joe and Li, 2009).
        """
        among, df = self._among(members), self.df[..., None]
        for j in range(len(members)):
            others = np.delete(np.arange(len(members)), j)
            rho = among[..., j, others]
            deviation = np.sqrt(np.maximum(1 - rho**2, LEAST_VARIANCE))
            partial = among[..., others[:, None], others] - rho[..., None] * rho[..., None, :]
            log_ratio = np.minimum((log_x[..., [j]] - log_x[..., others]) / df, _LOG_RATIO)
            unit = deviation / np.sqrt(df + 1)
            yield (
                (np.exp(log_ratio) - rho) / unit,
                partial / (deviation[..., None] * deviation[..., None, :]),
                log_ratio - np.log(df * unit) - log_x[..., others],
            )

    @classmethod
    def _template(cls, dim: int, structure: Any = None) -> Self:
        return cls(0.5, 6.0, dim)

    def _blocks(self, chi: float) -> tuple[Block, ...]:
        # 95% of the prior lies between 1.7 and 36 degrees of freedom.
        excess = Block("df_excess", np.array(5.0), "LogNormal", (np.log(5.0), 1.0))
        return (*super()._blocks(chi), excess)

    def _assemble(self, raw: dict[str, Array]) -> dict[str, Array]:
        return super()._assemble(raw) | {"df": 1 + raw["df_excess"]}
