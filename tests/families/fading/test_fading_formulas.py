import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

from mvext_bayes import DataError
from mvext_bayes.families import (
    AsymmetricLogistic,
    AsymmetricMixed,
    Bilogistic,
    Dirichlet,
    Frank,
    Gaussian,
    HuslerReiss,
    Inverted,
    Logistic,
    LogisticMixture,
    NegativeLogistic,
    NestedLogistic,
    StudentT,
)
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._fading._symmetric_laws import Student
from mvext_bayes.families._registry import copula_of, family_classes
from mvext_bayes.families._structure import named_template

MATRIX = np.array([[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]])
PAIRS = [
    Gaussian(0.6),
    Gaussian(-0.5),
    StudentT(0.5, 3.3),
    StudentT(-0.4, 1.2),
    Frank(6),
    Frank(-4),
    Frank(0),
    Inverted(Logistic(0.4)),
    Inverted(HuslerReiss([[0, 1.3], [1.3, 0]])),
    Inverted(AsymmetricLogistic([0.4], [[0.9, 0.5]])),
    Inverted(NegativeLogistic(1.2)),
    Inverted(Bilogistic(0.3, 0.7)),
    Inverted(AsymmetricMixed(0.5, 0.1)),
    Inverted(Dirichlet([0.7, 3])),
    LogisticMixture(0.5, 0.3),
]
TRIPLES = [
    Gaussian(MATRIX),
    StudentT(MATRIX, 4),
    Frank(5, 3),
    Inverted(Logistic(0.5, 3)),
    Inverted(NestedLogistic([0.8, 0.4], [[0, 1], 2])),
    Inverted(HuslerReiss(1.5 * (1 - np.eye(3)))),
    LogisticMixture(0.5, 0.3, 3),
]
NAMES = [name for name, kind in family_classes().items() if "gpd" not in kind._reach]


def term(family, p, exact):
    copula, exact = copula_of(family), np.array(exact, dtype=bool)
    scores, log_slope = copula.scores(np.log(p))
    return np.exp(copula.log_term(scores[None], exact[None])[0] + np.sum(log_slope * exact))


def chance(family, log_p, how="all", members=None):
    members = tuple(range(family.dim)) if members is None else members
    levels = np.where(np.isin(np.arange(family.dim), members), log_p, ABSENT)
    return copula_of(family).log_exceed(levels[None, None], members, how)[0, 0]


@pytest.mark.parametrize("df", [1, 1.5, 4, 30, 1e5])
def test_the_t_law_matches_scipy(df):
    law, log_p = Student(np.array(float(df))), -np.geomspace(1e-9, 100, 200)
    x = law.value(law.score(log_p))
    np.testing.assert_allclose(stats.t.logcdf(x, df), log_p, rtol=2e-9)
    np.testing.assert_allclose(law.log_cdf(x), log_p, rtol=2e-9)
    np.testing.assert_allclose(law.log_pdf(x), stats.t.logpdf(x, df), atol=1e-9)


def elliptical_pair(rho, df, log_p):
    """By integrating the conditional distribution over the rarer variable's log-chance."""
    rare, common = sorted(log_p)
    quantile = special.ndtri if df is None else lambda p: special.stdtrit(df, p)
    level = quantile(np.exp(common))

    def conditional(depth):
        x = quantile(np.exp(rare - depth))
        u = (level - rho * x) / np.sqrt(1 - rho**2)
        if df is None:
            return np.exp(-depth) * special.ndtr(u)
        return np.exp(-depth) * special.stdtr(df + 1, u * np.sqrt((df + 1) / (df + x**2)))

    cuts = [0.01, 0.1, 1, 3, 10]
    return rare + np.log(integrate.quad(conditional, 0, 40, points=cuts, epsabs=0, epsrel=1e-12)[0])


@pytest.mark.parametrize("df", [None, 1, 4.5, 60])
@pytest.mark.parametrize("rho", [-0.8, 0, 0.5, 0.99])
def test_elliptical_pairs_keep_their_digits_at_any_level(rho, df):
    family = Gaussian(rho) if df is None else StudentT(rho, df)
    for log_p in [(-2.3, -2.3), (-3, -1.5), (-18, -18), (-4, -25), (-0.01, -9), (-0.1, -0.3)]:
        assert chance(family, log_p) == pytest.approx(elliptical_pair(rho, df, log_p), abs=1e-8)
    for log_p in [(-0.69, -0.69), (np.log(0.5), np.log(0.5)), (np.log(0.3), np.log(0.70001))]:
        assert chance(family, log_p) == pytest.approx(elliptical_pair(rho, df, log_p), abs=1e-7)
    for p in [(0.1, 0.05), (1e-4, 1e-4)]:
        none = 1 - sum(p) + np.exp(elliptical_pair(rho, df, np.log(p)))
        assert term(family, p, [0, 0]) == pytest.approx(none, abs=1e-12)


def one_factor(loadings, df, log_p):
    """Given the common factor, and a t vector's radius, the variables are independent."""
    factor = np.linspace(-40, 40, 1601)[:, None]
    if df is None:
        bounds, log_weights = special.ndtri_exp(log_p)[None], np.zeros(1)
    else:
        s = np.linspace(-30, 2, 321)
        bounds = special.stdtrit(df, np.exp(log_p)) * np.exp(s)[:, None]
        log_weights = stats.chi2.logpdf(df * np.exp(2 * s), df) + np.log(0.2 * df) + 2 * s
    given = special.log_ndtr((bounds[:, None] - loadings * factor) / np.sqrt(1 - loadings**2))
    terms = given.sum(axis=-1) + stats.norm.logpdf(factor[:, 0]) + log_weights[:, None]
    return special.logsumexp(terms) + np.log(0.05)


@pytest.mark.parametrize("df", [None, 2, 15])
@pytest.mark.parametrize(("dim", "error"), [(3, 1e-3), (4, 3e-3), (6, 1e-2), (10, 1e-2)])
def test_elliptical_joint_tails_have_small_relative_errors(dim, error, df):
    for signs, depth in [(1, 18), (1, 2), ((-1) ** np.arange(dim), 6)]:
        loadings = np.linspace(0.95, 0.4, dim) * signs
        matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        family = Gaussian(matrix) if df is None else StudentT(matrix, df)
        log_p = -depth * np.linspace(0.4, 1, dim)
        assert chance(family, log_p) == pytest.approx(one_factor(loadings, df, log_p), abs=error)


def exact_cdf(family, u):
    if isinstance(family, Frank):
        theta = mp.mpf(float(family.theta))
        product = mp.fprod(mp.expm1(-theta * each) / mp.expm1(-theta) for each in u)
        return -mp.log1p(product * mp.expm1(-theta)) / theta
    alpha = mp.mpf(float(family.alpha))

    def logistic(point):
        return mp.exp(-(mp.fsum((-mp.log(each)) ** (1 / alpha) for each in point) ** alpha))

    weight = mp.mpf(float(getattr(family, "weight", 0)))
    return weight * logistic(u) + (1 - weight) * other_corner(logistic, [1 - x for x in u if x < 1])


def other_corner(cdf, u):
    subsets = [s for size in range(len(u) + 1) for s in itertools.combinations(u, size)]
    return mp.fsum((-1) ** len(subset) * cdf(subset) for subset in subsets)


@pytest.mark.parametrize(
    "family",
    [
        Frank(-30),
        Frank(1e-9),
        Frank(40),
        Frank(0.3, 4),
        Frank(5, 8),
        Frank(30, 4),
        Inverted(Logistic(0.1)),
        Inverted(Logistic(0.6, 6)),
        LogisticMixture(0.4, 0.01),
        LogisticMixture(0.7, 0.5, 4),
    ],
    ids=repr,
)
@pytest.mark.parametrize("depth", [1, 20])
def test_chances_match_high_precision_inclusion_exclusion(family, depth):
    log_p = -depth * np.linspace(0.5, 1, family.dim)
    with mp.workdps(120):
        u = [-mp.expm1(each) for each in log_p]
        every = float(mp.log(other_corner(lambda point: exact_cdf(family, point), u)))
        some = float(mp.log(1 - exact_cdf(family, u)))
    assert chance(family, log_p) == pytest.approx(every, abs=1e-9 if family.dim == 2 else 1e-5)
    assert chance(family, log_p, "any") == pytest.approx(some, abs=1e-11)


@pytest.mark.parametrize(
    "family",
    [Frank(-30), Frank(40), Frank(8, 4), Inverted(Logistic(0.05)), LogisticMixture(0.1, 0.4)],
    ids=repr,
)
@pytest.mark.parametrize("ends", [(1e-9, 0.1), (0.3, 1 - 1e-6)])
def test_terms_keep_their_digits_where_they_are_tiny(family, ends):
    p = np.linspace(*ends, family.dim)
    for exact in itertools.product([0, 1], repeat=family.dim):
        with mp.workdps(130):
            wanted = mp.diff(lambda *u: exact_cdf(family, u), [1 - mp.mpf(x) for x in p], exact)
        assert term(family, p, exact) == pytest.approx(float(wanted), rel=1e-7, abs=0)


@pytest.mark.parametrize("family", PAIRS + TRIPLES, ids=repr)
def test_each_term_is_the_derivative_of_the_one_before(family):
    p = np.array([0.07, 0.2, 0.6])[: family.dim]
    integrated = family.dim > 2
    assert term(family, p, [0] * family.dim) == pytest.approx(
        -np.expm1(chance(family, np.log(p), "any")), abs=1e-4 if integrated else 1e-10
    )
    for exact in itertools.product([0, 1], repeat=family.dim):
        for j in np.flatnonzero(np.equal(exact, 0)):
            more = np.eye(family.dim)[j]
            slope = (
                term(family, p - 1e-5 * more, exact) - term(family, p + 1e-5 * more, exact)
            ) / 2e-5
            wanted = pytest.approx(slope, rel=1e-3 if integrated else 1e-7)
            assert term(family, p, exact + more) == wanted


@pytest.mark.parametrize("family", PAIRS + TRIPLES, ids=repr)
def test_a_missing_value_leaves_the_margin_of_the_others(family):
    copula = copula_of(family)
    scores, log_slope = copula.scores(np.log([0.03, 0.2, 0.4][: family.dim]))
    gapped = np.append(scores[:-1], ABSENT)[None]
    for pattern in itertools.product([False, True], repeat=family.dim - 1):
        exact = np.array([[*pattern, False]])
        found = copula.log_term(gapped, exact)[0]
        if family.dim == 2:
            wanted = -np.ravel(log_slope)[0] if pattern[0] else np.log(0.97)
            assert found == pytest.approx(wanted, abs=1e-10)
        else:
            pair = copula.log_pair_terms(
                np.array([[0, 1]]), gapped[:, None, :2], exact[:, None, :2]
            )
            assert found == pytest.approx(pair[0, 0], abs=1e-4)


@pytest.mark.parametrize("family", PAIRS + TRIPLES, ids=repr)
@pytest.mark.parametrize("depth", [0.3, 2.5, 60])
def test_draws_beyond_levels_have_the_exact_frequencies(family, depth):
    n, copula = 10_000, copula_of(family)
    levels = -depth - np.array([0, 0.5, 0.2])[: family.dim]
    events = copula.draw_beyond(np.tile(levels, (n, 1)), np.random.default_rng(1))
    assert (events < levels).any(axis=1).all()
    log_any = chance(family, levels, "any")
    # The first variable passes its level or a rarer one, and the others pass milder levels.
    for further, share in itertools.product([0, 1], [0, 0.01, 0.1, 0.4, 1]):
        asked = np.append(levels[0] - further, levels[1:] * share)
        wanted = np.exp(chance(family, asked) - log_any)
        found = (events <= asked).all(axis=1).mean()
        assert abs(found - wanted) < 4.5 * np.sqrt(wanted * (1 - wanted) / n) + 1 / n


@pytest.mark.parametrize("family", TRIPLES, ids=repr)
@pytest.mark.parametrize("p", [0.05, 0.5])
def test_candidates_hold_the_right_share_of_exceedances(family, p):
    n, copula, levels = 10_000, copula_of(family), np.log([p, p / 2, p])
    events = copula.draw_candidates(np.tile(levels, (n, 1)), np.random.default_rng(2))
    candidate = np.exp(copula.log_candidate(levels[None, None])[0, 0])
    wanted = np.exp([*levels, chance(family, levels, "any")]) / candidate
    found = [*(events < levels).mean(axis=0), (events < levels).any(axis=1).mean()]
    np.testing.assert_allclose(found, wanted, atol=4 * 0.5 / np.sqrt(n))


def test_the_simulated_union_of_many_variables_matches_the_sum():
    family, log_p = Inverted(HuslerReiss(0.8 * (1 - np.eye(6)))), np.full(6, -8.0)
    terms = [chance(family, log_p, members=tuple(range(size))) for size in range(1, 7)]
    wanted = -np.sum((-1.0) ** np.arange(1, 7) * special.comb(6, np.arange(1, 7)) * np.exp(terms))
    assert np.exp(chance(family, log_p, "any")) == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("family", PAIRS + TRIPLES, ids=repr)
def test_chi_and_eta_are_the_limits_of_the_joint_tail(family):
    near, far = (chance(family, np.full(family.dim, -depth)) for depth in (100.0, 140.0))
    assert family.eta() == pytest.approx(40 / (near - far), rel=0.01)
    assert family.chi() == pytest.approx(np.exp(far + 140), rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(
    "family", [PAIRS[0], PAIRS[2], PAIRS[-1], TRIPLES[1], TRIPLES[-1]], ids=repr
)
def test_the_limit_is_that_of_rare_levels(family):
    copula, members = copula_of(family), tuple(range(family.dim))
    w = np.array([0.2, 0.5, 0.9])[: family.dim]
    w /= w.sum()
    rare = chance(family, np.log(w) - 100, "any") + 100
    assert copula.log_stdf(np.log(w)[None], members)[0, 0] == pytest.approx(rare, abs=1e-4)
    mixed = term(family, np.exp(-100) / w, [1] * family.dim) * np.exp(-100 * (family.dim - 1))
    found = copula.angular_density(w[None], members)[0, 0]
    assert found == pytest.approx(mixed / w.prod() ** 2, rel=1e-6, abs=1e-9)


def test_a_variable_that_the_others_carry_along_leaves_gaussian_eta_alone():
    matrix = [[1, 0.3, 0.75], [0.3, 1, 0.75], [0.75, 0.75, 1]]
    assert Gaussian(matrix).eta() == pytest.approx(0.65)


def test_the_cdf_matches_scipy():
    u = np.array([0.3, 0.8, 0.6])
    wanted = stats.multivariate_normal(cov=MATRIX, seed=0).cdf(special.ndtri(u))
    assert Gaussian(MATRIX).cdf(u) == pytest.approx(wanted, abs=1e-4)
    np.testing.assert_allclose(Frank([2, -3]).cdf([0.3, 1]), 0.3)
    np.testing.assert_allclose(StudentT(0.4, 3).cdf([[0, 0.5], [1, 0.2]]), [0, 0.2])


@pytest.mark.parametrize("name", NAMES)
def test_any_raw_values_give_a_valid_batch_that_acts_as_its_members_do(name):
    rng = np.random.default_rng(3)
    for dim in (2, 3):
        try:
            packing = Parameterisation(
                named_template(name, "abc"[:dim], chi=np.full((dim, dim), 0.4))
            )
        except DataError:
            assert dim == 3
            continue
        family = packing.family(packing.start + rng.normal(size=(3, packing.size)))
        assert pickle.loads(pickle.dumps(family))._valid()
        copula, members = copula_of(family), tuple(range(dim))
        log_p, exact = -rng.exponential(3, (3, 20, dim)), rng.random((20, dim)) < 0.3

        def answers(copula, log_p, exact=exact, members=members):
            scores = copula.scores(log_p.reshape(*log_p.shape[:-2], -1)).value.reshape(log_p.shape)
            return [
                copula.log_term(scores, exact),
                copula.log_exceed(log_p, members, "all"),
                copula.log_any_beyond(log_p),
            ]

        together = np.array(answers(copula, log_p))
        np.testing.assert_allclose(together[:, 1], answers(copula.take(1), log_p[1]), atol=1e-6)
        assert (copula.draw_beyond(log_p[:, 0], rng) < log_p[:, 0]).any(axis=1).all()


def test_the_jacobian_of_the_correlations_matches_differences():
    template, rng = Gaussian._template(4), np.random.default_rng(4)

    def entries(share):
        return template._assemble({"correlation_partial": share})["correlation"][
            np.tril_indices(4, -1)
        ]

    gaps = []
    for share in rng.uniform(0.1, 0.9, (3, 6)):
        slopes = [
            (entries(share + step) - entries(share - step)) / 2e-6 for step in 1e-6 * np.eye(6)
        ]
        stated = template._log_jacobian("correlation", {"correlation_partial": share})
        gaps.append(np.linalg.slogdet(slopes)[1] - stated)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize(
    "build",
    [
        lambda: Gaussian(-0.6, 3),
        lambda: Gaussian([[1, 0.2], [0.3, 1]]),
        lambda: Gaussian([0.2, 0.3]),
        lambda: StudentT(0.5, 0.5),
        lambda: Frank(-1, 3),
        lambda: LogisticMixture(0.5, 1.2),
        lambda: Inverted(Gaussian(0.5)),
        lambda: copula_of(Gaussian(0.5), "gpd"),
    ],
)
def test_invalid_families_are_refused(build):
    with pytest.raises(DataError):
        build()
