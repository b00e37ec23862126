from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes._differences import jacobian
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._supports import POSITIVE, REAL, SHARE
from mvext_bayes.inference._graph._pooled_priors import PooledTransform
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._sampling._points import INTERPRETED

NAMES = list("abcdefgh")
RNG = np.random.default_rng(0)
SITES = pd.DataFrame(RNG.uniform(0, 50, (8, 3)), NAMES, ["x", "y", "height"])
DISTANCES = mx.Sites(SITES[["x", "y"]]).distances().to_numpy()
RANGE, XI = 30.0, 0.1
EVERYTHING = {"mu": "height", "sigma": "", "xi": ""}


def truth_at(height):
    return stats.genextreme(-XI, 20 + 0.2 * height, 5)


@pytest.fixture(scope="module")
def rain():
    z = mx.simulate.max_stable(mx.families.HuslerReiss(2 * DISTANCES / RANGE), 60, random_seed=1)
    table = pd.DataFrame(truth_at(SITES["height"].to_numpy()).ppf(np.exp(-1 / z)), columns=NAMES)
    # One gauge has a short record.
    table.loc[12:, "h"] = np.nan
    return table


def regional_model(rain, **options):
    options = {"structure": mx.Sites(SITES[["x", "y"]]), "pool": EVERYTHING} | options
    return mx.MaximaModel(rain, "husler_reiss", sites=SITES, **options)


@pytest.fixture(scope="module")
def fit(rain):
    return regional_model(rain).sample(tune=300, random_seed=1, progressbar=False)


@pytest.fixture(scope="module")
def river():
    """A chain of gauges, listed out of order."""
    steps = np.abs(np.subtract.outer(*[np.array([2, 0, 4, 1, 3])] * 2))
    z = mx.simulate.max_stable(mx.families.HuslerReiss(0.6 * steps), 4000, random_seed=2)
    return pd.DataFrame(np.log(z), columns=NAMES[:5])


CHAIN = mx.Graph([("b", "d"), ("d", "a"), ("a", "e"), ("e", "c")])


def within(summary, truths, errors=3.5):
    rows = summary.loc[list(truths)]
    return (np.abs(rows["value"] - list(truths.values())) < errors * rows["sd"]).all()


def test_a_regional_fit_recovers_its_truth(fit):
    truths = {"range": RANGE, "smoothness": 1, "xi_regional[(mean)]": XI, "xi[h]": XI}
    assert within(fit.summary(), truths | {"mu_regional[height]": 0.2, "sigma[h]": 5})
    assert fit.diagnostics["divergences"] == 0


def test_a_short_record_borrows_strength_but_shared_storms_count_once(fit, rain):
    alone = mx.MaximaModel(rain["a"]).sample(sampler="importance", random_seed=1).summary()
    error = alone.loc["mu[a]", "sd"]
    # Eight independent gauges would know the region 2.8 times as well as one knows itself.
    assert error / 1.8 < fit.summary().loc["mu_regional[(mean)]", "sd"] < 1.2 * error
    # Twelve years alone would leave xi 2.2 times as uncertain as sixty do.
    assert fit.summary().loc["xi[h]", "sd"] < alone.loc["xi[a]", "sd"]


def test_an_ungauged_site_has_a_wider_interval_about_its_truth(fit):
    height = SITES.loc["a", "height"]
    new, gauged = fit.return_level(50, site={"height": height}), fit.return_level(50, "a")
    assert abs(new.value - truth_at(height).isf(0.02)) < 3.5 * new.draws.std()
    assert new.draws.std() > gauged.draws.std()
    several = fit.return_level([10, 50], site=pd.DataFrame({"height": [height, 20]}, ["p", "q"]))
    assert several.to_frame().loc[("p", 50), "value"] == pytest.approx(new.value)
    with pytest.warns(mx.FitWarning, match="outside those of the gauged"):
        fit.return_level(50, site={"height": 500})
    with pytest.raises(mx.DataError, match="use 'height'"):
        fit.return_level(50, site={})


def test_a_regional_fit_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = mx.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    pd.testing.assert_frame_equal(again.sites, SITES[["height"]])
    pd.testing.assert_frame_equal(again.structure.coordinates, SITES[["x", "y"]])
    for ask in (lambda f: f.return_level(50, site={"height": 20}), lambda f: f.chi(["a", "h"])):
        assert ask(again).value == ask(fit).value


@pytest.mark.parametrize(
    ("support", "floor"), [(REAL, ()), (SHARE, ()), (POSITIVE, ()), (POSITIVE, (0.2,))]
)
def test_the_pooled_coordinate_is_a_bijection_with_its_jacobian(support, floor):
    transform, value = PooledTransform(support), pt.vector()
    anchors = (None, *map(pt.as_tensor, np.array([0.3, 0.4, *floor])))
    moved = transform.backward(value, *anchors)
    outputs = [moved, transform.forward(moved, *anchors), transform.log_jac_det(value, *anchors)]
    function = pytensor.function([value], outputs, mode=INTERPRETED)
    points = np.array([-4.0, 0.0, 2.0])
    found, back, log_slopes = function(points)
    slopes = jacobian(lambda rows: np.array([function(row)[0] for row in rows]), points, 1e-5)
    np.testing.assert_allclose(back, points, atol=1e-9)
    np.testing.assert_allclose(np.exp(log_slopes), np.diag(slopes), rtol=1e-6)
    assert (support.link(found) > max(floor, default=-np.inf)).all()


@pytest.mark.filterwarnings("ignore:.*rows have a gap:mvext_bayes.FitWarning")
def test_pooled_thresholds_with_a_lower_tail_caps_and_gaps(river):
    data = -river[["a", "c", "b"]].clip(upper=7)
    data.loc[:1500, "b"] = np.nan
    model = mx.ThresholdModel(
        data,
        "husler_reiss",
        likelihood="pairwise",
        threshold=-3,
        tail="lower",
        censored=dict.fromkeys("abc", -7),
        per_year=100,
        fixed={"xi": 0},
        pool=["sigma", "rate"],
    )
    fit = model.sample(sampler="importance", random_seed=1)
    level = fit.return_level(50, site={})
    assert abs(level.value + np.log(5000)) < 3.5 * level.draws.std()
    assert level.value == pytest.approx(-np.log(5000), rel=0.1)
    moved = fit.return_level(50, site={"threshold": -4})
    assert moved.value == pytest.approx(level.value - 1)
    with pytest.raises(mx.DataError, match="below the threshold"):
        fit.return_level(0.05, site={})


@pytest.mark.parametrize(
    ("family", "structure", "likelihood"),
    [
        ("gaussian", mx.Graph(map(tuple, ["ab", "bc", "ac", "cd", "de"])), "pairwise"),
        ("student_t", mx.Sites(SITES[["x", "y"]], anisotropic=True), "pairwise"),
        ("husler_reiss", CHAIN, "gpd"),
    ],
    ids=["gaussian blocks", "t sites", "full likelihood"],
)
def test_the_samplers_graph_has_the_likelihood_and_its_gradient(
    river, family, structure, likelihood
):
    options = {"structure": structure, "likelihood": likelihood, "quantile": 0.9}
    problem = mx.ThresholdModel(river[:300], family, **options)._problem
    coordinates, space = Coordinates(problem), Parameterisation(problem.template)
    margins = coordinates.parameters(coordinates.start())

    def height(raw):
        return problem.likelihood.total(margins | problem.template._assemble(raw))

    point = space.unpack(space.start - np.linspace(0.2, 3, space.size))
    raw = {name: pt.tensor(shape=value.shape) for name, value in point.items()}
    outputs = [total := height(raw), *pt.grad(total, list(raw.values()))]
    found, *slopes = pytensor.function(list(raw.values()), outputs, mode=INTERPRETED)(
        *point.values()
    )
    assert found == pytest.approx(height(point))
    for (name, value), slope in zip(point.items(), slopes, strict=True):
        ends = [height(point | {name: value + step}) for step in (1e-6, -1e-6)]
        assert slope.sum() == pytest.approx(np.subtract(*ends) / 2e-6, rel=1e-4)


@pytest.mark.parametrize("family", ["husler_reiss", "gaussian"])
def test_a_graphs_likelihood_is_its_margins_and_its_edges_weighted_copulas(river, family):
    data = river[:500].mask(np.random.default_rng(3).random((500, 5)) < 0.1).clip(upper=4)
    graph = mx.Graph(map(tuple, ["ab", "bc", "ac", "cd", "ce"]))

    def problem_of(names, **options):
        table, caps = data[list(names)].dropna(how="all"), dict.fromkeys(names, 4)
        return mx.ThresholdModel(table, family, threshold=2, censored=caps, **options)._problem

    whole = problem_of("abcde", structure=graph, likelihood="pairwise")
    point = Coordinates(whole).parameters(Coordinates(whole).start())
    measure = whole.template._measure
    matrix = getattr(whole.family(point), measure)

    def height(names):
        at = [NAMES.index(name) for name in names]
        own = {name: point[name][at] for name in ("sigma", "xi", "rate")}
        return problem_of(names).likelihood.total(own | {measure: matrix[np.ix_(at, at)]})

    # An edge of a tree counts half, and the triangle as two such edges.
    weights = {"ab": 1 / 3, "bc": 1 / 3, "ac": 1 / 3, "cd": 1 / 2, "ce": 1 / 2}
    copulas = sum(w * (height(ends) - sum(map(height, ends))) for ends, w in weights.items())
    assert whole.likelihood.total(point) == pytest.approx(copulas + sum(map(height, "abcde")))
    by_row = whole.likelihood.pointwise(point) @ whole.margins.units.counts
    assert by_row == pytest.approx(whole.likelihood.total(point))


@pytest.mark.parametrize("names", ["abcd", "abcde"])
def test_the_full_likelihoods_quick_form_is_the_plain_one_with_gaps(river, names):
    data = river.loc[:400, list(names)]
    data = data.mask(np.random.default_rng(3).random(data.shape) < 0.1)
    sites = mx.Sites(SITES[["x", "y"]])
    model = mx.ThresholdModel(data, "husler_reiss", structure=sites, likelihood="gpd")
    start, quick = model._coordinates.start(), model._problem.likelihood
    draws = model._coordinates.parameters(start + np.array([[0], [0.2], [-0.2]]))
    plain = replace(quick, portable=True)
    # Each form has its own rule of integration, which errs by up to 1e-3 in a rare row.
    np.testing.assert_allclose(quick.pointwise(draws), plain.pointwise(draws), atol=2e-3)


def test_up_to_five_sites_get_the_full_likelihood_where_it_holds_and_is_affordable(river):
    def form(data, structure=CHAIN, **options):
        return mx.ThresholdModel(data, "husler_reiss", structure=structure, **options)._problem.form

    assert form(river) == "gpd"
    assert form(river[["a", "d", "e"]], mx.Graph()) == "evd"
    assert form(river.assign(f=river["a"] + river["b"]), mx.Graph()) == "pairwise"
    assert form(river[:1000], quantile=0.8) == "pairwise"
    assert form(pd.concat([river] * 3, ignore_index=True)) == "pairwise"
    assert form(river.assign(t=river.index), covariates={"mu": "t"}) == "pairwise"
    assert form(river.assign(c=river["c"].to_numpy()[::-1])) == "pairwise"
    assert form(river, None) == "pairwise"
    assert form(river.round(1), rounded=0.1) == "pairwise"
    capped = {"data": river.clip(upper=5), "censored": dict.fromkeys(river, 5)}
    assert form(**capped) == "pairwise"
    with pytest.warns(mx.FitWarning, match="loses precision"):
        form(**capped, structure=None, likelihood="gpd")


def test_a_tree_is_learned_through_gaps_and_gives_back_its_edges(river, tmp_path):
    data = river.mask(np.random.default_rng(3).random(river.shape) < 0.1)
    fit = mx.ThresholdModel(data, "husler_reiss", structure=mx.Graph()).mle()
    assert fit.structure == CHAIN
    assert within(fit.summary(), {f"edge_variogram[{a}–{b}]": 0.6 for a, b in fit.structure.edges})
    # The ends of the chain are four edges apart.
    assert fit.chi(["b", "c"]).value == pytest.approx(2 * stats.norm.sf(np.sqrt(2.4) / 2), abs=0.06)
    fit.save(tmp_path / "fit.nc")
    assert mx.load(tmp_path / "fit.nc").structure.edges == fit.structure.edges


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": ["rate"]}, "can name 'mu', 'log.mu.'"),
        ({"pool": {"mu": "area"}}, "uses 'area', but sites= has only"),
        ({"pool": ["xi"]}, "there are none"),
        ({"pool": {"mu": "height", "log(mu)": ""}}, "Keep one"),
        ({"pool": {"mu": "center(open('marker', 'w')) ~ 1"}}, "formula"),
        ({"pool": {"mu": "bs(height, df=7)"}}, "Use fewer terms"),
        ({"fixed": {"xi": 0}}, "cannot be pooled"),
        ({"tail": {"a": "lower"}}, "same tail="),
        ({"structure": [["a", "b"], "c"]}, "or give a Graph or Sites"),
    ],
)
def test_bad_options_are_refused_by_name(rain, options, message):
    with pytest.raises(mx.DataError, match=message):
        regional_model(rain, **options)


def test_what_does_not_go_with_pooling_or_a_graph_is_refused(rain, river):
    with pytest.raises(mx.DataError, match="pool= is a prior"):
        regional_model(rain).mle()
    with pytest.raises(mx.DataError, match="not an average"):
        mx.MaximaModel(rain, "auto", pool=["xi"])
    with pytest.raises(mx.DataError, match="logistic family takes no Graph"):
        mx.ThresholdModel(river, structure=CHAIN)
    with pytest.raises(mx.DataError, match="needs pooled margins"):
        mx.MaximaModel(rain["a"]).mle().return_level(50, site={})
