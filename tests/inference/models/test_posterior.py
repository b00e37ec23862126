"""Sampling with default settings. Any sampler warning fails these tests."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic, NestedLogistic
from mvext_bayes.families._structure import named_template
from mvext_bayes.inference._graph._pymc_model import build_model
from mvext_bayes.inference._optimise._sandwich import adjust
from mvext_bayes.inference._optimise._surface import Surface
from mvext_bayes.inference._sampling import _compilation
from mvext_bayes.inference._sampling._points import INTERPRETED, starting_point

WAVES = mx.datasets.load("wave_surge")
CLAIMS = mx.datasets.load("loss_alae")[["loss", "alae"]]
QUIET = {"random_seed": 1, "progressbar": False}
QUICK = QUIET | {"sampler": "importance"}
asymptotics = pytest.mark.filterwarnings("ignore:.*asymptotically independent")


def assert_recovers(fit, truth, widest=0.12):
    """A wide posterior would hold any truth, so its spread is capped."""
    table = fit.summary().loc[list(truth)]
    assert (abs(table["value"] - pd.Series(truth)) < 3.5 * table["sd"]).all(), table
    assert (table["sd"] < widest).all(), table


@asymptotics
@pytest.mark.parametrize(
    "model",
    [
        lambda: mx.ThresholdModel(WAVES),
        lambda: mx.ThresholdModel(CLAIMS, "asymmetric_logistic", quantile=0.9),
    ],
    ids=["wave_surge", "loss_alae"],
)
def test_nuts_samples_real_data_cleanly_and_both_samplers_agree(model):
    model = model()
    nuts, quick = model.sample(**QUIET), model.sample(**QUICK)
    assert nuts.diagnostics["divergences"] == 0
    assert nuts.diagnostics["max_rhat"] < 1.01
    shares = np.array([0.025, 0.5, 0.975])
    sizes = 1 / (1 / nuts.summary()["ess"] + 1 / quick.summary()["ess"])
    for label, draws in nuts._entries().items():
        points = quick.summary().loc[label, ["lower", "value", "upper"]].to_numpy(float)
        found = (draws.reshape(-1, 1) < points).mean(axis=0)
        assert (abs(found - shares) < 4 * np.sqrt(shares * (1 - shares) / sizes[label])).all(), (
            label
        )
    assert quick.idata["posterior"].sizes == nuts.idata["posterior"].sizes


@asymptotics
def test_the_dependence_of_five_real_variables_agrees_with_maximum_likelihood():
    model = mx.ThresholdModel(mx.datasets.load("leeds_winter"))
    best = mx.MaximumLikelihood(model._coordinates).summary()["value"]
    assert_recovers(model.sample(**QUICK), {"alpha": best["alpha"]}, widest=0.05)


def simulated(family, n, seed):
    z = mx.simulate.max_stable(family, n, random_seed=seed)
    return pd.DataFrame(stats.genpareto(0.2).ppf(np.exp(-1 / z)), columns=list("abc"))


def test_a_nested_truth_is_recovered():
    data = simulated(NestedLogistic([0.75, 0.35], [[0, 2], 1]), 3000, 1)
    fit = mx.ThresholdModel(data, "nested_logistic").sample(**QUICK)
    assert_recovers(fit, {"alpha[a+b+c]": 0.75, "alpha[a+c]": 0.35, "xi[b]": 0.2})


def test_asymmetric_weights_are_recovered():
    data = simulated(AsymmetricLogistic([0.3], [[0.9, 0.6, 0.3]]), 3000, 2)
    model = mx.ThresholdModel(data, "asymmetric_logistic", structure=[list("abc")])
    fit = model.sample(**QUICK)
    weights = {f"weights[a+b+c, {name}]": w for name, w in zip("abc", [0.9, 0.6, 0.3], strict=True)}
    assert_recovers(fit, weights | {"alpha": 0.3})


@pytest.mark.parametrize("xi", [-0.8, -0.4, 0, 0.4])
def test_a_moving_support_is_sampled_under_the_stated_prior(xi):
    x = stats.genextreme(-xi, 10, 3).ppf((np.arange(200) + 0.5) / 200)
    fit = mx.MaximaModel(x).sample(**QUIET)
    table = fit.summary()
    assert fit.diagnostics["divergences"] == 0

    # Prior times likelihood by plain Monte Carlo integration over the natural parameters.
    draws = np.column_stack(
        [fit.idata["posterior"][k].values.ravel() for k in ("mu", "sigma", "xi")]
    )
    cloud = stats.multivariate_t(draws.mean(axis=0), 2 * np.cov(draws.T), df=5, seed=0)
    points = cloud.rvs(60_000)
    mu, sigma, shape = points[points[:, 1] > 0].T
    typical = stats.iqr(x) / 2
    logs = (
        stats.genextreme.logpdf(x[:, None], -shape, mu, sigma).sum(axis=0)
        + stats.norm.logpdf(mu, np.quantile(x, 0.4), 5 * typical)
        + stats.lognorm.logpdf(sigma, 1.5, scale=typical * np.exp(0.3))
        + stats.norm.logpdf(shape, 0.1, 0.4)
        - cloud.logpdf(points[points[:, 1] > 0])
    )
    means = np.average([mu, sigma, shape], axis=1, weights=np.exp(logs - logs.max()))
    assert (abs(draws.mean(axis=0) - means) < 4 * table["sd"] / np.sqrt(table["ess"])).all()


@asymptotics
def test_new_data_and_new_units_reuse_the_compiled_model_and_seeds_repeat(monkeypatch):
    first = mx.ThresholdModel(CLAIMS, quantile=0.9).sample(**QUIET)
    monkeypatch.setattr(_compilation, "_jit", None)
    monkeypatch.setattr(_compilation, "_loaded", {})
    assert mx.ThresholdModel(WAVES[:2000]).sample(**QUIET).diagnostics["max_rhat"] < 1.01
    again = mx.ThresholdModel(CLAIMS, quantile=0.9).sample(**QUIET)
    pd.testing.assert_frame_equal(first.summary(), again.summary())
    thousands = mx.ThresholdModel(CLAIMS / 1000, quantile=0.9).sample(**QUIET).summary()
    units = np.where(thousands.index.str.startswith("sigma"), 1000, 1)
    assert (
        abs(thousands["value"] * units - first.summary()["value"]) < 0.15 * first.summary()["sd"]
    ).all()


def test_fingerprints_tell_priors_apart_but_not_data():
    def key(data, **priors):
        model = mx.ThresholdModel(data, priors=priors)
        lean = build_model(model._coordinates, priors, observed=False)
        return _compilation.Density(lean, [(2,)]).key

    assert key(WAVES) == key(CLAIMS)
    keys = [key(WAVES, xi=kind.dist(0, s)) for kind in (pm.Normal, pm.Laplace) for s in (0.1, 0.2)]
    assert len({key(WAVES), *keys}) == 5


def test_replaced_priors_and_added_terms_shape_the_posterior():
    priors = {"xi": pm.Uniform.dist(0.2, 0.3), "sigma": pm.Gamma.dist(mu=2, sigma=0.01)}
    model = mx.ThresholdModel(WAVES["wave"], priors=priors)
    with model.pymc_model as inner:
        pm.Potential("belief", pm.logp(pm.Normal.dist(0.08, 1e-4), inner["rate"]))
    # So narrow a prior on the scale is a thin ridge in the sampler's coordinates, and mixes slowly.
    table = model.sample(3000, **QUIET).summary()
    assert 0.2 < table.loc["xi[wave]", "lower"] < table.loc["xi[wave]", "upper"] < 0.3
    assert table.loc[["sigma[wave]", "rate[wave]"], "value"].tolist() == pytest.approx(
        [2, 0.08], 0.01
    )


@pytest.mark.parametrize(
    ("family", "name"),
    [
        ("nested_logistic", "alpha"),
        ("asymmetric_logistic", "weights"),
        ("husler_reiss", "variogram"),
    ],
)
def test_a_prior_on_a_constrained_parameter_replaces_the_default(family, name):
    structure = {"alpha": [["a", "b"], "c"], "weights": [["a", "b"], list("abc")]}.get(name)
    with pm.Model() as model:
        mx.dependence_prior(
            family, list("abc"), structure=structure, priors={name: pm.Exponential.dist(2)}
        )
    built = named_template(family, list("abc"), structure)
    raw = [v for v in model.value_vars if not v.name.startswith("alpha_log") or name == "alpha"]
    shapes = {
        v.name: s.shape for v, s in zip(model.value_vars, starting_point(model, {}), strict=True)
    }
    entries = model.replace_rvs_by_values([model[name]])[0][
        tuple(np.transpose(built._entries(name)))
    ]
    both = model.compile_fn([model.logp(), entries], inputs=model.value_vars, mode=INTERPRETED)

    def at(free):
        pieces = np.split(free, np.cumsum([np.prod(shapes[v.name]) for v in raw])[:-1])
        point = {key: np.zeros(shape) for key, shape in shapes.items()}
        return both(point | {v.name: piece for v, piece in zip(raw, pieces, strict=True)})

    gaps, size = [], len(built._entries(name))
    for free in np.random.default_rng(0).normal(size=(3, size)):
        jacobian = [(at(free + s)[1] - at(free - s)[1]) / 2e-6 for s in 1e-6 * np.eye(size)]
        logp, values = at(free)
        gaps.append(logp - np.linalg.slogdet(jacobian)[1] + 2 * values.sum())
    assert np.ptp(gaps) < 1e-5


@asymptotics
def test_poor_sampling_is_reported_in_plain_words_and_intervals_ignore_arviz_settings(capsys):
    import arviz

    with pytest.warns(mx.FitWarning) as caught, arviz.rc_context({"stats.ci_prob": 0.5}):
        fit = mx.ThresholdModel(WAVES).sample(40, tune=30, target_accept=0.1, random_seed=1)
    text = " ".join(str(warning.message) for warning in caught)
    assert all(words in text for words in ("diverged", "chains disagree", "worth only"))
    assert "Sampling" in capsys.readouterr().err
    assert fit.summary().loc["alpha", "lower"] == np.quantile(
        fit.idata["posterior"]["alpha"], 0.025
    )
    assert "95%, equal-tailed" in repr(fit)


PAIRWISE = pytest.mark.parametrize(
    "family", [Logistic(0.5, 3), HuslerReiss(1 - np.eye(3))], ids=repr
)


@PAIRWISE
def test_pairwise_intervals_have_the_sandwichs_spread(family):
    # One side takes its curvature from the pairs' scores and the other from a Hessian. For xi,
    # whose scores have heavy tails, they differ by about 17% in a sample, and sigma moves with it.
    # The next test averages those two.
    model = mx.ThresholdModel(simulated(family, 20_000, 3), family._name, likelihood="pairwise")
    # NUTS and the importance sampler each hand their draws to the adjustment.
    fit = model.sample(chains=2, **(QUIET if isinstance(family, Logistic) else QUICK))
    truth = {"alpha": 0.5} if isinstance(family, Logistic) else {"variogram[a, c]": 1}
    assert_recovers(fit, truth | {"xi[a]": 0.2})
    ratios = fit.summary()["sd"] / model.mle().summary()["sd"]
    np.testing.assert_allclose(ratios[~ratios.index.str.startswith(("xi", "sigma"))], 1, rtol=0.1)


@pytest.mark.slow
@PAIRWISE
@pytest.mark.filterwarnings("ignore:.*look asymptotically independent")  # 1% of samples, by design
def test_adjusted_tails_have_the_sandwichs_spread_on_average(family):
    spreads, rng = [], np.random.default_rng(0)
    for seed in range(16):
        data = simulated(family, 20_000, seed)
        model = mx.ThresholdModel(data, family._name, likelihood="pairwise")
        best, coordinates = model.mle(), model._coordinates
        free = best._optimum.free
        # The normal limit of the posterior, in which each variable's two pairs count half each.
        covariance = 2 * np.linalg.inv(Surface(coordinates).information(free))
        draws = coordinates.parameters(rng.multivariate_normal(free, covariance, 2000))
        posterior = xr.Dataset(
            {
                name: (["chain", "draw", *(f"{name}{i}" for i in range(x.ndim - 1))], x[None])
                for name, x in draws.items()
            }
        )
        adjusted, errors = (
            adjust(posterior, coordinates).std(["chain", "draw"]),
            best.summary()["sd"],
        )
        spreads.append(
            [
                [adjusted[name].mean() for name in ("xi", "sigma")],
                [errors.filter(like=f"{name}[").mean() for name in ("xi", "sigma")],
            ]
        )
    np.testing.assert_allclose(*np.mean(spreads, axis=0), rtol=0.1)
