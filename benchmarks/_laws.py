"""Laws of dependence with exact joint probabilities, worked out without the library's formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import mpmath as mp
import numpy as np
from scipy import optimize, special, stats

import mvext_bayes as mx

mp.mp.dps = 60
XI = np.array([0.2, 0.0, 0.1])


@dataclass(frozen=True)
class Law:
    # From a size, a dimension and a generator, to uniform rows.
    draw: Callable[[int, int, np.random.Generator], np.ndarray]
    # From each variable's chance of passing its level, to the chance that all do.
    joint: Callable[[np.ndarray], float]
    # Whether a family of the average contains it, and whether it was used to choose the weights.
    contained: bool
    tuning: bool

    def sample(self, n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
        return stats.genpareto.ppf(self.draw(n, dim, rng), XI[:dim])

    def levels(self, dim: int, ratio: float, truth: float) -> np.ndarray:
        """Levels with this joint probability, the first ``ratio`` times rarer than the others."""
        shares = np.append(1 / ratio, np.ones(dim - 1))
        log_p = optimize.brentq(
            lambda x: np.log(max(self.joint(np.exp(x) * shares), 1e-300) / truth),
            np.log(truth),
            -0.7,
        )
        return stats.genpareto.isf(np.exp(log_p) * shares, XI[:dim])


def from_cdf(cdf):
    """By inclusion–exclusion, in high precision. A variable that is left out has u = 1."""

    def joint(p):
        every = range(len(p))
        subsets = [s for size in range(len(p) + 1) for s in combinations(every, size)]
        points = [[1 - mp.mpf(p[j]) if j in s else mp.mpf(1) for j in every] for s in subsets]
        return float(sum((-1) ** len(s) * cdf(u) for s, u in zip(subsets, points, strict=True)))

    return joint


def reflected(cdf):
    return lambda p: float(cdf([mp.mpf(each) for each in p]))


def logistic(alpha):
    return lambda u: mp.exp(-(sum((-mp.log(x)) ** (1 / alpha) for x in u) ** alpha))


def clayton(theta):
    return lambda u: (sum(x**-theta for x in u) - len(u) + 1) ** (-1 / mp.mpf(theta))


def frank(theta):
    def cdf(u):
        product = mp.fprod(mp.expm1(-theta * x) for x in u) / mp.expm1(-theta) ** (len(u) - 1)
        return -mp.log1p(product) / theta

    return cdf


def joe(theta):
    return lambda u: 1 - (1 - mp.fprod(1 - (1 - x) ** theta for x in u)) ** (1 / mp.mpf(theta))


def product_of(first, second, shares):
    """Khoudraji's device: the copula of the larger of two vectors, raised to opposite powers."""
    return lambda u: (
        first([x**a for x, a in zip(u, shares, strict=False)])
        * second([x ** (1 - mp.mpf(a)) for x, a in zip(u, shares, strict=False)])
    )


def product_draws(first, second, shares):
    def draw(n, dim, rng):
        a = np.array(shares[:dim])
        return np.maximum(first(n, dim, rng) ** (1 / a), second(n, dim, rng) ** (1 / (1 - a)))

    return draw


def normal_orthant(z, rho):
    """The variables are independent given a common factor, imaginary if rho is negative."""
    factor = np.linspace(-12, 12, 2401)
    given = special.ndtr((np.sqrt(complex(rho)) * factor - z[..., None]) / np.sqrt(1 - rho))
    return (given.prod(axis=-2).real * stats.norm.pdf(factor)).sum(axis=-1) * 0.01


def gaussian(rho):
    return lambda p: float(normal_orthant(stats.norm.isf(p), rho))


def student(rho, df):
    def joint(p):
        log_w = np.linspace(-16, 4, 201)
        z = np.sqrt(np.exp(log_w) / df)[:, None] * stats.t.isf(p, df)
        return float(
            normal_orthant(z, rho) @ (stats.chi2.pdf(np.exp(log_w), df) * np.exp(log_w)) / 10
        )

    return joint


def copula(name, **options):
    return lambda n, dim, rng: mx.simulate.copula(name, n, dim=dim, random_seed=rng, **options)


def flipped(draw):
    return lambda n, dim, rng: 1 - draw(n, dim, rng)


def half_and_half(first, second):
    return lambda n, dim, rng: np.where(
        rng.random((n, 1)) < 0.5, first(n, dim, rng), second(n, dim, rng)
    )


def joe_draws(n, dim, rng):
    """For theta = 2, by Marshall and Olkin's method: a Sibuya frailty is a beta-geometric one."""
    frailty = np.ceil(rng.standard_exponential((n, 1)) / -np.log1p(-rng.beta(0.5, 0.5, (n, 1))))
    return 1 - np.sqrt(-np.expm1(-rng.standard_exponential((n, dim)) / np.maximum(frailty, 1)))


INDEPENDENT = copula("independence")
LOPSIDED, WEAK = (0.9, 0.4, 0.6), (0.25, 0.25, 0.25)
# Three variables cannot be as negatively correlated as two, and still be extreme together.
NEGATIVE = {2: -0.3, 3: -0.1}

LAWS = {
    "logistic": Law(copula("gumbel", theta=1 / 0.6), from_cdf(logistic(0.6)), True, True),
    "Gaussian": Law(copula("gaussian", correlation=0.7), gaussian(0.7), True, True),
    "Frank": Law(copula("frank", theta=5), from_cdf(frank(5)), True, True),
    "asymmetric logistic": Law(
        product_draws(copula("gumbel", theta=2.5), INDEPENDENT, LOPSIDED),
        from_cdf(product_of(logistic(0.4), mp.fprod, LOPSIDED)),
        True,
        True,
    ),
    "survival Clayton": Law(
        copula("survival_clayton", theta=1), reflected(clayton(1)), False, True
    ),
    "half Gaussian, half independent": Law(
        half_and_half(copula("gaussian", correlation=0.8), INDEPENDENT),
        lambda p: (gaussian(0.8)(p) + np.prod(p)) / 2,
        False,
        True,
    ),
    "weak logistic": Law(copula("gumbel", theta=1 / 0.85), from_cdf(logistic(0.85)), True, False),
    "negative Gaussian": Law(
        lambda n, dim, rng: copula("gaussian", correlation=NEGATIVE[dim])(n, dim, rng),
        lambda p: gaussian(NEGATIVE[len(p)])(p),
        True,
        False,
    ),
    "inverted logistic": Law(
        flipped(copula("gumbel", theta=2)), reflected(logistic(0.5)), True, False
    ),
    "Student t": Law(copula("t", correlation=0.5, df=4), student(0.5, 4), True, False),
    "Clayton": Law(copula("clayton", theta=2), from_cdf(clayton(2)), False, False),
    "Joe": Law(joe_draws, from_cdf(joe(2)), False, False),
    "max-mixture of logistic and Frank": Law(
        product_draws(copula("gumbel", theta=2), copula("frank", theta=5), WEAK),
        from_cdf(product_of(logistic(0.5), frank(5), WEAK)),
        False,
        False,
    ),
    "inverted asymmetric logistic": Law(
        flipped(product_draws(copula("gumbel", theta=4), INDEPENDENT, LOPSIDED)),
        reflected(product_of(logistic(0.25), mp.fprod, LOPSIDED)),
        False,
        False,
    ),
}
