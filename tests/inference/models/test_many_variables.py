import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytensor.graph.traversal import applys_between

import mvext_bayes as mx
from mvext_bayes.inference._graph._pymc_model import build_model

pytestmark = pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")


def heavy_tailed_model(dim, **options):
    z = mx.simulate.max_stable(mx.families.Logistic(0.5, dim), 20_000, random_seed=1)
    return mx.ThresholdModel(z, threshold=500, likelihood="gpd", **options)


@pytest.mark.slow
def test_the_margins_priors_do_not_outweigh_dependent_data():
    fit = heavy_tailed_model(60).sample(300, tune=200, chains=1, random_seed=1, progressbar=False)
    posterior = fit.idata["posterior"].to_dataset()
    truths = {"alpha": 0.5, "xi": 1, "sigma": 500, "rate": 1 / 500}
    for name, truth in truths.items():
        level = posterior[name].to_numpy().reshape(300, -1).mean(axis=1)
        assert abs(level.mean() - truth) < 3 * level.std(), name
        assert level.std() < 0.3 * truth, name


def test_the_graph_does_not_grow_with_the_dimension():
    models = [build_model(heavy_tailed_model(d)._coordinates, {}, False) for d in (5, 50)]
    small, large = (len(list(applys_between([], [model.logp()]))) for model in models)
    assert small == large


@pytest.mark.parametrize("draws", [1, 400])
def test_default_priors_move_together_and_a_users_own_do_not(draws):
    model = heavy_tailed_model(25, priors={"sigma": pm.LogNormal.dist(6, 1)})
    prior = model.sample_prior_predictive(draws, random_seed=1)["prior"]
    assert prior["xi"].shape == (1, draws, 25)
    if draws > 1:
        spreads = [x.mean("variable").std() for x in (prior["xi"], np.log(prior["sigma"]))]
        np.testing.assert_allclose(spreads, [0.4 * np.sqrt(1 + 1 / 25), 1 / 5], rtol=0.12)


def test_the_priors_of_maxima_and_trends_move_together_too():
    z = mx.simulate.max_stable(mx.families.Logistic(0.5, 12), 40, random_seed=1)
    maxima = pd.DataFrame(np.log(z)).rename(columns=str).assign(year=np.arange(40.0))
    model = mx.MaximaModel(maxima, covariates={"mu": "year", "sigma": "year"})
    prior = model.sample_prior_predictive(400, random_seed=1)["prior"]
    for name in ("mu", "mu_coef", "sigma_coef"):
        correlations = np.corrcoef(prior[name].to_numpy().reshape(400, 12).T)
        assert correlations[np.triu_indices(12, 1)].mean() == pytest.approx(0.5, abs=0.08), name


@pytest.mark.parametrize(
    ("rows", "options", "remedy"),
    [
        (40, {}, "40 maxima are few for 8 variables.*pairwise"),
        (40, {"likelihood": "pairwise"}, None),
        (80, {}, None),
        (1100, {"quantile": 0.99}, "are few for 8 variables.*Lower the thresholds"),
        (1100, {"quantile": 0.9}, None),
    ],
)
def test_too_few_rows_for_the_variables_draw_a_warning(normal_fit, rows, options, remedy):
    data = np.log(mx.simulate.max_stable(mx.families.Logistic(0.2, 8), rows, random_seed=1))
    model = (mx.ThresholdModel if "quantile" in options else mx.MaximaModel)(data, **options)
    found = [warning for warning in normal_fit(model).warnings if "are few for" in warning]
    assert len(found) == (remedy is not None)
    assert all(re.search(remedy, warning) for warning in found)
