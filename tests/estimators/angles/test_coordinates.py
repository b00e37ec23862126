import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.estimators import pickands_coordinates, shi_coordinates

PARETO = pd.DataFrame({"a": [10.0, 2.0, 50.0], "b": [30.0, 2.0, 1.25]}, index=["x", "y", "z"])


def test_both_kinds_match_values_worked_by_hand():
    radius, angles = pickands_coordinates(PARETO, margins="pareto")
    np.testing.assert_allclose(radius, [40, 4, 51.25])
    np.testing.assert_allclose(angles.loc["x"], [0.25, 0.75])
    radius, angles = pickands_coordinates(PARETO, kind="uniform", margins="pareto")
    np.testing.assert_allclose(radius, [0.1 + 1 / 30, 1, 0.82])
    np.testing.assert_allclose(angles.loc["x"], [0.75, 0.25])


@pytest.mark.parametrize(
    ("options", "row"), [({}, "z"), ({"kind": "uniform"}, "x"), ({"quantile": 0.4}, "x")]
)
def test_k_keeps_the_most_extreme_rows_with_their_labels(options, row):
    radius, angles = pickands_coordinates(PARETO, 1, margins="pareto", **options)
    assert list(radius.index) == list(angles.index) == [row]


def test_ranks_ignore_units_and_the_order_of_rows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)))
    angles = pickands_coordinates(data, 40).angles
    again = pickands_coordinates(np.exp(data[::-1]) * 1e6, 40).angles
    pd.testing.assert_frame_equal(angles, again.sort_index())


def test_shi_coordinates_invert_the_shi_transformation():
    c, psi, alpha = 0.05, np.array([0.3, 1.1]), 0.4
    polar = [np.cos(psi[0]), np.cos(psi[1]) * np.sin(psi[0]), np.prod(np.sin(psi))]
    p = c * np.array(polar) ** (2 * alpha)
    radius, angles = shi_coordinates(1 / p[None], alpha, margins="pareto")
    np.testing.assert_allclose([radius[0], *angles.iloc[0]], [c, *psi])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PARETO, {"k": 3}, "out of range"),
        (PARETO, {"k": [1, 2]}, "one k"),
        (PARETO, {"k": 1, "quantile": 0.6, "margins": "pareto"}, "1 rows are above"),
        (PARETO, {"kind": "polar"}, "kind"),
        (PARETO, {"margins": "raw"}, "margins"),
        (PARETO, {"quantile": 95}, "quantile"),
        (PARETO - 2, {"margins": "pareto"}, "starts at 1"),
        (PARETO[["a"]], {}, "two or more"),
        (PARETO.assign(b=1.0), {}, "'b' is 1 in every row"),
        (np.tile([[1.0, 1.0], [2.0, 2.0]], (20, 1)), {"k": 10}, "tie with it"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(mx.DataError, match=message):
        pickands_coordinates(data, **options)


def test_a_capped_column_is_reported():
    data = np.random.default_rng(0).normal(size=(1000, 2))
    data[:, 0] = np.minimum(data[:, 0], 1.8)
    with pytest.warns(mx.FitWarning, match="share one value of 'x0'"):
        pickands_coordinates(data, 100)
