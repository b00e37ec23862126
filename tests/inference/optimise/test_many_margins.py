"""Derivatives by the chain rule, against those that move one parameter at a time."""

import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.inference._optimise._surface import Surface

pytestmark = pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")


def table(dim, rows):
    z = mx.simulate.max_stable(mx.families.Logistic(0.5, dim), rows, random_seed=1)
    return pd.DataFrame(z**0.1).rename(columns=str)


def excesses(**options):
    data = table(6, 400).assign(year=np.arange(400) % 5 * 1.0)
    data.loc[::7, "1"] = np.nan
    return mx.ThresholdModel(data, covariates={"mu": "year"}, **options)


def maxima_with_zeros():
    data = table(6, 60)
    data.loc[::8, "2"] = 0.0
    return mx.MaximaModel(data)


@pytest.mark.parametrize(
    "model",
    [
        excesses,
        lambda: excesses(likelihood="gpd"),
        lambda: excesses(family="frank"),
        maxima_with_zeros,
    ],
    ids=["evd", "gpd", "frank", "maxima"],
)
def test_the_chain_rule_gives_the_plain_derivatives(model):
    coordinates = model()._coordinates
    quick, plain = Surface(coordinates), Surface(coordinates)
    assert quick.wide
    plain.wide = False
    free = coordinates.start() + 0.03 * np.random.default_rng(0).normal(
        size=coordinates.packing.size
    )
    np.testing.assert_allclose(quick.scores(free), plain.scores(free), atol=1e-6)
    information = plain.information(free)
    np.testing.assert_allclose(quick.information(free), information, atol=1e-3 * information.max())


def test_many_margins_are_estimated_with_standard_errors_of_the_right_size():
    fit = mx.ThresholdModel(table(40, 2000)).mle()
    assert fit.status == "converged"
    summary = fit.summary()
    assert abs(summary.loc["alpha", "value"] - 0.5) < 3 * summary.loc["alpha", "sd"]
    # All margins have one xi. Their estimates share some error, so they scatter a little less.
    xi = summary.filter(like="xi[", axis=0)
    assert 0.6 < xi["value"].std() / xi["sd"].mean() < 1.3
