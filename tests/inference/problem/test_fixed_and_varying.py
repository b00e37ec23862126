"""Parameters that are held, and xi and dependence that follow covariates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import Logistic
from mvext_bayes.inference._graph._pymc_model import build_model
from mvext_bayes.inference._importance._target import DefaultTarget
from mvext_bayes.inference._sampling._points import INTERPRETED

QUICK = {"draws": 250, "sampler": "importance", "random_seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore:The draws of")


def gumbel(alpha, n, seed):
    z = mx.simulate.max_stable(Logistic(alpha), n, random_seed=seed)
    return pd.DataFrame(np.log(z), columns=["a", "b"])


TABLE = gumbel(0.6, 120, 1)
GROUPS = pd.concat(
    [gumbel(0.3, 300, 2).assign(x=0), gumbel(0.8, 300, 3).assign(x=1)], ignore_index=True
)


def test_xi_at_zero_gives_the_gumbel_and_exponential_estimates():
    table = mx.MaximaModel(TABLE["a"], fixed={"xi": 0}).mle().summary()
    wanted = stats.gumbel_r.fit(TABLE["a"])
    np.testing.assert_allclose(table.loc[["mu[a]", "sigma[a]"], "value"], wanted, rtol=1e-4)
    assert table.loc["xi[a]"].tolist() == [0, 0, 0, 0]

    excess = TABLE["a"][TABLE["a"] > 1] - 1
    scale = mx.ThresholdModel(TABLE["a"], threshold=1, fixed={"xi": 0}).mle().summary().iloc[0]
    assert scale["value"] == pytest.approx(excess.mean(), rel=1e-4)
    assert scale["sd"] == pytest.approx(excess.mean() / np.sqrt(len(excess)), rel=1e-3)


def test_holding_some_columns_at_their_estimates_leaves_the_maximum():
    free = mx.MaximaModel(TABLE).mle()
    values = free.summary()["value"]
    fixed = {"xi": {"b": values["xi[b]"]}, "mu": {"a": values["mu[a]"]}}
    held = mx.MaximaModel(TABLE, fixed=fixed).mle()
    np.testing.assert_allclose(held.summary()["value"], values, atol=1e-3)
    assert (held.summary()["sd"] < free.summary()["sd"]).all()


def test_an_exponential_posterior_is_that_of_quadrature_and_can_be_saved_and_adopted(tmp_path):
    model = mx.ThresholdModel(TABLE["a"], threshold=1, fixed={"xi": 0})
    model.sample(**QUICK).save(tmp_path / "fit.nc")
    fit = mx.load(tmp_path / "fit.nc")
    posterior = fit.idata["posterior"].to_dataset()
    assert (posterior["xi"] == 0).all()
    excess, grid = TABLE["a"][TABLE["a"] > 1] - 1, np.linspace(0.3, 4, 2000)
    prior = stats.lognorm.pdf(grid, 1.5, scale=excess.median() * np.exp(0.3))
    weights = prior * np.exp(-excess.sum() / grid) / grid ** len(excess)
    assert posterior["sigma"].mean() == pytest.approx(np.average(grid, weights=weights), rel=0.025)

    adopted = model.adopt(posterior[["sigma"]])
    assert adopted.summary().loc["xi[a]", "value"] == 0
    with pytest.raises(mx.DataError, match="holds xi at"):
        model.adopt(posterior.assign(xi=xr.full_like(posterior["xi"], 0.1)))


@pytest.mark.parametrize("sign", [1, -1])
def test_xi_follows_its_formula_and_the_support_holds_every_value(sign):
    x = np.linspace(-1, 1, 1500)
    values = stats.genextreme(0.1 - 0.25 * x).rvs(random_state=4)
    table = pd.DataFrame({"y": sign * values, "x": x})
    tail = "upper" if sign > 0 else "lower"
    model = mx.MaximaModel(table, covariates={"xi": "x"}, tail=tail)
    fit = model.mle()
    mu, sigma, xi, slope = fit.summary()["value"]
    assert abs(slope - 0.25) < 3 * fit.summary()["sd"].iloc[-1]
    wanted = stats.genextreme.logpdf(values, -xi - slope * x, sign * mu, sigma).sum()
    assert fit.log_likelihood == pytest.approx(wanted, abs=1e-4)
    level = fit.return_level(100, covariates={"x": 1}).value
    assert sign * level == pytest.approx(stats.genextreme.isf(0.01, -xi - slope, sign * mu, sigma))

    free = np.random.default_rng(0).normal(0, 0.7, (200, 4))
    drawn = model._coordinates.parameters(free)
    z = (values - sign * drawn["mu"]) / drawn["sigma"]
    assert (1 + (drawn["xi"] + drawn["xi_coef"][:, 0] * x) * z > 0).all()


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize(
    ("family", "name"),
    [
        ("logistic", "alpha"),
        ("negative_logistic", "theta"),
        ("husler_reiss", "variogram"),
        ("gaussian", "correlation"),
        ("inverted_logistic", "alpha"),
        ("frank", "theta"),
    ],
)
def test_varying_dependence_is_that_of_each_group_alone(family, name):
    table = GROUPS.assign(a=GROUPS["a"].clip(upper=4), b=GROUPS["b"].mask(GROUPS.index % 9 == 0))
    options = {"threshold": 1.5, "censored": {"a": 4}}
    model = mx.ThresholdModel(table, family, covariates={"dependence": "x"}, **options)
    point = model._coordinates.parameters(model._coordinates.start())
    point["dependence_coef"], support = np.array([0.8]), model._problem.supports[name]
    levels, wanted, chances = np.array([[[-3.0, -4.0]]]), 0, []
    for x, rows in table.groupby("x"):
        alone = mx.ThresholdModel(rows[["a", "b"]], family, **options)._problem
        with np.errstate(divide="ignore"):
            own = point | {name: support.inverse(support.link(point[name]) + 0.8 * (x - 0.5))}
        wanted += alone.likelihood.total(own)
        batch = {key: value[None] for key, value in own.items()}
        chances.append(alone.copula(batch).log_exceed(levels, (0, 1), "all")[0, 0])
    assert model._problem.likelihood.total(point) == pytest.approx(wanted)
    law = model._problem.law({key: value[None] for key, value in point.items()}, {"x": [0, 1]})
    np.testing.assert_allclose(
        law.copula.log_exceed(levels.repeat(2, 1), (0, 1), "all")[0], chances
    )


def test_answers_and_checks_use_the_dependence_at_their_covariates():
    fit = mx.MaximaModel(GROUPS, covariates={"dependence": "x"}, fixed={"xi": 0}).mle()
    p, found = stats.gumbel_r.sf(3), []
    for x, alpha in enumerate([0.3, 0.8]):
        chance = fit.joint_exceedance({"a": 3, "b": 3}, covariates={"x": x})
        truth = 2 * p - 1 + (1 - p) ** (2**alpha)
        assert abs(np.log(chance.value / truth)) < 3 * np.log(chance.draws).std()
        events = fit.simulate(4000, covariates={"x": x}, random_seed=1)
        assert stats.kendalltau(events["a"], events["b"])[0] == pytest.approx(1 - alpha, abs=0.08)
        found.append(chance.value)
    pooled = fit.joint_exceedance({"a": 3, "b": 3}, covariates={"x": [0, 1]})
    assert pooled.value == pytest.approx(np.mean(found))
    with pytest.raises(mx.DataError, match="one value at a time"):
        fit.simulate(10, covariates={"x": [0, 1]})
    assert not fit.check(n=100, random_seed=1)["flagged"].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": {"sigma": 1}}, "not 'sigma'"),
        ({"fixed": {"xi": -1}}, "between -1 and inf"),
        ({"fixed": {"xi": {"c": 0}}}, "'c'"),
        ({"fixed": {"xi": 0}, "covariates": {"xi": "x"}}, "cannot both"),
        ({"covariates": {"dependence": "x"}, "family": "student_t"}, "single parameter"),
        ({"covariates": {"dependence": "x"}, "family": "auto"}, "average of families"),
        ({"covariates": {"dependence": "x"}, "likelihood": "pairwise"}, "full likelihood"),
    ],
)
@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_what_cannot_be_held_or_varied_is_refused(options, cause):
    with pytest.raises(mx.DataError, match=cause):
        mx.MaximaModel(GROUPS, **options)


def everything():
    """Two models that between them have every feature that reaches the samplers."""
    table = (2 * TABLE).round() / 2
    table = table.assign(b=-table["b"]).set_axis(pd.RangeIndex(1900, 2020, name="year"))
    history = {"a": mx.History({1850: 7.0, 1870: (5, 6)}, above=5, years=(1840, 1899))}
    shared = {"tail": {"b": "lower"}, "rounded": 0.5, "history": history}
    formulas = {"mu": "year", "xi": "year", "dependence": "year"}
    yield mx.MaximaModel(table, covariates=formulas, fixed={"mu": {"b": 0}}, **shared)
    storms = {"decluster": 1, "peaks_of": "a", "threshold": {"a": 0.5, "b": -0.5}}
    yield mx.ThresholdModel(table, fixed={"xi": 0.1}, **storms, **shared)


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_both_samplers_have_one_density_and_its_gradient():
    for model in everything():
        target = DefaultTarget(model._coordinates)
        graph = build_model(model._coordinates, {}, observed=False)
        function = graph.compile_fn([graph.logp(), graph.dlogp()], mode=INTERPRETED)
        rng = np.random.default_rng(0)
        point = target.starts()[0] + rng.normal(0, 0.1, target._size)
        named = {
            graph.rvs_to_values[graph[name]].name: point[place].reshape(target._shapes[name])
            for name, place in target._slices.items()
        }
        assert list(named) == [variable.name for variable in graph.value_vars]
        height, slope = function(named)
        steps = 1e-5 * np.eye(len(point))
        wanted = (target.log_density(point + steps) - target.log_density(point - steps)) / 2e-5
        assert height == pytest.approx(target.log_density(point[None])[0])
        np.testing.assert_allclose(slope, wanted, rtol=1e-4, atol=1e-4)
