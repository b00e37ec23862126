import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import squareform

import mvext_bayes as mx
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._registry import copula_of
from mvext_bayes.families._structure import named_template

NAMES = list("abcdefg")
# A triangle, a clique of four that shares a site with it, and a bridge.
EDGES = ["ab", "cb", "ac", "cd", "ce", "cf", "de", "df", "fe", "ga"]
BLOCKS = mx.Graph([tuple(edge) for edge in EDGES])
POINTS = pd.DataFrame(np.random.default_rng(0).uniform(0, 10, (7, 2)), NAMES, ["x", "y"])


def members(family, structure, count=5):
    space = Parameterisation(named_template(family, NAMES, structure))
    return space.family(np.random.default_rng(1).normal(size=(count, space.size)))


def precision_of_variogram(variogram):
    centring = np.eye(len(variogram)) - 1 / len(variogram)
    return np.linalg.pinv(-centring @ variogram @ centring / 2, hermitian=True, rtol=1e-10)


@pytest.mark.parametrize("family", ["husler_reiss", "gaussian"])
def test_a_graphs_precision_is_zero_just_where_it_has_no_edge(family):
    drawn = members(family, BLOCKS)
    joined = np.eye(7, dtype=bool)
    ends = np.transpose([[NAMES.index(name) for name in edge] for edge in EDGES])
    joined[*ends] = joined[*ends[::-1]] = True
    if family == "gaussian":
        matrices, edges, precision = drawn.correlation, drawn.edge_correlation, np.linalg.inv
        assert (edges < 0).any()
    else:
        matrices, edges, precision = drawn.variogram, drawn.edge_variogram, precision_of_variogram
    assert drawn._valid()
    np.testing.assert_allclose(matrices[:, *ends], edges)
    for matrix in matrices:
        np.testing.assert_array_equal(np.abs(precision(matrix)) > 1e-7, joined)
        assert np.linalg.eigvalsh(precision(matrix))[0] > -1e-9


def test_an_impossible_triangle_is_not_valid():
    family = named_template("husler_reiss", NAMES, BLOCKS)
    edges = family.edge_variogram.copy()
    edges[:3] = 1, 1, 9
    assert not family._with(edge_variogram=edges)._valid()


def test_anisotropy_is_the_documented_ellipse():
    a, b, reach, smoothness = 0.4, -0.9, 3.0, 1.3
    family = named_template("husler_reiss", NAMES, mx.Sites(POINTS, anisotropic=True))._with(
        range=np.array(reach), smoothness=np.array(smoothness), anisotropy=np.array([a, b])
    )
    angle, ratio = np.arctan2(b, a) / 2, np.hypot(a, b) + np.sqrt(1 + a**2 + b**2)
    turned = (POINTS["x"] + 1j * POINTS["y"]).to_numpy() * np.exp(-1j * angle)
    lags = turned[:, None] - turned
    distances = np.hypot(lags.real / np.sqrt(ratio), lags.imag * np.sqrt(ratio))
    np.testing.assert_allclose(family.variogram, 2 * (distances / reach) ** smoothness)


def test_degrees_give_kilometres_across_the_date_line_and_in_either_order():
    table = pd.DataFrame({"lat": [60, 60, 61], "lon": [179.5, -179.5, 179.5]}, list("abc"))
    sites = mx.Sites(table)
    degree = 6371 * np.pi / 180
    assert sites.degrees
    np.testing.assert_allclose(sites.distances().loc["a"], [0, degree / 2, degree], rtol=1e-4)
    lags = np.diff(sites._pattern(list("bac"), "variogram")._positions, axis=0)
    np.testing.assert_allclose(lags[:, :2], [[-degree / 2, 0], [0, degree]], atol=1)
    # Projected coordinates often keep these names.
    assert not mx.Sites(table + 600).degrees


@pytest.mark.parametrize("family", ["husler_reiss", "gaussian", "student_t"])
@pytest.mark.parametrize("structure", [BLOCKS, mx.Sites(POINTS)], ids=["graph", "sites"])
def test_a_structured_family_is_the_plain_one_with_its_matrix(family, structure):
    drawn = members(family, structure, 2)
    if family == "husler_reiss":
        plain = mx.families.HuslerReiss(drawn.variogram)
    elif family == "gaussian":
        plain = mx.families.Gaussian(drawn.correlation)
    else:
        plain = mx.families.StudentT(drawn.correlation, drawn.df)
    ours, theirs = copula_of(drawn), copula_of(plain)
    log_p = np.broadcast_to(np.log(1e-3) + np.linspace(-1, 1, 7), (2, 1, 7))
    for how, chosen in [("all", (1, 4)), ("any", (0, 2, 6)), ("all", (0, 2, 6))]:
        found, wanted = (each.log_exceed(log_p, chosen, how) for each in (ours, theirs))
        np.testing.assert_allclose(found, wanted)
    # Among many sites a union comes from 2,048 points, with an error of up to about 1%.
    np.testing.assert_allclose(ours.log_any_beyond(log_p), theirs.log_any_beyond(log_p), atol=0.015)

    pairs, rng = drawn._chosen_pairs(), np.random.default_rng(2)
    scores = ours.scores(-rng.exponential(2, (2, 3 * pairs.size))).value.reshape(2, 3, -1, 2)
    exact = rng.random(scores.shape[1:]) < 0.5
    found, wanted = (each.log_pair_terms(pairs, scores, exact) for each in (ours, theirs))
    np.testing.assert_allclose(found, wanted)


def test_chosen_pairs_weigh_the_sites_alike_and_are_mostly_near():
    names = [str(j) for j in range(40)]
    sites = mx.Sites(pd.DataFrame(np.random.default_rng(3).random((40, 2)), names))
    pairs = named_template("gaussian", names, sites)._chosen_pairs()
    assert set(np.bincount(pairs.ravel())) <= {5, 6}
    distances = sites.distances().to_numpy()
    typical = np.median(distances[np.triu_indices(40, 1)])
    assert np.median(distances[*pairs.T]) < typical / 2
    assert distances[*pairs.T].max() > typical


# From graphicalExtremes 0.3.4: the variogram's upper triangle, a point, ℓ(1), and the censored
# intensity's logarithm.
PARETO = [
    ([4.54, 3.78, 0.44], [0.8, 0.36, 1.29], 1.9075421191309, -1.5052054408791),
    (
        [2.79, 3.07, 5.25, 3.23, 3.77, 1.89],
        [2.5, 0.78, 1.22, 2.36],
        2.5092178664104,
        -7.5614233714593,
    ),
    (
        [1.78, 2.28, 2.52, 1.47, 0.48, 1.61, 0.3, 1.15, 0.55, 1.3],
        [0.94, 0.61, 1.88, 0.82, 1.27],
        2.0944971904428,
        -4.6944662487082,
    ),
    (
        [0.46, 0.32, 0.75, 0.34, 0.42, 1.05, 0.23, 0.49, 0.14, 0.7],
        [0.32, 4.49, 1.44, 1.96, 2.14],
        1.6366591727744,
        -9.6987119724971,
    ),
]


@pytest.mark.parametrize(("entries", "point", "mass", "log_intensity"), PARETO)
def test_the_full_censored_likelihood_matches_graphical_extremes(
    entries, point, mass, log_intensity
):
    y, names = np.array(point), NAMES[: len(point)]
    complete = mx.Graph(np.array(names)[np.transpose(np.triu_indices(len(y), 1))])
    family = named_template("husler_reiss", names, complete)._with(edge_variogram=np.array(entries))
    np.testing.assert_allclose(family.variogram, squareform(entries))
    term = copula_of(family, "gpd").log_term(-np.log(np.maximum(y, 1))[None], (y > 1)[None])[0]
    # The peer's own default is off by up to 5e-4.
    assert term - 2 * np.log(y[y > 1]).sum() == pytest.approx(log_intensity, abs=1e-4)
    assert family.stdf(np.ones(len(y))) == pytest.approx(mass, abs=1e-4)
    # The sampler's own form, of this row and of one without an exceedance.
    rows = np.array([np.maximum(y, 1), np.ones(len(y))])
    term, log_mass = family._log_rows(-np.log(rows), rows > 1)
    assert term - 2 * np.log(y[y > 1]).sum() == pytest.approx(log_intensity, abs=1e-4)
    assert np.exp(log_mass) == pytest.approx(mass, abs=1e-4)


def test_draws_have_the_pairs_chi():
    family = members("husler_reiss", BLOCKS, 1)._take(0)
    z = np.exp(family._max_stable(20_000, np.random.default_rng(4)))
    for pair in [(0, 1), (6, 4)]:
        # The smaller of a pair's reciprocals is exponential, at the extremal coefficient's rate.
        scale = 1 / (2 - family.chi(pair))
        assert stats.kstest(1 / z[:, pair].max(axis=1), "expon", (0, scale)).pvalue > 0.001


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mx.Graph([("a", "a")]), "two different columns"),
        (lambda: mx.Graph(["ab"]), "two different columns"),
        (lambda: mx.Graph([("a", "b"), ("b", "a")]), "given twice"),
        (lambda: mx.Graph([]), "no edges"),
        (lambda: mx.Graph([("a", "z")]), "not among the columns"),
        (lambda: mx.Graph([("a", "b"), ("c", "d")]), "no path from 'a'"),
        (lambda: mx.Graph(map(tuple, ["ab", "bc", "cd", "da"])), "cycle"),
        (lambda: mx.Graph(map(tuple, ["ab", "bc", "cd", "da", "ac"])), "cycle"),
        (lambda: mx.Sites(POINTS.assign(z=1)), "just two"),
        (lambda: mx.Sites(POINTS.to_numpy()), "indexed by the names"),
        (lambda: mx.Sites(POINTS.reset_index(drop=True)), "no row for"),
        (lambda: mx.Sites(POINTS * 50, degrees=True), "out of range"),
        (lambda: mx.Sites(POINTS.mask(POINTS.loc["b", "x"] == POINTS)), "no 'x' for ..b"),
        (lambda: mx.Sites(POINTS.iloc[[0, 0, 1, 2]].set_axis(NAMES[:4])), "at one place"),
        (lambda: mx.Sites(POINTS, anisotropic=True), "this needs 5"),
    ],
)
def test_a_bad_structure_is_refused_by_its_cause(build, message):
    with pytest.raises(mx.DataError, match=message):
        named_template("husler_reiss", NAMES[:4], build())
