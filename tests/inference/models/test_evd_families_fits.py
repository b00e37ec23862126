"""Fits of evd's asymmetric families, against R's evd 2.3-6.1 and against simulated truths."""

import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.families import Dirichlet

pytestmark = pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")

# fbvevd on the sea levels: the deviance, and the dependence parameters.
SEA_LEVELS = {
    "asymmetric_negative_logistic": (-13.191066, [4.75156, 0.52624, 0.42313]),
    "bilogistic": (-9.676742, [0.63419, 0.63026]),
    "negative_bilogistic": (-8.870766, [1.09963, 1.27014]),
    "dirichlet": (-9.087296, [0.75656, 0.65312]),
    "asymmetric_mixed": (-9.810543, [0.80297, 0.01394]),
}
# fbvpot on the claims in units of 100,000, restarted until it settled.
CLAIMS = {
    "asymmetric_negative_logistic": (2314.885207, [0.77736, 1, 0.89649]),
    "bilogistic": (2315.127563, [0.57867, 0.76030]),
    "negative_bilogistic": (2313.491844, [2.02277, 0.87919]),
    "dirichlet": (2314.031228, [0.37907, 1.04712]),
    "asymmetric_mixed": (2319.232122, [1.04481, -0.13722]),
}


def dependence(fit):
    values = fit.summary()["value"]
    return values[values.index.str.match("alpha|beta|theta|weights")].to_numpy()


@pytest.mark.parametrize("family", SEA_LEVELS)
def test_maxima_with_gaps_give_evds_fit(family):
    deviance, parameters = SEA_LEVELS[family]
    fit = mx.MaximaModel(mx.datasets.load("dover_harwich")[["dover", "harwich"]], family).mle()
    assert -2 * fit.log_likelihood == pytest.approx(deviance, abs=1e-4)
    assert dependence(fit) == pytest.approx(parameters, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("family", CLAIMS)
def test_threshold_fits_beat_evds_by_little(family):
    deviance, parameters = CLAIMS[family]
    claims = mx.datasets.load("loss_alae")[["loss", "alae"]] / 1e5
    fit = mx.ThresholdModel(claims, family, threshold=[0.88803, 0.23586]).mle()
    # evd fixes the two rates at their frequencies, and here they are fitted.
    assert 0 < deviance + 2 * fit.log_likelihood < 0.5
    assert dependence(fit) == pytest.approx(parameters, rel=0.03, abs=0.01)


@pytest.mark.parametrize("family", sorted(CLAIMS.keys() - {"dirichlet"}))
def test_families_for_pairs_refuse_three_variables(family):
    air = mx.datasets.load("leeds_winter")[["NO", "NO2", "SO2"]]
    with pytest.raises(mx.DataError, match="is for two variables, but there are 3"):
        mx.ThresholdModel(air, family)


def test_pairwise_dirichlet_recovers_its_parameters_and_a_joint_tail():
    truth = Dirichlet([0.4, 3.0, 1.0])
    data = pd.DataFrame(np.log(mx.simulate.max_stable(truth, 3000, random_seed=0)))
    data.iloc[::7, 1] = np.nan
    fit = mx.ThresholdModel(data.add_prefix("x"), "dirichlet", quantile=0.9).mle()
    alpha = fit.summary().filter(like="alpha", axis=0)
    # The width of a 95% interval is about four standard errors.
    assert (np.abs(np.log(alpha["value"] / truth.alpha)) < np.log(alpha.upper / alpha.lower)).all()
    found = fit.joint_exceedance({"x0": 4.0, "x1": 4.0, "x2": 4.0})
    expected = truth._log_all_exceed(np.full(3, -4.0), (0, 1, 2))
    assert abs(np.log(found.value) - expected) < np.log(found.upper / found.lower)


@pytest.mark.parametrize("family", CLAIMS)
def test_caps_covariates_and_saving_work_together(family, normal_fit, tmp_path):
    claims = mx.datasets.load("loss_alae")[["loss", "alae", "capped"]]
    claims["noise"] = np.random.default_rng(0).normal(size=len(claims))
    options = {"quantile": 0.9, "censored": {"loss": "capped"}, "covariates": {"sigma": "noise"}}
    fit = normal_fit(mx.ThresholdModel(claims, family, **options), draws=25)
    fit.save(tmp_path / "fit.nc")
    question = {"levels": {"loss": 1e5, "alae": 25_000}, "covariates": {"noise": 0}}
    answer = mx.load(tmp_path / "fit.nc").joint_exceedance(**question)
    assert answer.value == fit.joint_exceedance(**question).value
    assert answer.lower < ((claims["loss"] > 1e5) & (claims["alae"] > 25_000)).mean() < answer.upper


@pytest.mark.filterwarnings("error::mvext_bayes.FitWarning")
@pytest.mark.slow
def test_nuts_recovers_an_asymmetric_mixed_truth():
    truth = mx.families.AsymmetricMixed(1.1, -0.25)
    maxima = np.log(mx.simulate.max_stable(truth, 500, random_seed=0))
    model = mx.MaximaModel(maxima, "asymmetric_mixed")
    fit = model.sample(cores=1, random_seed=1, progressbar=False)
    table = fit.summary().loc[["alpha", "beta"]]
    assert (abs(table["value"] - [1.1, -0.25]) < 3.5 * table["sd"]).all()
