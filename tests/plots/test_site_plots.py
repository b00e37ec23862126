import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mvext_bayes as mx
from mvext_bayes import plots
from mvext_bayes.plots._positions import graph_layout

NAMES = ["$a_$", "b", "c", "d"]
# On a line, so that the chain's variograms are the distances.
PLACES = pd.DataFrame({"x": [0.0, 0.5, 1.5, 3.5], "y": 0.0}, NAMES)
DISTANCES = np.abs(np.subtract.outer(*[PLACES["x"].to_numpy()] * 2))
CHAIN = mx.Graph([("c", "d"), ("$a_$", "b"), ("b", "c")])


def gumbel(n):
    z = mx.simulate.max_stable(mx.families.HuslerReiss(DISTANCES), n, random_seed=1)
    return pd.DataFrame(np.log(z) + np.array([0, 10, 20, 30]), columns=NAMES)


def chi_at(variogram):
    return 2 * stats.norm.sf(np.sqrt(variogram) / 2)


def drawn(plot, *arguments):
    figure = Figure(layout="constrained")
    ax = plot(*arguments, ax=figure.subplots())
    figure.draw_without_rendering()
    return ax


@pytest.fixture(scope="module")
def river():
    options = {"structure": CHAIN, "likelihood": "pairwise", "per_year": 50}
    return mx.ThresholdModel(gumbel(2000), "husler_reiss", **options).mle()


@pytest.fixture(scope="module")
def region():
    return mx.MaximaModel(gumbel(300), "husler_reiss", structure=mx.Sites(PLACES)).mle()


def test_chi_at_the_thresholds_is_counted_and_fitted_at_that_level(river):
    row = plots.chi_pairs_data(river).loc[("b", "d")]
    above = (river.data > river.thresholds)[["b", "d"]]
    assert row["observed"] == pytest.approx(above.all(axis=1).sum() / above["b"].sum())
    # The limit, and what coincidences add to it at a rate of 5%.
    theta = 2 - river.chi(["b", "d"]).value
    assert row["value"] == pytest.approx((1 - 2 * 0.95 + 0.95**theta) / 0.05, abs=0.02)
    assert row["lower"] < row["observed"] < row["upper"]


def test_chi_of_maxima_falls_with_distance_as_the_truth_does(region):
    table = plots.chi_distance_data(region)
    assert list(table["distance"]) == [0.5, 1, 1.5, 2, 3, 3.5]
    error = (table["upper"] - table["lower"]) / 4
    assert (abs(table["observed"] - chi_at(table["distance"])) < 3.5 * error).all()
    limits = region.chi().to_frame()["value"][table.index]
    assert table["value"].to_numpy() == pytest.approx(limits.to_numpy(), abs=0.015)
    points = drawn(plots.chi_distance, region).collections[-1].get_offsets()
    np.testing.assert_allclose(points, table[["distance", "observed"]])


def test_a_wrong_model_leaves_pairs_outside_their_range():
    fit = mx.MaximaModel(gumbel(300), "logistic").mle()
    table = plots.chi_pairs_data(fit)
    assert table["observed"].iloc[0] > table["upper"].iloc[0]
    assert len(drawn(plots.chi_pairs, fit).collections[-1].get_offsets()) >= 2


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_a_pair_that_was_never_observed_together_is_left_out():
    data = gumbel(300)[["b", "c", "d"]]
    data.loc[:149, "b"] = data.loc[150:, "d"] = np.nan
    table = plots.chi_pairs_data(mx.MaximaModel(-data, tail="lower").mle())
    assert list(table.index) == [("b", "c"), ("c", "d")]
    assert table["observed"].iloc[0] == pytest.approx(chi_at(1), abs=0.15)


def test_each_edge_has_its_own_strength(river):
    table, values = plots.network_data(river), river.summary()["value"]
    assert list(table.index) == river.structure.edges
    variograms = [values[f"edge_variogram[{a}–{b}]"] for a, b in table.index]
    assert table["value"].to_numpy() == pytest.approx(chi_at(variograms))
    lines = drawn(plots.network, river, PLACES[::-1]).collections[0]
    assert lines.get_segments()[0][:, 0].tolist() == [1.5, 3.5]
    gaussian = mx.MaximaModel(gumbel(100), "gaussian", structure=CHAIN).mle()
    expected = gaussian.summary().loc["edge_correlation[b–c]", "value"]
    assert plots.network_data(gaussian).loc[("b", "c"), "value"] == pytest.approx(expected)
    assert len(drawn(plots.network, gaussian).texts) == 4


def test_no_two_sites_of_a_large_tree_are_drawn_at_one_place():
    rng, names = np.random.default_rng(1), [f"s{j}" for j in range(79)]
    edges = [(names[rng.integers(j)], names[j]) for j in range(1, 79)]
    points = graph_layout(names, edges).to_numpy()
    apart = np.linalg.norm(points[:, None] - points, axis=-1)
    assert apart[np.triu_indices(79, 1)].min() > 0.15


def test_the_map_matches_sites_by_name(river):
    table = plots.return_level_map_data(river, 20, PLACES[::-1])
    assert list(table.loc["c"]) == pytest.approx(
        [1.5, 0, *river.return_level(20, "c").to_frame().iloc[0]]
    )
    dots = drawn(plots.return_level_map, river, 20, PLACES).collections[0]
    np.testing.assert_allclose(dots.get_array(), table["value"])


def test_what_a_fit_lacks_is_named(river, region):
    alone = mx.MaximaModel(gumbel(100)["b"]).mle()
    for plot, arguments, message in [
        (plots.network, [region], "structure=mx.Graph"),
        (plots.chi_distance, [river], "Give coordinates="),
        (plots.return_level_map, [river, 10, PLACES[1:]], "no row for"),
        (plots.return_level_map, [region, [10, 100]], "one return period"),
        (plots.chi_pairs, [alone], "the fit has one"),
        (plots.chi_pairs, [river.data], "needs the fit"),
    ]:
        with pytest.raises(mx.DataError, match=message):
            plot(*arguments)
