import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mvext_bayes as mx
from mvext_bayes.estimators import fit_dependence
from mvext_bayes.families import AsymmetricLogistic, Logistic, NestedLogistic

TREE = [[0, 1], 2]
LIKELIHOODS = ["asymptotic", "conditional", "pickands"]
EXACT = {"margins": "pareto", "quantile": 0.9}


def exact_tail(family, n, seed=0, side=0.1):
    """Standard Pareto margins, and generalized Pareto above 1 / side."""
    rng = np.random.default_rng(seed)
    z = mx.simulate.generalized_pareto(family, n, random_seed=rng)
    event = rng.random((n, 1)) < side * family.extremal_coefficient()
    y = np.where(event & (z > 1), z / side, 1 / rng.uniform(side, 1, z.shape))
    return pd.DataFrame(y, columns=list("abcde")[: family.dim])


def assert_recovers(fit, truth, precision):
    """Within four standard errors, which are themselves below ``precision`` of the value."""
    table = fit.summary()
    error = np.log(table["value"] / table["lower"]) / 1.96
    np.testing.assert_array_less(abs(np.log(table["value"] / truth)), 4 * error)
    np.testing.assert_array_less(error, precision)


@pytest.mark.parametrize("method", [*LIKELIHOODS, "frequency", "iterated_frequency"])
@pytest.mark.parametrize("dim", [2, 3])
def test_every_method_recovers_the_logistic(method, dim):
    fit = fit_dependence(exact_tail(Logistic(0.35, dim), 60_000), 600, method=method, **EXACT)
    assert_recovers(fit, 0.35, 0.08)
    assert fit.family.alpha == pytest.approx(fit["alpha"].value)


@pytest.mark.parametrize("method", ["conditional", "pickands", "frequency"])
def test_weak_dependence_is_recovered_where_the_asymptotic_likelihood_fails(method):
    data = exact_tail(Logistic(0.75), 200_000)
    assert_recovers(fit_dependence(data, 1000, method=method, **EXACT), 0.75, 0.04)


def test_the_asymptotic_likelihood_warns_of_its_bias():
    with pytest.warns(mx.FitWarning, match="overstate"):
        fit = fit_dependence(exact_tail(Logistic(0.75), 60_000), 600, method="asymptotic", **EXACT)
    assert fit["alpha"].upper < 0.75


@pytest.mark.parametrize("method", [*LIKELIHOODS, "frequency"])
def test_the_nested_logistic_is_recovered_by_name(method):
    # Two counts say less than all the angles, and so need more rows.
    k, precision = (3200, 0.08) if method == "frequency" else (1200, 0.04)
    data = exact_tail(NestedLogistic([0.45, 0.25], TREE), 125 * k)[["a", "c", "b"]]
    options = {"family": "nested_logistic", "structure": [["a", "b"], "c"], "method": method}
    fit = fit_dependence(data, k, **options, **EXACT)
    assert list(fit.parameters) == ["alpha[a+c+b]", "alpha[a+b]"]
    assert_recovers(fit, [0.45, 0.25], precision)


def test_the_tree_is_found_from_raw_data():
    data = mx.simulate.max_stable(NestedLogistic([0.6, 0.3], [[0, 2], 1]), 5000, random_seed=0)
    assert (
        "alpha[x0+x2]"
        in fit_dependence(data, 100, family="nested_logistic", resamples=0).parameters
    )


@pytest.mark.parametrize("method", LIKELIHOODS)
def test_the_asymmetric_logistic_is_recovered_with_the_size_of_its_weights(method):
    data = exact_tail(AsymmetricLogistic([0.25], [[0.8, 0.4]]), 100_000)
    with pytest.warns(mx.FitWarning, match="by chance"):
        fit = fit_dependence(data, 600, family="asymmetric_logistic", method=method, **EXACT)
    assert_recovers(fit, [0.25, 0.8, 0.4], 0.06)


def test_the_conditional_likelihood_works_in_five_dimensions():
    assert_recovers(fit_dependence(exact_tail(Logistic(0.6, 5), 50_000), 400, **EXACT), 0.6, 0.03)


def test_conditional_estimate_maximises_the_closed_form_likelihood():
    data = exact_tail(Logistic(0.6), 10_000)
    radius, angles = mx.estimators.pickands_coordinates(data, 80, **EXACT)
    w, a = angles["a"].to_numpy(), 10 / radius.to_numpy()

    def loss(lam):
        h = (lam - 1) * (w * (1 - w)) ** (-lam - 1) * (w**-lam + (1 - w) ** -lam) ** (1 / lam - 2)
        chi = ((1 - a) ** (lam - 1) - a ** (lam - 1)) * (a**lam + (1 - a) ** lam) ** (1 / lam - 1)
        return -np.log(h / chi).sum()

    best = optimize.minimize_scalar(loss, bounds=(1.01, 10)).x
    assert fit_dependence(data, 80, **EXACT)["alpha"].value == pytest.approx(1 / best, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"method": "frequency", "v": 3.5}], ids=str)
def test_intervals_hold_their_level(options):
    fits = [
        fit_dependence(exact_tail(Logistic(0.5), 5000, seed), 120, **options, **EXACT)["alpha"]
        for seed in range(80)
    ]
    scores = [1.96 * np.log(fit.value / 0.5) / np.log(fit.value / fit.lower) for fit in fits]
    assert stats.chi2.ppf(0.0005, 80) < np.sum(np.square(scores)) < stats.chi2.ppf(0.9995, 80)


@pytest.mark.parametrize(("method", "dim"), [("asymptotic", 12), ("frequency", 2)])
def test_standard_errors_allow_for_ranks(method, dim):
    # Michel's own are a third of the true error in twelve dimensions.
    samples = mx.simulate.max_stable(Logistic(0.3, dim), 60 * 600, random_seed=0).reshape(
        60, 600, dim
    )
    options = {"method": method, "v": 2.8 if method == "frequency" else None}
    values = [fit_dependence(x, 50, resamples=0, **options)["alpha"].value for x in samples]
    fit = fit_dependence(samples[0], 50, random_seed=0, **options)["alpha"]
    ratio = np.log(fit.value / fit.lower) / 1.96 / np.log(values).std(ddof=1)
    assert stats.f.ppf(0.0005, 99, 59) < ratio**2 < stats.f.ppf(0.9995, 99, 59)


def test_a_vector_of_k_gives_the_single_fits_whatever_the_units():
    data = mx.simulate.max_stable(Logistic(0.5), 3000, random_seed=0)
    path = fit_dependence(data, [40, 90], resamples=0)
    assert list(path["alpha"].index) == [40, 90]
    assert path.family.chi().shape == (2,)
    single = fit_dependence(1e6 * np.log(data), 90, resamples=0)
    np.testing.assert_allclose(path.summary().loc["alpha", 90], single.summary().loc["alpha"])
    assert "ranks" in repr(single)


def test_frequencies_that_no_parameter_matches_are_reported():
    y = 1000 / np.arange(1.0, 1001)
    y[:15] *= 3
    data, options = np.column_stack([y, y]) * [1.5, 1], {"method": "frequency", "margins": "pareto"}
    with pytest.raises(mx.DataError, match="No parameter gives"):
        fit_dependence(data, 12, v=5, **options)
    with pytest.warns(mx.FitWarning, match="At k = 12, 14, no parameter matches"):
        assert fit_dependence(data, [12, 14], v=5, **options).summary().isna().all(axis=None)


def test_independent_and_identical_columns_are_doubted():
    x = np.random.default_rng(0).normal(size=(3000, 2))
    with pytest.warns(mx.FitWarning, match="by chance"):
        assert fit_dependence(x, 60, random_seed=0)["alpha"].upper == 1
    with pytest.warns(mx.FitWarning, match="on the edge"):
        assert fit_dependence(x[:, [0, 0]], 60, random_seed=0)["alpha"].value < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 400}, "too large"),
        ({"k": 5}, "out of range"),
        ({"k": 450, "method": "pickands"}, "must stay below 1"),
        ({"method": "moments"}, "Choose from"),
        ({"v": 4}, "no use for it"),
        ({"v": 1e4, "method": "frequency"}, "at most"),
        ({"family": "husler_reiss"}, "logistic families"),
        ({"structure": TREE}, "Leave it out"),
        ({"family": "nested_logistic", "structure": ["x0", "x1"]}, "must hold each"),
        ({"family": "nested_logistic", "structure": [["x0", "x1"], "z"]}, "names 'z'"),
        ({"family": "asymmetric_logistic", "method": "frequency"}, "identify only"),
    ],
)
def test_what_the_data_cannot_give_is_refused(options, message):
    data = mx.simulate.max_stable(Logistic(0.5, 3), 500, random_seed=0)
    with pytest.raises(mx.DataError, match=message):
        fit_dependence(data, **{"k": 30} | options)


@pytest.mark.parametrize(("lam", "published"), [([1.14, 2.28], 254.545), ([1.4, 2.2], 555.271)])
def test_flood_probabilities_are_michels(lam, published):
    gauges = stats.gumbel_r([312.207, 664.872, 14.6549], [147.07, 294.72, 13.8436])
    p, family = gauges.sf([1300, 1500, 100]), NestedLogistic(lam=lam, tree=TREE)
    pairs = family.stdf(p * (1 - np.eye(3)))
    # The margins are printed to five or six digits.
    assert 1e6 * (p.sum() - pairs.sum() + family.stdf(p)) == pytest.approx(published, rel=1e-4)
