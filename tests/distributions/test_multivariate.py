import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode, get_mode
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import (
    AsymmetricLogistic,
    HuslerReiss,
    Logistic,
    NegativeLogistic,
    NestedLogistic,
)
from mvext_bayes.inference._sampling._nuts import INTERPRETED

REFERENCE = json.loads(Path(__file__).with_name("log_densities.json").read_text())["families"]
ROWS = np.array([[0.4, 0, 0], [1.2, 0.9, 0], [0.3, 0.35, 0.4], [np.nan, 0.2, 0.7]])


def value(graph):
    return graph.eval(mode=INTERPRETED)


@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["family"])
def test_log_densities_match_high_precision_references(entry):
    family = getattr(mx.families, entry["family"])(**entry["arguments"])
    for name, sigma, xi, other, row, logp in entry["cases"]:
        margins = {"sigma": sigma, "xi": xi, "mu" if name == "MvGenExtreme" else "rate": other}
        dist = getattr(mx, name).dist(family=family, **margins)
        assert value(pm.logp(dist, row)) == pytest.approx(logp, abs=1e-10)


def test_negative_logistic_matches_evd():
    dist = mx.MvGenExtreme.dist(NegativeLogistic(1.7), mu=[0, 0.5], sigma=[1, 2], xi=[0.2, -0.1])
    assert value(pm.logp(dist, [1.2, 0.4])) == pytest.approx(-3.80553239769526, abs=1e-12)


@pytest.mark.parametrize(
    ("build", "ends"),
    [
        (lambda a: Logistic(a, 2), [0.01, 0.999, 1]),
        (lambda a: Logistic(a, 3), [0.01, 0.999, 1]),
        (lambda a: NestedLogistic([a, a * a], [[0, 1], 2]), [0.1, 0.999, 1]),
        (lambda a: AsymmetricLogistic([a], [[a, 0.6, 0.9]]), [0.02, 0.999, 1]),
        (lambda a: HuslerReiss(a * (1 - np.eye(2)), 2), [0.01, 50]),
        (lambda a: HuslerReiss(a * (1 - np.eye(3)), 3), [2]),
        (lambda a: NegativeLogistic(a), [0.1, 20]),
    ],
)
@pytest.mark.parametrize("name", ["MvGenExtreme", "MvGenExtremeTail", "MvGenPareto"])
def test_gradients_match_numerical_derivatives_at_zero_xi_and_the_ends(build, ends, name):
    theta = pt.dvector(shape=(4,))
    family, other = build(theta[0]), {"mu" if name == "MvGenExtreme" else "rate": theta[3]}
    dist = getattr(mx, name).dist(family=family, sigma=theta[1], xi=theta[2], **other)
    logp = pm.logp(dist, ROWS[:, : family.dim]).sum()
    both = pytensor.function([theta], [logp, pt.grad(logp, theta)], mode=INTERPRETED)
    # At alpha = 1 the generalized Pareto density of a joint exceedance is 0.
    for end in [end for end in ends if end != 1 or name != "MvGenPareto"]:
        point, steps = np.array([end, 0.8, 0.0, 0.1]), 1e-7 * np.eye(4)
        # One-sided, since there is no other side at alpha = 1.
        heights = [[both(point - k * step)[0] for k in range(3)] for step in steps]
        numerical = np.array(heights) @ [1.5, -2, 0.5] / 1e-7
        np.testing.assert_allclose(both(point)[1], numerical, rtol=2e-5, atol=1e-4)


def copula_log_density(alpha, u):
    gumbel = stats.gumbel_r.ppf(u)
    joint = pm.logp(mx.MvGenExtreme.dist(Logistic(alpha)), gumbel)
    return joint - stats.gumbel_r.logpdf(gumbel).sum()


def test_logistic_copula_near_total_dependence_and_at_independence():
    alpha = pt.dscalar()
    strong = copula_log_density(alpha, [0.998, 0.998])
    found = pytensor.function([alpha], [strong, pt.grad(strong, alpha)], mode=INTERPRETED)(0.01)
    assert found[0] == pytest.approx(9.431372665, abs=1e-8)
    assert np.isfinite(found[1])
    assert value(copula_log_density(1.0, [0.4, 0.7])) == pytest.approx(0, abs=1e-14)
    assert value(copula_log_density(1 - 1e-9, [0.4, 0.7])) == pytest.approx(0, abs=1e-8)


def test_a_missing_value_is_marginalised_and_impossible_rows_have_no_density():
    dist = mx.MvGenExtremeTail.dist(Logistic(0.5), sigma=2, xi=-0.5, rate=0.1)
    logp = value(pm.logp(dist, [[np.nan, 1], [0, 0], [-1, 1], [5, 1]]))
    np.testing.assert_allclose(logp, [stats.genpareto(-0.5, scale=2).logpdf(1), *[-np.inf] * 3])
    apart = AsymmetricLogistic([0.5], [[0.5, 0.5, 0]], [[0, 1]])
    assert value(pm.logp(mx.MvGenPareto.dist(apart, 1, 0, 0.1), [1, 0, 1])) == -np.inf


@pytest.mark.parametrize("kind", [mx.MvGenPareto, mx.MvGenExtremeTail])
def test_the_density_integrates_to_the_drawn_frequency_of_each_pattern(kind):
    family = AsymmetricLogistic([0.5], [[0.9, 0.5]])
    dist = kind.dist(family, sigma=1, xi=0, rate=[0.2, 0.1], shape=(40_000, 2))
    above = pm.draw(dist, random_seed=1, mode=INTERPRETED) > 0
    nodes, weights = np.polynomial.legendre.leggauss(150)
    y, weights = 12 * (nodes + 1), 12 * weights
    one = kind.dist(family, sigma=1, xi=0, rate=[0.2, 0.1])
    first, second = (np.exp(value(pm.logp(one, np.outer(y, axis)))) @ weights for axis in np.eye(2))
    both = weights @ np.exp(value(pm.logp(one, np.stack(np.meshgrid(y, y), -1)))) @ weights
    assert first + second + both == pytest.approx(1, abs=1e-8)
    drawn = [(above == pattern).all(axis=1).mean() for pattern in ([1, 0], [0, 1], [1, 1])]
    np.testing.assert_allclose(drawn, [first, second, both], atol=4 * 0.5 / 200)


@pytest.mark.parametrize("rows", [40, 3, 1])
def test_each_row_has_one_log_density_and_may_have_its_own_parameters(rows):
    alpha, mu = np.linspace(0.2, 0.9, rows), np.arange(rows)[:, None] * np.ones(3)
    dist = mx.MvGenExtreme.dist(Logistic(alpha, 3), mu=mu, xi=0.1)
    draws = pm.draw(dist, random_seed=2, mode=INTERPRETED)
    last = mx.MvGenExtreme.dist(Logistic(alpha[-1], 3), mu=mu[-1], xi=0.1)
    logp = value(pm.logp(dist, draws))
    assert (draws.shape, logp.shape) == ((rows, 3), (rows,))
    assert logp[-1] == pytest.approx(value(pm.logp(last, draws[-1])))


def own_model(maxima):
    with pm.Model(coords={"year": range(len(maxima))}) as model:
        family = mx.dependence_prior("logistic", ["a", "b"])
        xi, mu = pm.Normal("xi", 0, 0.4, dims="variable"), pm.Normal("mu", 0, 3, dims="variable")
        sigma = mx.safe_scale("sigma", maxima, xi, mu=mu, dims="variable")
        data = pm.Data("data", maxima, dims=("year", "variable"))
        mx.MvGenExtreme("y", family, mu, sigma, xi, observed=data, dims=("year", "variable"))
    return model


@pytest.fixture(scope="module")
def maxima():
    return (mx.simulate.max_stable(Logistic(0.5), 150, random_seed=3) ** -0.3 - 1) / -0.3


@pytest.mark.parametrize("sampler", [pytest.param("pymc", marks=pytest.mark.slow), "nutpie"])
def test_a_users_own_model_samples_and_predicts(maxima, sampler):
    quiet = {"progressbar": False, "compile_kwargs": {"mode": INTERPRETED}}
    # PyMC's own sampler runs in spawned processes here, which must find every class.
    spawned = {"mp_ctx": "spawn"} if sampler == "pymc" else {}
    with own_model(maxima) as model:
        idata = pm.sample(
            300, tune=400, chains=2, cores=2, nuts_sampler=sampler, random_seed=1,
            progressbar=False, compute_convergence_checks=False, **spawned,
        )  # fmt: skip
        few = idata.isel(draw=slice(3))
        assert pm.compute_log_likelihood(few, **quiet)["log_likelihood"]["y"].shape == (2, 3, 150)
        prior = pm.sample_prior_predictive(5, random_seed=1, compile_kwargs={"mode": INTERPRETED})
        assert prior["prior_predictive"]["y"].shape == (1, 5, 150, 2)
        for rows in (1, 2, 7):
            pm.set_data({"data": np.zeros((rows, 2))}, coords={"year": range(rows)})
            predicted = pm.sample_posterior_predictive(few, **quiet)["posterior_predictive"]["y"]
            assert predicted.shape == (2, 3, rows, 2)
            assert list(predicted["variable"]) == ["a", "b"]
    assert idata["sample_stats"]["diverging"].sum() == 0
    for name, truth in {"alpha": 0.5, "xi": -0.3, "sigma": 1}.items():
        draws = idata["posterior"][name]
        assert (
            abs(draws.mean(("chain", "draw")) - truth) < 3.5 * draws.std(("chain", "draw"))
        ).all()
    assert "alpha" not in [variable.name for variable in pm.do(model, {"alpha": 0.3}).free_RVs]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["NUMBA", "CVM", "JAX"])
def test_backends_agree(backend):
    theta = pt.dvector(shape=(2,))
    family = NestedLogistic([theta[0], theta[0] / 2], [[0, 1], 2])
    logp = pm.logp(mx.MvGenExtremeTail.dist(family, 1, theta[1], 0.1), ROWS).sum()
    outputs = [logp, pt.grad(logp, theta)]
    found, wanted = (pm.compile([theta], outputs, mode=m)([0.7, 0]) for m in (backend, INTERPRETED))
    np.testing.assert_allclose(np.hstack(found), np.hstack(wanted), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", [mx.MvGenPareto, mx.MvGenExtremeTail])
def test_rewriting_leaves_a_husler_reiss_density_as_it_is(kind, dim):
    """Its indexing is the kind that a PyTensor rewrite has got wrong."""
    gamma, rows = pt.dscalar(), pt.tensor(shape=(None, dim))
    family = HuslerReiss(gamma * (1 - np.eye(dim)), dim)
    logp = pm.logp(kind.dist(family, 1, 0.1, 0.1), rows)
    modes = Mode("py", get_mode("NUMBA").provided_optimizer), INTERPRETED
    found, wanted = (pytensor.function([gamma, rows], logp, m)(1.3, ROWS[:, :dim]) for m in modes)
    np.testing.assert_allclose(found, wanted, rtol=1e-9)


def test_a_distribution_unpickles_in_a_new_interpreter():
    dist = mx.MvGenPareto.dist(NestedLogistic([0.8, 0.4], [[0, 1], 2]), 1, 0.1, 0.05)
    script = (
        "import pickle, sys, pymc; dist = pickle.load(sys.stdin.buffer);"
        "print(pymc.logp(dist, [1, 0, 2]).eval(mode='FAST_COMPILE'))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(dist), capture_output=True
    )
    assert float(run.stdout) == pytest.approx(value(pm.logp(dist, [1, 0, 2])))


def test_margins_of_the_wrong_length_are_refused():
    with pytest.raises(mx.DataError, match="family has 2 variables"):
        mx.MvGenExtreme.dist(Logistic(0.5), mu=[0, 0, 0])
