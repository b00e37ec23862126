"""The sampler's density is the PyMC model's, to the last constant."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import mvext_bayes as mx
from mvext_bayes.families._registry import family_classes
from mvext_bayes.inference._graph._pymc_model import build_model, starting_values
from mvext_bayes.inference._importance._sampler import target_of
from mvext_bayes.inference._sampling._points import (
    INTERPRETED,
    split_points,
    starting_point,
    variables_at,
)

pytestmark = pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")


def table(dim, rows=300):
    z = mx.simulate.max_stable(mx.families.Logistic(0.6, dim), rows, random_seed=1)
    return pd.DataFrame(3 * z**0.2, columns=list("abcde")[:dim])


def untidy(dim, rows):
    data = table(dim, rows).assign(year=np.arange(rows) % 7 * 1.0)
    data.loc[::9, "b"] = np.nan
    return data


def assert_same_density(model):
    coordinates, priors = model._coordinates, model._priors
    target, graph = target_of(coordinates, priors), build_model(coordinates, priors, False)
    start = starting_point(graph, starting_values(coordinates, priors, graph))
    centre = np.concatenate(start, axis=None)
    points = centre + 0.2 * np.random.default_rng(0).standard_normal((2, len(centre)))
    written = pytensor.function(graph.value_vars, graph.logp(), mode=INTERPRETED)
    with np.errstate(all="ignore"):
        wanted = [written(*values) for values in zip(*split_points(points, start), strict=True)]
    assert np.isfinite(wanted).all()
    np.testing.assert_allclose(target.log_density(points), wanted, rtol=1e-9)

    own = target.labelled({name: v[None] for name, v in target.variables(points).items()})
    theirs = variables_at(graph, points[None], start).drop_vars(["chain", "draw"])
    assert set(own.variables) == set(theirs.variables)
    for name, variable in theirs.items():
        assert own[name].dims == variable.dims
        np.testing.assert_allclose(own[name], variable, rtol=1e-9)


@pytest.mark.parametrize("family", family_classes())
def test_every_familys_default_priors_are_the_pymc_models(family):
    dim = 3 if family.endswith(("nested_logistic", "husler_reiss", "gaussian")) else 2
    assert_same_density(mx.ThresholdModel(table(dim), family, quantile=0.9))


@pytest.mark.parametrize("dim", [2, 5])
def test_gaps_caps_and_covariates_have_the_pymc_models_density(dim):
    data = untidy(dim, 300)
    cap = data["a"].quantile(0.98)
    data["a"] = data["a"].clip(upper=cap)
    formulas = {"mu": "year", "sigma": "year + I(year**2)"}
    model = mx.ThresholdModel(data, quantile=0.9, covariates=formulas, censored={"a": cap})
    assert_same_density(model)


@pytest.mark.parametrize(("dim", "tail"), [(2, "lower"), (5, "upper")])
def test_maxima_with_a_mass_at_zero_have_the_pymc_models_density(dim, tail):
    data = untidy(dim, 60)
    data.loc[::8, "a"] = 0.0
    assert_same_density(mx.MaximaModel(data, tail=tail, covariates={"mu": "year"}))


def test_a_users_priors_have_the_pymc_models_density():
    priors = {
        "xi": pm.Uniform.dist(-0.3, 0.6),
        "sigma": pm.Gamma.dist(2, 2),
        "variogram": pm.Exponential.dist(0.5),
    }
    assert_same_density(mx.ThresholdModel(table(3), "husler_reiss", quantile=0.9, priors=priors))
