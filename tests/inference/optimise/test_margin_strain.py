import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.families import Logistic, NestedLogistic
from mvext_bayes.inference._optimise._margin_strain import _Alone
from mvext_bayes.inference._problem._problem import Problem


def bent(model):
    return any(
        "biased the fitted margins" in text
        for text in mx.MaximumLikelihood(model._coordinates).warnings
    )


@pytest.mark.parametrize("kind", [mx.ThresholdModel, mx.MaximaModel])
def test_a_right_family_leaves_the_margins_alone(kind):
    samples = (mx.simulate.max_stable(Logistic(0.3), 600, random_seed=i) for i in range(30))
    assert not any(bent(kind(z**0.2)) for z in samples)


def test_a_wrong_family_is_caught_bending_the_margins():
    family = NestedLogistic([0.6, 0.1], [[0, 1, 2], 3])
    data = mx.simulate.max_stable(family, 6000, random_seed=1) ** 0.2
    with pytest.warns(mx.FitWarning, match="disagrees with a fit to that column alone"):
        mx.ThresholdModel(data).mle()
    assert not bent(mx.ThresholdModel(data, "nested_logistic"))


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@pytest.mark.parametrize(
    ("kind", "tail"),
    [(mx.ThresholdModel, "upper"), (mx.MaximaModel, "upper"), (mx.MaximaModel, "lower")],
)
def test_margins_are_judged_by_the_likelihoods_of_their_own_models(kind, tail):
    z = mx.simulate.max_stable(Logistic(0.5), 500, random_seed=1) ** 0.2
    data = pd.DataFrame(z, columns=["a", "b"]).assign(year=np.arange(500) % 4 * 1.0)
    data.loc[::9, "b"] = 0.0
    data.loc[::11, "b"] = np.nan
    # Caps at two heights, one of which hides exceedances.
    caps = np.where(np.arange(500) % 5, 2.4, 1.2) if tail == "upper" else np.inf
    capped = {"censored": {"a": (data["a"] >= caps).to_numpy()}} if tail == "upper" else {}
    data["a"] = np.minimum(data["a"], caps)
    coordinates = kind(data, tail=tail, covariates={"mu": "year"}, **capped)._coordinates

    alone, margins = _Alone(coordinates), coordinates.margins
    by_cell = alone.by_cell(coordinates.start()[None])[0] * alone.rows
    point = coordinates.parameters(coordinates.start())
    for j in range(2):
        own = Problem.univariate(margins.alone(j)).likelihood.total(
            margins.own_parameters(point, j)
        )
        assert by_cell[alone.column == j].sum() == pytest.approx(own, rel=1e-9)
