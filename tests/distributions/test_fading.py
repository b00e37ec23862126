import logging

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import (
    Frank,
    Gaussian,
    HuslerReiss,
    Inverted,
    Logistic,
    LogisticMixture,
    StudentT,
)
from mvext_bayes.inference._sampling._nuts import INTERPRETED

ROWS = np.array([[0.4, 0, 0], [1.2, 0.9, 0], [0.3, 0.35, 0.4], [np.nan, 0.2, 0.7], [0, 25, 0]])
MATRIX = np.array([[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]])


def value(graph):
    return graph.eval(mode=INTERPRETED)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("df", [None, 3.5])
def test_elliptical_maxima_have_scipys_density(df, dim):
    matrix, rows = MATRIX[:dim, :dim], np.array([[0.3, -1.5, 2], [6, 4, 1]])[:, :dim]
    margin = stats.genextreme(-0.1, 0.2, 1.3)
    if df is None:
        family, one, joint = Gaussian(matrix), stats.norm, stats.multivariate_normal(cov=matrix)
    else:
        family, one = StudentT(matrix, df), stats.t(df)
        joint = stats.multivariate_t(shape=matrix, df=df)
    x = one.ppf(margin.cdf(rows))
    wanted = joint.logpdf(x) + (margin.logpdf(rows) - one.logpdf(x)).sum(axis=1)
    found = value(pm.logp(mx.MvGenExtreme.dist(family, 0.2, 1.3, 0.1), rows))
    np.testing.assert_allclose(found, wanted, atol=1e-8)


@pytest.mark.parametrize(
    ("build", "ends"),
    [
        (lambda a: Gaussian(a), [-0.9, 0, 0.99]),
        (lambda a: Gaussian(a, 3), [0.5]),
        (lambda a: StudentT(a / (a + 3), a), [1.001, 5, 100]),
        (lambda a: Frank(a), [-20, 0, 50]),
        (lambda a: Frank(a, 3), [4]),
        (lambda a: Inverted(Logistic(a)), [0.1, 1]),
        (lambda a: Inverted(Logistic(a, 3)), [0.6]),
        (lambda a: Inverted(HuslerReiss(a * (1 - np.eye(2)), 2)), [0.3, 50]),
        (lambda a: LogisticMixture(a, 1 - a), [0.05, 0.9]),
    ],
)
@pytest.mark.parametrize("name", ["MvGenExtreme", "MvGenExtremeTail"])
def test_gradients_match_numerical_derivatives(build, ends, name):
    theta = pt.dvector(shape=(4,))
    family, other = build(theta[0]), {"mu" if name == "MvGenExtreme" else "rate": theta[3]}
    dist = getattr(mx, name).dist(family=family, sigma=theta[1], xi=theta[2], **other)
    logp = pm.logp(dist, ROWS[:, : family.dim]).sum()
    both = pytensor.function([theta], [logp, pt.grad(logp, theta)], mode=INTERPRETED)
    for end in ends:
        point, steps = np.array([end, 2.0, 0.0, 0.1]), 1e-6 * np.eye(4)
        # One-sided, since there is no other side at alpha = 1.
        heights = [[both(point - k * step)[0] for k in range(3)] for step in steps]
        numerical = np.array(heights) @ [1.5, -2, 0.5] / 1e-6
        assert np.isfinite(numerical).all()
        np.testing.assert_allclose(both(point)[1], numerical, rtol=2e-5, atol=1e-4)


@pytest.mark.parametrize(
    "family",
    [
        Gaussian(-0.3),
        StudentT(0.4, 3),
        Frank(5),
        Inverted(Logistic(0.6)),
        LogisticMixture(0.6, 0.4),
    ],
    ids=repr,
)
def test_the_density_integrates_to_the_drawn_frequency_of_each_pattern(family):
    margins = {"sigma": 1, "xi": 0, "rate": [0.2, 0.1]}
    one = mx.MvGenExtremeTail.dist(family, **margins)
    many = mx.MvGenExtremeTail.dist(family, **margins, shape=(40_000, 2))
    above = pm.draw(many, random_seed=1, mode=INTERPRETED) > 0
    nodes, weights = np.polynomial.legendre.leggauss(100)
    y, weights = 12 * (nodes + 1), 12 * weights
    first, second = (np.exp(value(pm.logp(one, np.outer(y, axis)))) @ weights for axis in np.eye(2))
    both = weights @ np.exp(value(pm.logp(one, np.stack(np.meshgrid(y, y), -1)))) @ weights
    assert first + second + both == pytest.approx(1, abs=1e-8)
    drawn = [(above == pattern).all(axis=1).mean() for pattern in ([1, 0], [0, 1], [1, 1])]
    np.testing.assert_allclose(drawn, [first, second, both], atol=4 * 0.5 / 200)


@pytest.mark.parametrize(
    "build", [lambda a: StudentT(0.5, 1 / a), lambda a: Frank(a), lambda a: Inverted(Logistic(a))]
)
def test_each_row_may_have_its_own_parameters(build):
    a = np.linspace(0.2, 0.9, 5)
    dist = mx.MvGenExtremeTail.dist(build(a), 1, 0.1, 0.3)
    draws = pm.draw(dist, random_seed=2, mode=INTERPRETED)
    last = mx.MvGenExtremeTail.dist(build(a[-1]), 1, 0.1, 0.3)
    assert value(pm.logp(dist, draws))[-1] == pytest.approx(value(pm.logp(last, draws[-1])))


def test_maxima_are_drawn_with_their_margins_and_copula():
    dist = mx.MvGenExtreme.dist(Gaussian(-0.5), 1, 2, 0.2, shape=(20_000, 2))
    rows = pm.draw(dist, random_seed=3, mode=INTERPRETED)
    scores = stats.norm.ppf(stats.genextreme(-0.2, 1, 2).cdf(rows))
    np.testing.assert_allclose(scores.T @ scores / 20_000, [[1, -0.5], [-0.5, 1]], atol=0.04)


def test_distributions_of_the_limit_refuse_other_families():
    with pytest.raises(mx.DataError, match=r"MvGenPareto needs a max-stable family.*gaussian"):
        mx.MvGenPareto.dist(Gaussian(0.5), 1, 0, 0.1)
    with pytest.raises(mx.DataError, match=r"Angular needs a max-stable family.*inverted_logistic"):
        mx.Angular.dist(Inverted(Logistic(0.5)))


def test_a_prior_for_one_derived_parameter_leaves_the_others_default():
    with pm.Model() as model:
        mx.dependence_prior("student_t", "abc", priors={"df": pm.Gamma.dist(2, 0.1)})
    logp = model.compile_logp(jacobian=False, mode=INTERPRETED)
    point = {"correlation_partial_logodds__": np.array([0.3, -1, 0.5]), "df_excess_log__": 1.0}
    shares = stats.logistic.cdf(point["correlation_partial_logodds__"])
    default = stats.beta.logpdf(shares, [1.5, 1.5, 1], [1.5, 1.5, 1]).sum()
    assert logp(point) == pytest.approx(default + stats.gamma(2, scale=10).logpdf(1 + np.e))


def test_priors_for_parameters_that_share_raw_values_count_the_jacobian_once():
    priors = {"alpha": pm.Normal.dist(0, 1), "beta": pm.Normal.dist(0, 2)}
    with pm.Model() as model:
        mx.dependence_prior("asymmetric_mixed", "ab", priors=priors)
    logp = model.compile_logp(jacobian=False, mode=INTERPRETED)
    # The raw values (0.5, 0.5) give alpha = 0.625 and beta = 0, with a Jacobian in proportion to 2.
    wanted = stats.norm.logpdf([0.625, 0], scale=[1, 2]).sum() + np.log(2)
    assert logp({"mixed_square_logodds__": np.zeros(2)}) == pytest.approx(wanted)


def test_the_log_likelihood_of_one_row_compiles_without_a_complaint(caplog):
    draws = xr.Dataset({"a": (("chain", "draw"), [[0.5]])}, {"chain": [0], "draw": [0]})
    row = np.array([[0.3, 1.0, 0.5]])
    logging.getLogger("pytensor").addHandler(caplog.handler)
    try:
        with pm.Model(coords={"obs": [0], "site": list("abc")}):
            family = Logistic(pm.Beta("a", 2, 2), dim=3)
            mx.MvGenExtreme("y", family, observed=row, dims=("obs", "site"))
            posterior = xr.DataTree.from_dict({"posterior": draws})
            found = pm.compute_log_likelihood(posterior, progressbar=False)["log_likelihood"]["y"]
    finally:
        logging.getLogger("pytensor").removeHandler(caplog.handler)
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
    assert found.item() == pytest.approx(
        value(pm.logp(mx.MvGenExtreme.dist(Logistic(0.5, 3)), row))[0]
    )
