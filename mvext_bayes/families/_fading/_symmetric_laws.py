"""The normal and Student t laws of one variable, as elliptical copulas need them.

Each has a *score*: a value put on a scale that is about normal, where even a Cauchy variable's
far tail is a modest number.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from mvext_bayes.families._arrays import Array, is_symbolic, namespace
from mvext_bayes.families._fading._copula import inside

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
# A score that cannot be passed: beyond that of the smallest chance, which is 37.
_ENDLESS = 50.0
# The most that log(1 + t²/df) may be, so that t⁴, which gradients hold, stays finite.
_LOG_SQUARE = 300.0
# Keeps log1p(u) / u and expm1(u) / u defined at 0.
_NUDGE = 1e-100


class Normal(NamedTuple):
    """The standard normal law. A value is its own score."""

    def widened(self) -> "Normal":
        return self

    def score(self, log_p: Array) -> Array:
        """Of the value that has this log-chance below it."""
        xp, log_p = namespace(log_p), inside(log_p)
        lower = log_p < -np.log(2)
        tail = xp.ndtri(xp.where(lower, xp.exp(log_p), -xp.expm1(log_p)))
        return xp.where(lower, tail, -tail)

    def value(self, score: Array) -> Array:
        return namespace(score).maximum(score, -_ENDLESS)

    def log_cdf(self, x: Array) -> Array:
        return namespace(x).log_ndtr(x)

    def log_pdf(self, x: Array) -> Array:
        return -(x**2) / 2 - _LOG_ROOT_TWO_PI

    def given(self, x: Array) -> tuple["Normal", Array]:
        """The law and the scale of an uncorrelated variable, given that this one is ``x``."""
        return self, 1.0

    def log_outside(self, square: Array) -> Array:
        """The log-chance that two uncorrelated variables' squares sum to more than ``square``."""
        return -square / 2

    def further_out(self, square: Array, drop: float) -> Array:
        """The square at which an integrand with the factor ``log_outside`` is ``drop`` lower."""
        return square + 2 * drop

    def radii(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of the factor that turns normal vectors into this law's."""
        return np.ones(n)


class Student(NamedTuple):
    """Student's t with ``df`` ≥ 1. The score of t is y = ±√(df log(1 + t²/df)).

    The normal quantile z of t's chance is y times a smooth factor near 1. Polynomials for that
    factor and its inverse give the distribution and quantile functions, differentiable in ``df``
    and many times quicker than the incomplete beta function.
    """

    df: Array

    def widened(self) -> "Student":
        return Student(self.df[..., None])

    def score(self, log_p: Array) -> Array:
        z = Normal().score(log_p)
        return z * _factor(_tables().to_score, z**2, self.df)

    def value(self, score: Array) -> Array:
        xp = namespace(score, self.df)
        end = xp.minimum(xp.sqrt(_LOG_SQUARE * self.df), _ENDLESS)
        y = xp.minimum(xp.maximum(score, -end), end)
        u = y**2 / self.df + _NUDGE
        return y * xp.sqrt(xp.expm1(u) / u)

    def log_cdf(self, x: Array) -> Array:
        xp = namespace(x, self.df)
        u = x**2 / self.df + _NUDGE
        y = x * xp.sqrt(xp.log1p(u) / u)
        return xp.log_ndtr(y * _factor(_tables().to_normal, y**2, self.df))

    def log_pdf(self, x: Array) -> Array:
        xp = namespace(x, self.df)
        log_peak = (_df_basis(self.df) * _tables().log_peak).sum(axis=-1)
        return log_peak - (self.df + 1) / 2 * xp.log1p(x**2 / self.df)

    def given(self, x: Array) -> tuple["Student", Array]:
        return Student(self.df + 1), namespace(x, self.df).sqrt((self.df + x**2) / (self.df + 1))

    def log_outside(self, square: Array) -> Array:
        return -self.df / 2 * namespace(square, self.df).log1p(square / self.df)

    def further_out(self, square: Array, drop: float) -> Array:
        # The bivariate integrand's other factor falls like one more degree of freedom.
        return square + (self.df + square) * namespace(self.df).expm1(2 * drop / (self.df + 1))

    def radii(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return np.sqrt(self.df / rng.chisquare(self.df, n))


type Law = Normal | Student

# The factors are polynomials in 1 / √(1 + y²/_KNEE) up to |y| = _FAR (a chance of 1e-148), and
# constant beyond. Their coefficients are Chebyshev series in log(1/df + _DF_OFFSET). These
# variables move the singularities away, so that the degrees below leave errors near 1e-12.
_KNEE = 12.0
_FAR = 26.0
_DF_OFFSET = 0.01
_DEGREE = 32
_DF_DEGREE = 36
_NEAREST = 1 / np.sqrt(1 + _FAR**2 / _KNEE)
_DF_SPAN = np.log1p(1 / _DF_OFFSET)


class _Tables(NamedTuple):
    """Chebyshev terms in ``df`` by row, and for the factors, powers by column."""

    to_normal: np.ndarray
    to_score: np.ndarray
    log_peak: np.ndarray


def _df_basis(df: Array) -> Array:
    xp = namespace(df)
    place = 2 * xp.log1p(1 / (df * _DF_OFFSET)) / _DF_SPAN - 1
    # Just inside the ends, where arccos has no finite slope.
    angle = np.arccos(xp.asarray(place) * (1 - 1e-13))
    return np.cos(angle[..., None] * np.arange(_DF_DEGREE + 1.0))


def _factor(table: np.ndarray, square: Array, df: Array) -> Array:
    xp = namespace(square, df)
    nearness = xp.maximum(1 / xp.sqrt(1 + square / _KNEE), _NEAREST)
    place = (nearness - _NEAREST) * (2 / (1 - _NEAREST)) - 1
    return _polynomial(_df_basis(df) @ table, place)


def _polynomial(coefficients: Array, place: Array) -> Array:
    if is_symbolic(coefficients, place):
        # Horner's rule would make a graph that takes minutes to compile. Each power is instead a
        # product of repeated squares, picked by the binary digits of its exponent.
        xp, square, terms = namespace(coefficients, place), place[..., None], coefficients
        for digit in range(_DEGREE.bit_length()):
            terms = terms * xp.where(np.arange(_DEGREE + 1) >> digit & 1 == 1, square, 1.0)
            square = square**2
        return terms.sum(axis=-1)
    result = coefficients[..., _DEGREE] * place
    for power in range(_DEGREE - 1, 0, -1):
        result += coefficients[..., power]
        result *= place
    return result + coefficients[..., 0]


@cache
def _tables() -> _Tables:
    places, df_places = chebyshev.chebpts1(_DEGREE + 1), chebyshev.chebpts1(_DF_DEGREE + 1)
    nearness = _NEAREST + (places + 1) * (1 - _NEAREST) / 2
    grid = np.sqrt(_KNEE * (nearness**-2 - 1))
    df = 1 / (_DF_OFFSET * np.expm1((df_places[:, None] + 1) * _DF_SPAN / 2))

    def to_normal(y: np.ndarray) -> np.ndarray:
        return -special.ndtri(special.stdtr(df, -np.sqrt(df * np.expm1(y**2 / df)))) / y

    # The factor changes so slowly that each round gains about a digit.
    scores = grid + np.zeros_like(df)
    for _ in range(25):
        scores = grid / to_normal(scores)

    def fitted(values: np.ndarray) -> np.ndarray:
        by_df = chebyshev.chebfit(df_places, values, _DF_DEGREE)
        series = chebyshev.chebfit(places, by_df.T, _DEGREE).T
        return np.array([_powers(row) for row in series])

    log_peak = np.log(special.poch(df[:, 0] / 2, 0.5) / np.sqrt(np.pi * df[:, 0]))
    return _Tables(
        fitted(to_normal(grid)),
        fitted(scores / grid),
        chebyshev.chebfit(df_places, log_peak, _DF_DEGREE),
    )


def _powers(series: np.ndarray) -> np.ndarray:
    powers = chebyshev.cheb2poly(series)
    return np.pad(powers, (0, len(series) - len(powers)))
