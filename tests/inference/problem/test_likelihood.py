"""The packed likelihood against the public distributions, differences and known truths."""

from itertools import combinations

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import Logistic, NestedLogistic
from mvext_bayes.inference._graph._pymc_model import build_model
from mvext_bayes.inference._sampling._nuts import INTERPRETED, _starting_point


def gumbel(family, n, seed):
    z = mx.simulate.max_stable(family, n, random_seed=seed)
    return pd.DataFrame(np.log(z), columns=list("abc")[: family.dim])


def somewhere(model, seed=0):
    coordinates = model._coordinates
    noise = np.random.default_rng(seed).normal(0, 0.2, coordinates.packing.size)
    return coordinates.parameters(coordinates.start() + noise)


def with_gaps(table):
    rng = np.random.default_rng(1)
    gappy = table.mask(rng.random(table.shape) < 0.1).dropna(how="all")
    return gappy.assign(time=rng.integers(5, size=len(gappy)))


GAPPY = with_gaps(gumbel(Logistic(0.6, 3), 600, 1))
BOTH = {"mu": "time", "sigma": "time"}


@pytest.mark.parametrize(
    "model",
    [
        lambda: mx.ThresholdModel(GAPPY[["a", "b"]].dropna(), "husler_reiss"),
        lambda: mx.ThresholdModel(GAPPY[["a"]].dropna()),
        lambda: mx.ThresholdModel(
            GAPPY.drop(columns="c").dropna(thresh=2), "asymmetric_logistic", covariates=BOTH
        ),
        pytest.param(
            lambda: mx.ThresholdModel(-GAPPY, likelihood="gpd", tail="lower", covariates=BOTH),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lambda: mx.MaximaModel(-GAPPY, "nested_logistic", tail="lower", covariates=BOTH),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_samplers_density_and_gradient_are_those_of_the_observed_distributions(model):
    model = model()
    lean, full = build_model(model._coordinates, {}, observed=False), model.pymc_model
    assert full.observed_RVs
    logps = [m.compile_fn([m.logp(), m.dlogp()], mode=INTERPRETED) for m in (lean, full)]
    gaps = []
    for seed in range(2):
        values = somewhere(model, seed)
        start = {rv.name: values[rv.name] for rv in lean.free_RVs}
        found = _starting_point(lean, start)
        point = dict(zip([v.name for v in lean.value_vars], found, strict=True))
        (first, slope), (second, wanted) = (logp(point) for logp in logps)
        np.testing.assert_allclose(slope, wanted, rtol=1e-7, atol=1e-7)
        gaps.append(first - second)
        likelihood = model._problem.likelihood
        rows = likelihood.pointwise(values) @ likelihood.margins.units.counts
        assert rows == pytest.approx(likelihood.total(values))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


@pytest.mark.parametrize("likelihood", ["evd", "gpd"])
def test_a_capped_row_has_the_integral_of_the_density_beyond_its_caps(likelihood):
    table = gumbel(Logistic(0.6), 400, 2)
    table.iloc[:3] = [[4, 3.5], [4, 0], [4, 4.5]]
    caps = {"a": table.index < 3, "b": table.index == 2}
    model = mx.ThresholdModel(table, threshold=2, censored=caps, likelihood=likelihood)
    margins = {"sigma": np.array([1.0, 1.2]), "xi": np.zeros(2), "rate": np.array([0.1, 0.12])}
    found = model._problem.likelihood.pointwise(margins | {"alpha": np.array(0.6)})[:3]

    kind = mx.MvGenExtremeTail if likelihood == "evd" else mx.MvGenPareto
    family, rate = Logistic(0.6), margins["rate"]
    chance = -np.expm1(-family.stdf(-np.log1p(-rate))) if likelihood == "evd" else family.stdf(rate)

    def density(a, b):
        rows = np.stack(np.broadcast_arrays(a, b), axis=-1)
        return chance * np.exp(pm.logp(kind.dist(family, **margins), rows).eval(mode=INTERPRETED))

    nodes, weights = np.polynomial.legendre.leggauss(120)
    y, weights = 15 * (nodes + 1), 15 * weights
    both = weights @ density(2 + y[:, None], 2.5 + y) @ weights
    wanted = [density(2 + y, 1.5) @ weights, density(2 + y, 0.0) @ weights, both]
    np.testing.assert_allclose(np.exp(found), wanted, rtol=1e-7)


def test_the_pairwise_likelihood_is_the_sum_over_pairs_with_gaps_and_caps():
    table, options = GAPPY[["a", "b", "c"]].dropna(thresh=2).clip(upper=5), {"threshold": 2}
    caps = dict.fromkeys("abc", 5)
    model = mx.ThresholdModel(table, likelihood="pairwise", censored=caps, **options)
    values, wanted = somewhere(model), 0
    for pair in map(list, combinations(range(3), 2)):
        part = table.iloc[:, pair]
        one = mx.ThresholdModel(part, censored=dict.fromkeys(part, 5), **options)
        wanted += one._problem.likelihood.total(
            {k: v[pair] if v.ndim else v for k, v in values.items()}
        )
    assert model._problem.likelihood.total(values) == pytest.approx(wanted)


def assert_recovers(fit, truth):
    table = fit.summary().loc[list(truth)]
    assert (abs(table["value"] - pd.Series(truth)) < 3.5 * table["sd"]).all(), table
    # A wide enough interval would hold any truth.
    assert (table["sd"] < 0.12).all(), table


def test_censoring_undoes_the_bias_of_a_cap():
    x = np.minimum(stats.genpareto(0.5).rvs(4000, random_state=3), 12)
    fit = mx.ThresholdModel(x, threshold=1, censored={"x0": 12}).mle()
    assert_recovers(fit, {"xi[x0]": 0.5, "sigma[x0]": 1.5})


def test_covariates_on_location_and_scale_are_recovered_and_answered_for():
    time = np.linspace(0, 1, 20_000)
    noise = gumbel(Logistic(0.6), len(time), 4)
    maxima = (noise.mul(np.exp(0.5 * time), axis=0).add(2 * time, axis=0)).assign(time=time)[::10]
    fit = mx.MaximaModel(maxima, covariates=BOTH).mle()
    assert_recovers(fit, {"mu_coef[time, a]": 2, "sigma_coef[time, b]": 0.5, "alpha": 0.6})

    season = np.cos(2 * np.pi * (np.arange(len(time)) % 20) / 20)
    table = noise.add(0.7 * season, axis=0).assign(day=np.arange(len(time)) % 20)
    fit = mx.ThresholdModel(table, threshold=3.5, covariates={"mu": "cos(2 * pi * day / 20)"}).mle()
    assert_recovers(fit, {"mu_coef[cos(2 * pi * day / 20), a]": 0.7, "alpha": 0.6})
    for days in (0, np.arange(20)):
        truth = stats.gumbel_r.sf(6, 0.7 * np.cos(2 * np.pi * np.asarray(days) / 20)).mean()
        chance = fit.joint_exceedance({"a": 6}, covariates={"day": days})
        assert abs(np.log(chance.value / truth)) < 3.5 * np.log(chance.draws).std()
        level = fit.quantile(1 - chance.value, "a", covariates={"day": days})
        assert level.value == pytest.approx(6)
    with pytest.raises(mx.DataError, match="depends on the covariates"):
        fit.joint_exceedance({"a": 6})


def test_a_tree_is_chosen_from_the_data_and_reported():
    model = mx.ThresholdModel(
        gumbel(NestedLogistic([0.8, 0.3], [[0, 2], 1]), 3000, 5), "nested_logistic"
    )
    assert model.structure == ["b", ["a", "c"]]
    assert str(model.structure) in " ".join(model.notes)


def test_rows_without_an_exceedance_cost_nothing():
    table = gumbel(Logistic(0.6), 1000, 6)
    longer = pd.concat([table, *[table[table.max(axis=1) < 3]] * 9], ignore_index=True)
    short, long = (
        mx.ThresholdModel(t, threshold=3)._problem.likelihood.packed for t in (table, longer)
    )
    assert short.cells.value.shape == long.cells.value.shape
    assert short.terms.cells.shape == long.terms.cells.shape
