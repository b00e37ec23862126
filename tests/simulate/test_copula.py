import itertools

import numpy as np
import pytest
from scipy import stats

from mvext_bayes import DataError
from mvext_bayes.simulate import copula

N = 40_000


def clayton(u, theta):
    return (np.sum(u**-theta) - len(u) + 1) ** (-1 / theta)


def frank(u, theta):
    return -np.log1p(np.prod(np.expm1(-theta * u)) / np.expm1(-theta) ** (len(u) - 1)) / theta


def fgm(u, theta):
    return np.prod(u) * (1 + theta * np.prod(1 - u))


def gumbel(u, theta):
    return np.exp(-(np.sum((-np.log(u)) ** theta) ** (1 / theta)))


def gaussian(u, correlation):
    return stats.multivariate_normal(cov=correlation, seed=1).cdf(stats.norm.ppf(u))


def student(u, correlation, df):
    law = stats.multivariate_t(shape=correlation, df=df)
    return law.cdf(stats.t.ppf(u, df), random_state=1)


MATRIX = [[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]


@pytest.mark.parametrize(
    ("name", "dim", "parameters", "cdf"),
    [
        ("clayton", 3, {"theta": 2.0}, clayton),
        ("gumbel", 3, {"theta": 2.5}, gumbel),
        ("frank", 3, {"theta": 4.0}, frank),
        ("frank", 2, {"theta": -5.0}, frank),
        ("fgm", 2, {"theta": -1.0}, fgm),
        ("fgm", 3, {"theta": 1.0}, fgm),
        ("gaussian", 3, {"correlation": MATRIX}, gaussian),
        ("t", 3, {"correlation": MATRIX, "df": 2}, student),
        ("independence", 3, {}, np.prod),
        ("comonotonic", 3, {}, np.min),
        ("countermonotonic", 2, {}, lambda u: max(u.sum() - 1, 0)),
    ],
)
def test_draws_follow_the_copula(name, dim, parameters, cdf):
    draws = copula(name, N, dim=dim, random_seed=1, **parameters)
    for point in itertools.product([0.15, 0.5, 0.97], repeat=dim):
        p = cdf(np.array(point), **parameters)
        assert abs(np.all(draws <= point, axis=1).mean() - p) <= 4.5 * np.sqrt(p * (1 - p) / N)


def test_survival_clayton_is_clayton_reflected():
    reflected = 1 - copula("clayton", 100, theta=2, random_seed=1)
    assert copula("survival_clayton", 100, theta=2, random_seed=1) == pytest.approx(reflected)


@pytest.mark.parametrize(
    ("name", "theta", "tau"),
    [
        ("clayton", 500, 500 / 502),
        ("clayton", 1e-12, 0),
        ("clayton", 0, 0),
        ("frank", 700, 1 - 4 / 700 + 2 * np.pi**2 / 3 / 700**2),
        ("gumbel", 50, 0.98),
        ("gumbel", 1, 0),
        ("frank", 1e-12, 0),
    ],
)
def test_extreme_parameters_keep_the_margins_and_tau(name, theta, tau):
    draws = copula(name, N, theta=theta, margins=stats.pareto(1), random_seed=2)
    assert np.isfinite(draws).all()
    assert stats.kstest(draws[:, 1], stats.pareto(1).cdf).pvalue > 1e-3
    error = np.sqrt(2 * (1 - tau**2) / N)
    assert stats.kendalltau(*draws.T).statistic == pytest.approx(tau, abs=3 * error)


@pytest.mark.parametrize(("name", "theta"), [("clayton", 2), ("frank", 3), ("fgm", -1)])
def test_margins_are_the_quantiles_of_the_uniform_draws(name, theta):
    uniform = copula(name, 500, theta=theta, random_seed=3)
    margins = [stats.invweibull(2), stats.Normal(mu=1, sigma=2)]
    draws = copula(name, 500, theta=theta, margins=margins, random_seed=3)
    assert margins[0].cdf(draws[:, 0]) == pytest.approx(uniform[:, 0])
    assert margins[1].cdf(draws[:, 1]) == pytest.approx(uniform[:, 1])


class FarTail(np.random.Generator):
    """Makes every exponential variable so small that 1 - U is lost in rounding U."""

    def standard_exponential(self, size):
        return np.full(size, 1e-30)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("independence", {}), *[(name, {"theta": 0.5}) for name in ("clayton", "frank", "fgm")]],
)
def test_upper_tail_goes_beyond_the_resolution_of_a_uniform(name, parameters):
    rng = FarTail(np.random.PCG64(1))
    draws = copula(name, 10, margins=stats.pareto(1), random_seed=rng, **parameters)
    assert np.all((draws > 1e28) & (draws < 1e32))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("joe", {}, "no copula 'joe'"),
        ("t", {"correlation": 0.5}, "takes correlation= and df="),
        ("gaussian", {"theta": 0.5}, "takes correlation="),
        ("gaussian", {"correlation": -0.9, "dim": 3}, "eigenvalue"),
        ("gaussian", {"correlation": MATRIX, "dim": 2}, "Make them agree"),
        ("gaussian", {"correlation": [[2, 0], [0, 1]]}, "unit diagonal"),
        ("frank", {"theta": -1, "dim": 3}, "from 0 to 700"),
        ("fgm", {"theta": np.nan}, "from -1 to 1"),
        ("fgm", {"theta": 1, "margins": "pareto"}, "must be like"),
        ("fgm", {"theta": 1, "margins": stats.pareto(-1)}, "NaN"),
        ("countermonotonic", {"dim": 3}, "Only two"),
    ],
)
def test_impossible_requests_are_refused(name, options, message):
    with pytest.raises(DataError, match=message):
        copula(name, 10, **options)
