import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mvext_bayes as mx

WAVES = mx.datasets.load("wave_surge")
LEVELS = {"wave": 9, "surge": 0.6}


@pytest.fixture(scope="module")
def drawn(normal_fit):
    """A model's draws from its normal approximation, as someone else's posterior."""
    return lambda model: normal_fit(model).idata["posterior"].to_dataset()


@pytest.fixture(scope="module")
def model():
    return mx.ThresholdModel(WAVES)


@pytest.fixture(scope="module")
def posterior(drawn, model):
    return drawn(model)


@pytest.fixture(scope="module")
def maxima():
    rng = np.random.default_rng(3)
    uniform = mx.simulate.copula("gumbel", 150, theta=2, dim=3, random_seed=rng)
    values = stats.genextreme.ppf(uniform, -0.1, [10, 50, 200], [2, 5, 30])
    return xr.DataArray(values, dims=("row", "site"), coords={"site": list("abc")}).to_pandas()


@pytest.mark.parametrize(
    "disguise",
    [
        lambda p: p.rename(variable="site"),
        lambda p: p.rename(variable="site").isel(site=[1, 0]).transpose("site", "draw", "chain"),
        lambda p: p.drop_vars("variable").rename(variable="xi_dim_0"),
        lambda p: p.assign(alpha=p["alpha"].expand_dims("alpha_dim_0", -1), other=2 * p["xi"]),
        lambda p: xr.DataTree.from_dict({"posterior": p})["posterior"],
    ],
    ids=["renamed", "reordered", "unlabelled", "more variables", "the group"],
)
def test_names_and_order_of_dimensions_do_not_matter(normal_fit, model, posterior, disguise):
    fit = model.adopt(disguise(posterior))
    xr.testing.assert_equal(fit.idata["posterior"].to_dataset(), posterior)
    expected = normal_fit(model).joint_exceedance(LEVELS).draws
    np.testing.assert_array_equal(fit.joint_exceedance(LEVELS).draws, expected)


@pytest.mark.parametrize(
    ("family", "structure"),
    [("husler_reiss", None), ("nested_logistic", [["a", "b"], "c"]), ("gaussian", None)],
)
def test_dependence_follows_its_variables_into_another_order(normal_fit, maxima, family, structure):
    theirs = normal_fit(mx.MaximaModel(maxima, family, structure=structure))
    model = mx.MaximaModel(maxima[["c", "b", "a"]], family, structure=structure)
    draws = theirs.idata["posterior"].to_dataset()
    if "partner" in draws.dims:
        name = next(iter(draws))
        draws[name] = (("chain", "draw", "m_dim_0", "m_dim_1"), draws[name].to_numpy())
    levels = {"a": 18, "c": 300}
    found = model.adopt(draws).joint_exceedance(levels).draws
    np.testing.assert_allclose(found, theirs.joint_exceedance(levels).draws, rtol=1e-8)


def test_an_order_that_no_label_can_put_right_is_refused(drawn, maxima):
    posterior = drawn(mx.MaximaModel(maxima[["a", "b"]], "bilogistic"))
    with pytest.raises(mx.DataError, match="depend on the order"):
        mx.MaximaModel(maxima[["b", "a"]], "bilogistic").adopt(posterior)


def test_one_site_of_several_and_a_fixed_shape_are_adopted(drawn, maxima):
    posterior = drawn(mx.MaximaModel(maxima)).assign(xi=0.0)
    fit = mx.MaximaModel(maxima["b"]).adopt(posterior)
    own = posterior.sel(variable="b")
    expected = stats.gumbel_r.isf(0.01, own["mu"], own["sigma"]).ravel()
    np.testing.assert_allclose(fit.return_level(100).draws.ravel(), expected)
    assert fit.warnings == ()
    assert any("'a', 'c'" in note for note in fit.notes)


def test_a_missing_rate_is_drawn_from_its_conjugate_posterior():
    gappy = WAVES.assign(surge=WAVES["surge"].mask(np.arange(len(WAVES)) % 3 == 0))
    model = mx.ThresholdModel(gappy)
    point = model.mle().summary()["value"]
    values = {k: ("v", point.filter(like=k).to_numpy()) for k in ("sigma", "xi")}
    lead = {"chain": range(4), "draw": range(1000)}
    fit = model.adopt(xr.Dataset(values | {"alpha": point["alpha"]}, lead))
    rates = fit.idata["posterior"]["rate"].to_numpy().reshape(-1, 2)
    above = gappy > model.thresholds
    for column, k, n in zip(rates.T, above.sum(), gappy.count(), strict=True):
        assert stats.kstest(column, stats.beta(k + 0.5, n - k + 0.5).cdf).pvalue > 0.001
    # Two frequencies in the same rows are correlated as their indicators are, less for the gaps.
    expected = above[gappy["surge"].notna()].corr().iloc[0, 1] * np.sqrt(2 / 3)
    assert np.corrcoef(rates.T)[0, 1] == pytest.approx(expected, abs=4 / np.sqrt(4000))
    assert any("conjugate" in note for note in fit.notes)


def one_draw(posterior, **values):
    changed = posterior.copy(deep=True)
    for name, value in values.items():
        changed[name][0, 7] = value
    return changed


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.rename(xi="shape"), "no 'xi'.*'shape'"),
        (lambda p: p.assign(sigma=np.log(p["sigma"])), "sigma must lie between 0 and inf"),
        (lambda p: one_draw(p, xi=np.nan), "xi must lie.* 1 of 1,000"),
        (lambda p: p.assign(alpha=1 / p["alpha"]), "not a valid logistic family"),
        (lambda p: one_draw(p, xi=-0.9), "In 1 of 1,000 draws.*'wave' ends short"),
        (lambda p: p.assign(sigma=p["sigma"] * 3.28), "not of column 'wave'.*units"),
        (lambda p: p.assign(sigma=p["sigma"] / 100), "not of column 'wave'.*units"),
        (lambda p: p.assign(rate=2 * p["rate"]), "not of column 'wave'.*thresholds are"),
        (lambda p: p.isel(variable=[1, 0]).drop_vars("variable"), "not of column 'wave'"),
        (lambda p: p.assign_coords(variable=["x", "y"]), "'x', 'y'.*needs.*'wave', 'surge'"),
        (lambda p: p.assign(alpha=p["alpha"].expand_dims(month=12)), "month.*one number"),
        (lambda p: p.stack(sample=("chain", "draw")), "'chain' and 'draw'"),
        (lambda p: xr.DataTree.from_dict({"prior": p}), "no group 'posterior'"),
        (lambda p: dict(p), "not a dict"),
    ],
)
def test_what_is_missing_or_invalid_is_named(model, posterior, spoil, message):
    with pytest.raises(mx.DataError, match=message):
        model.adopt(spoil(posterior))


def test_minima_fitted_as_negated_maxima_need_their_sign_back(drawn, maxima):
    theirs, model = drawn(mx.MaximaModel(maxima)), mx.MaximaModel(-maxima, tail="lower")
    with pytest.raises(mx.DataError, match="negate those of negated data"):
        model.adopt(theirs)
    level = model.adopt(theirs.assign(mu=-theirs["mu"])).return_level(100, "a").draws
    own = theirs.sel(variable="a")
    expected = -stats.genextreme.isf(0.01, -own["xi"], own["mu"], own["sigma"]).ravel()
    np.testing.assert_allclose(level.ravel(), expected)


def test_a_trend_must_be_centred_and_in_the_covariates_units(drawn, maxima):
    year = np.arange(150) + 1870
    data = maxima[["a", "b"]].add(0.1 * (year - 1870), axis=0).assign(year=year)
    model = mx.MaximaModel(data, covariates={"mu": "year"})
    posterior = drawn(model)
    slope = posterior["mu_coef"].squeeze(drop=True)
    found = model.adopt(posterior.assign(mu_coef=slope)).idata["posterior"]["mu_coef"]
    xr.testing.assert_equal(found, posterior["mu_coef"])
    for wrong in ({"mu_coef": 100 * slope}, {"mu": posterior["mu"] - slope * year.mean()}):
        with pytest.raises(mx.DataError, match="at its mean"):
            model.adopt(posterior.assign(wrong))


def test_another_familys_parameter_is_not_ignored_silently(model, posterior):
    with pytest.warns(mx.FitWarning, match="'weights', which this model lacks"):
        assert model.adopt(posterior.assign(weights=posterior["rate"])).warnings


def test_an_adopted_fit_is_checked_plotted_and_saved_but_has_no_prior(model, posterior, tmp_path):
    diverging = xr.zeros_like(posterior["alpha"], bool).where(posterior["draw"] != 3, True)
    groups = {"posterior": posterior, "sample_stats": xr.Dataset({"diverging": diverging})}
    with pytest.warns(mx.FitWarning, match="4 of 1,000 draws diverged"):
        fit = model.adopt(xr.DataTree.from_dict(groups))
    assert not fit.check(n=200)["flagged"].any()
    assert mx.plots.qq(fit, "wave").has_data()
    fit.save(tmp_path / "fit.nc")
    loaded = mx.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    with pytest.raises(mx.DataError, match="adopted"):
        loaded.sample_prior_predictive()


def test_an_average_of_families_adopts_nothing(posterior):
    with pytest.raises(mx.DataError, match="famil"):
        mx.ThresholdModel(WAVES, ["logistic", "gaussian"]).adopt(posterior)


@pytest.mark.parametrize(
    "build",
    [
        lambda _: mx.ThresholdModel(WAVES.clip(upper=8), censored={"wave": 8}, likelihood="gpd"),
        lambda _: mx.ThresholdModel(-WAVES, tail="lower", decluster=2, quantile=0.97),
        lambda data: mx.MaximaModel(data.assign(a=data["a"].where(data.index % 9 > 0, 0))),
        lambda data: mx.MaximaModel(data.assign(t=data.index), covariates={"sigma": "t"}),
    ],
    ids=["caps", "declustered lower tail", "mass at zero", "covariate on the scale"],
)
@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_a_ready_models_own_posterior_is_adopted_without_a_new_doubt(maxima, build):
    model = build(maxima)
    own = model.sample(50, sampler="importance", random_seed=1, progressbar=False)
    idata = own.idata.copy()
    idata["log_prior"] = idata["posterior"].to_dataset()[["xi"]] ** 2
    fit = model.adopt(idata)
    np.testing.assert_array_equal(fit.summary()["value"], own.summary()["value"])
    assert not any("adopted" in doubt for doubt in fit.warnings)
    expected = idata["log_prior"]["xi"].sum("variable")
    np.testing.assert_allclose(fit.to_arviz()["log_prior"]["xi"], expected)
