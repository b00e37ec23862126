"""Each family's formulas against ℓ written out in high precision."""

from itertools import combinations

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import mvext_bayes as mx
from mvext_bayes.families import (
    AsymmetricLogistic,
    AsymmetricMixed,
    AsymmetricNegativeLogistic,
    Bilogistic,
    Dirichlet,
    HuslerReiss,
    Logistic,
    NegativeBilogistic,
    NegativeLogistic,
    NestedLogistic,
)
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._max_stable._interior import interior_angles, interior_mass


@pytest.fixture(autouse=True)
def _high_precision(request):
    # Differentiating multiplies the working precision, and needs less of it to start with.
    with mp.workdps(25 if "derivatives" in request.node.name else 120):
        yield


ASYMMETRIC = AsymmetricLogistic(
    [0.4, 0.6, 0.3], [[0.2, 0.3, 0], [0, 0.3, 0.1], [0.5, 0.2, 0.6]], [[0, 1], [1, 2], [0, 1, 2]]
)
CHAIN = AsymmetricLogistic([0.4, 0.6], [[0.9, 0.3, 0], [0, 0.3, 1]], [[0, 1], [1, 2]])
FAMILIES = [
    Logistic(0.35),
    Logistic(0.02, dim=3),
    Logistic(0.9, dim=4),
    NestedLogistic([0.8, 0.4], [[0, 2], 1]),
    NestedLogistic([0.8, 0.6, 0.3, 0.5], [[[0, 4], 2], [1, 3]]),
    NestedLogistic([0.7, 0.6, 0.2], [4, [0, 1], [2, 3]]),
    ASYMMETRIC,
    CHAIN,
    NegativeLogistic(2.5),
    NegativeLogistic(0.6, dim=3),
    HuslerReiss([[0, 1.7], [1.7, 0]]),
    AsymmetricNegativeLogistic(1.5, [0.4, 0.9]),
    AsymmetricNegativeLogistic(12, [1, 0.2]),
    AsymmetricMixed(0.4, 0.15),
    AsymmetricMixed(1.5, -0.5),
    Bilogistic(0.3, 0.7),
    Bilogistic(0.98, 0.02),
    NegativeBilogistic(0.5, 2),
    NegativeBilogistic(20, 0.05),
    Dirichlet([0.6, 2.5]),
    Dirichlet([0.05, 30]),
]


def exact_stdf(family, x):
    def norm(values, alpha):
        return sum(v ** (1 / mp.mpf(alpha)) for v in values) ** mp.mpf(alpha)

    if isinstance(family, Logistic):
        return norm(x, float(family.alpha))
    if isinstance(family, NestedLogistic):
        alphas = iter(family.alpha.tolist())

        def node(tree):
            alpha = next(alphas)
            return norm([x[c] if isinstance(c, int) else node(c) for c in tree], alpha)

        return node(family.tree)
    if isinstance(family, AsymmetricLogistic):
        shares = [[mp.mpf(w) * v for w, v in zip(row, x, strict=True)] for row in family.weights]
        shared = sum(map(norm, shares, family.alpha.tolist()))
        return shared + sum(x) - sum(map(sum, shares))
    if isinstance(family, NegativeLogistic):
        sets = [s for size in range(len(x)) for s in combinations(filter(None, x), size + 1)]
        return -sum((-1) ** len(s) * norm(s, -1 / mp.mpf(float(family.theta))) for s in sets)
    if not x[0] or not x[1]:
        return x[0] + x[1]
    if not isinstance(family, HuslerReiss):
        return exact_pair(family, *map(mp.mpf, x))
    a, ratio = mp.sqrt(family.variogram[0, 1]), mp.log(x[0] / x[1])
    return x[0] * mp.ncdf(a / 2 + ratio / a) + x[1] * mp.ncdf(a / 2 - ratio / a)


def exact_pair(family, x, y):
    a, b, *rest = map(mp.mpf, np.hstack(list(family._parameters.values())).tolist())
    if isinstance(family, AsymmetricNegativeLogistic):
        return x + y - ((b * x) ** -a + (rest[0] * y) ** -a) ** (-1 / a)
    if isinstance(family, AsymmetricMixed):
        w = x / (x + y)
        return (x + y) * (1 - (a + b) * w + a * w**2 + b * w**3)
    if isinstance(family, Dirichlet):
        q = a * y / (a * y + b * x)
        first = 1 - mp.betainc(a + 1, b, 0, q, regularized=True)
        return x * first + y * mp.betainc(a, b + 1, 0, q, regularized=True)
    if isinstance(family, Bilogistic):
        a, b = -a, -b

    def gap(z):
        first = mp.log((1 + a) * x) - a * mp.log1p(mp.exp(-z))
        return first - mp.log((1 + b) * y) + b * mp.log1p(mp.exp(z))

    z = mp.findroot(gap, optimize.brentq(lambda z: float(gap(z)), -1e4, 1e4), solver="newton")
    areas = x * (1 + mp.exp(-z)) ** -(1 + a) + y * (1 + mp.exp(z)) ** -(1 + b)
    return areas if isinstance(family, Bilogistic) else x + y - areas


def alternating(family, x, function):
    return sum(
        (-1) ** len(chosen)
        * function(exact_stdf(family, [mp.mpf(v) * (j in chosen) for j, v in enumerate(x)]))
        for size in range(family.dim + 1)
        for chosen in combinations(range(family.dim), size)
    )


def point(family):
    return np.array([0.7, 0.8, 0.6, 1.4, 0.3])[: family.dim]


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_partials_are_derivatives_of_the_stdf(family):
    x = point(family)
    assert family.stdf(x) == pytest.approx(float(exact_stdf(family, x.tolist())), rel=1e-13)
    for subset in [(1,), (0, 1), tuple(range(family.dim))[1:], tuple(range(family.dim))]:
        orders = [int(j in subset) for j in range(family.dim)]
        slope = mp.diff(lambda *v: exact_stdf(family, v), x.tolist(), orders)
        assert family.partial(x, subset) == pytest.approx(abs(float(slope)), rel=1e-11, abs=1e-25)
        slope = mp.diff(lambda *v: mp.exp(-exact_stdf(family, v)), x.tolist(), orders)
        found = family._log_cdf_partial(np.log(x), np.array(orders, dtype=bool))
        assert found == pytest.approx(float(mp.log(abs(slope))), abs=1e-11)


@pytest.mark.parametrize("family", [*FAMILIES, Logistic(1, 3), Logistic(0.999999, 3)], ids=repr)
@pytest.mark.parametrize("levels", [[1e-2] * 5, [1e-15] * 5, [1e-2, 1e-16, 1e-9, 0.5, 1e-4]])
def test_joint_tails_keep_their_digits_where_inclusion_exclusion_cancels(family, levels):
    x, members = np.array(levels[: family.dim]), tuple(range(family.dim))
    chance = alternating(family, x, lambda v: mp.exp(-v))
    assert family._log_all_exceed(np.log(x), members) == pytest.approx(mp.log(chance), abs=1e-7)
    mass = float(alternating(family, x, lambda v: -v))
    found = np.exp(family._log_joint_tail(np.log(x), members))
    assert found == pytest.approx(mass, rel=1e-7, abs=1e-99)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.95, 0.9999])
@pytest.mark.parametrize("level", [0.3, 1e-8])
def test_logistic_joint_tail_in_sixty_dimensions(alpha, level):
    family, x, members = Logistic(alpha, 60), np.full(60, np.log(level)), tuple(range(60))
    terms = [((-1) ** k * mp.binomial(60, k), mp.mpf(k) ** mp.mpf(alpha)) for k in range(61)]
    chance = sum(weight * mp.exp(-level * norm) for weight, norm in terms)
    assert family._log_all_exceed(x, members) == pytest.approx(mp.log(chance), abs=1e-5)
    assert family.chi() == pytest.approx(-sum(w * norm for w, norm in terms), rel=1e-5)


def test_nested_joint_tail_by_quadrature_matches_high_precision():
    family = NestedLogistic([0.85, 0.6, 0.3, 0.7], [[[0, 1, 2], 3], [4, 5, 6], 7])
    x = np.geomspace(1e-9, 1e-3, 8)
    chance = alternating(family, x, lambda v: mp.exp(-v))
    found = family._log_all_exceed(np.log(x), tuple(range(8)))
    assert found == pytest.approx(mp.log(chance), abs=1e-5)


def variogram(dim):
    sites = np.random.default_rng(dim).normal(size=(dim, 2))
    return 1.5 * np.linalg.norm(sites[:, None] - sites, axis=-1)


@pytest.mark.parametrize(("dim", "error"), [(3, 1e-6), (4, 1e-5), (5, 2e-4), (7, 1e-3)])
def test_husler_reiss_matches_scipys_normal_probabilities(dim, error):
    gamma, x = variogram(dim), np.linspace(0.5, 1.5, dim)
    stdf = joint = 0
    for j in range(dim):
        rest = np.delete(np.arange(dim), j)
        cov = (gamma[j, rest] + gamma[rest, j][:, None] - gamma[np.ix_(rest, rest)]) / 2
        bound = np.log(x[j] / x[rest]) + gamma[j, rest] / 2
        normal = stats.multivariate_normal(cov=cov, abseps=error / 30, releps=0, seed=1)
        stdf, joint = stdf + x[j] * normal.cdf(bound), joint + x[j] * normal.cdf(-bound)
    family = HuslerReiss(gamma)
    assert family.stdf(x) == pytest.approx(stdf, rel=error)
    found = np.exp(family._log_joint_tail(np.log(x), tuple(range(dim))))
    assert found == pytest.approx(joint, abs=error)


@pytest.mark.parametrize("subset", [(2,), (0, 2), (1, 2), (0, 1, 2)])
def test_trivariate_husler_reiss_partials_are_derivatives(subset):
    family, x, step = HuslerReiss(variogram(3)), np.array([0.7, 0.9, 1.3]), 1e-5 * np.eye(3)[2]
    lower = (lambda v: -family.partial(v, subset[:-1])) if subset[:-1] else family.stdf
    slope = (lower(x + step) - lower(x - step)) / 2e-5
    assert family.partial(x, subset) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("family", [Logistic(0.35), HuslerReiss([[0, 1.7], [1.7, 0]])], ids=repr)
def test_angular_mass_is_the_dimension_and_pickands_density_is_curvature(family):
    mass = integrate.quad(lambda w: family.angular_density([w, 1 - w]), 0, 1)[0]
    assert mass == pytest.approx(2, rel=1e-7)
    w = 0.3 + 1e-4 * np.arange(-1, 2)
    curvature = np.diff(family.pickands(np.column_stack([w, 1 - w])), 2)[0] / 1e-8
    assert family.pickands_density([0.3, 0.7]) == pytest.approx(0.21 * curvature, rel=1e-6)


@pytest.mark.parametrize("family", [FAMILIES[11], *FAMILIES[13:16], FAMILIES[17]], ids=repr)
def test_interior_mass_and_draws_follow_the_angular_density(family):
    def mass_below(end):
        return integrate.quad(lambda w: family.angular_density([w, 1 - w]), 0, end)[0]

    assert interior_mass(family) == pytest.approx(mass_below(1), rel=1e-6)
    angles = interior_angles(family, 20_000, np.random.default_rng(0))
    below = int((angles[:, 0] < 0.4).sum())
    assert stats.binomtest(below, 20_000, mass_below(0.4) / mass_below(1)).pvalue > 1e-4


def test_coefficients_have_their_closed_forms():
    nested = NestedLogistic(lam=[1.25, 2.5], tree=[[0, 2], 1])
    assert nested.chi([0, 2]) == pytest.approx(2 - 2**0.4)
    assert nested.chi([1, 2]) == pytest.approx(2 - 2**0.8)
    assert Logistic([0.3, 1], dim=4).extremal_coefficient() == pytest.approx([4**0.3, 4])
    assert HuslerReiss([[0, 4], [4, 0]]).chi() == pytest.approx(2 * stats.norm.sf(1))
    assert CHAIN.chi([0, 2]) == CHAIN.chi() == 0


@pytest.mark.parametrize(
    "template", [*FAMILIES, HuslerReiss(variogram(4)), Dirichlet([1, 1, 1])], ids=repr
)
def test_any_real_numbers_give_a_valid_batch_that_agrees_with_its_members(template):
    space, x = Parameterisation(template), np.log(point(template))
    free = np.random.default_rng(0).normal(size=(3, space.size))
    batch, subset = space.family(free), np.arange(template.dim) != 2
    assert batch._valid()
    each = [space.family(row)._log_cdf_partial(x, subset) for row in free]
    assert batch._log_cdf_partial(x, subset) == pytest.approx(each, rel=1e-10)


@pytest.mark.parametrize(
    ("template", "name"),
    [(FAMILIES[4], "alpha"), (ASYMMETRIC, "weights"), (HuslerReiss(variogram(4)), "variogram")],
)
def test_jacobians_match_numerical_determinants(template, name):
    space, cells = Parameterisation(template), tuple(np.transpose(template._entries(name)))
    gaps = []
    for free in np.random.default_rng(1).normal(size=(3, space.size)):
        raw, columns = space.unpack(free), []
        for block in raw.keys() - {"alpha"}:
            for step in 1e-6 * np.eye(len(raw[block])):
                ends = [template._assemble(raw | {block: raw[block] + s}) for s in (step, -step)]
                columns.append((ends[0][name] - ends[1][name])[cells] / 2e-6)
        gaps.append(np.linalg.slogdet(columns)[1] - template._log_jacobian(name, raw))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(
    "family", [*FAMILIES[2:], HuslerReiss(variogram(3)), Dirichlet([0.6, 2.5, 1.2])], ids=repr
)
def test_pairs_are_the_family_with_other_variables_absent(family):
    pairs = np.array(list(combinations(range(family.dim), 2)))
    x = point(family)
    both = family._pairs(pairs)._log_cdf_partial(np.log(x)[pairs], np.array([True, True]))
    for pair, found in zip(pairs, both, strict=True):
        inside = np.isin(np.arange(family.dim), pair)
        whole = family._log_cdf_partial(family._log_point(x * inside), inside)
        assert found == pytest.approx(whole, abs=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: HuslerReiss([[0, 1, 9], [1, 0, 1], [9, 1, 0]]), "conditionally negative definite"),
        (lambda: HuslerReiss([[0, 1], [2, 0]]), "symmetric"),
        (lambda: Logistic(1.2), r"\(0, 1\]"),
        (lambda: Logistic(np.nan), r"\(0, 1\]"),
        (lambda: Logistic(0.5, lam=2), "not as both"),
        (lambda: Logistic(0.5, dim=5000), "limit is 1,000"),
        (lambda: NestedLogistic([0.4, 0.8], [[0, 1], 2]), "at most its parent"),
        (lambda: NestedLogistic([0.8], [[0, 1], 2]), "last axes must be"),
        (lambda: NestedLogistic([0.8, 0.4], [[0, 1], 1]), "exactly once"),
        (lambda: NestedLogistic([0.8, 0.4], [[0], 1]), "at least two"),
        (lambda: AsymmetricLogistic([0.5], [[0.5, 0.5, 0.5]], [[0, 1]]), "be 0 in subsets"),
        (lambda: AsymmetricLogistic([0.5], [[0.5, 0.5]], [[0, 2]]), "from 0 to 1"),
        (lambda: AsymmetricMixed(0.9, 0.1), "at most 1"),
        (lambda: AsymmetricMixed(0.2, -0.1), "at least 0"),
        (lambda: AsymmetricNegativeLogistic(1, [0.5, 0.5, 0.5]), "last axes must be"),
        (lambda: Bilogistic(0.5, 1), r"\(0, 1\)"),
        (lambda: NegativeBilogistic(0, 1), "above 0"),
        (lambda: Dirichlet(0.5), "each of two or more"),
        (lambda: Logistic(0.5).pickands([0.3]), "all 2 coordinates"),
        (lambda: Logistic(0.5).angular_density([0.3, 0.3]), "sum to 1"),
        (lambda: mx.simulate.max_stable(Logistic(0.5), 10**10), "in batches"),
    ],
)
def test_invalid_input_is_refused_with_its_cause(build, message):
    with pytest.raises(mx.DataError, match=message):
        build()
