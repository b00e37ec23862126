"""Winter air pollution in Leeds, given NO: R's texmex 2.4.8, and Heffernan and Tawn's Table 5."""

import numpy as np
import pytest

import mvext_bayes as mx

AIR = mx.datasets.load("leeds_winter")
# a, b, and the residuals' mean and standard deviation, with unpenalised margins and no constraints.
TEXMEX = {
    "O3": (-0.25581, -0.29865, -0.07302, 1.10939),
    "NO2": (0.74769, 0.30940, 0.01058, 0.88906),
    "SO2": (0.28517, -0.31023, 0.22306, 1.03983),
    "PM10": (0.70853, -0.09786, -0.00202, 1.14760),
}
# Means, given NO above its 0.99 quantile, and their standard errors.
PAPER = {
    "NO": (569.9, 45.2),
    "O3": (8.3, 1.2),
    "NO2": (75.4, 4.4),
    "SO2": (44.6, 6.7),
    "PM10": (132.3, 8.2),
}


def classical(**options):
    return mx.ConditionalModel(AIR, "NO", 0.7, **options).mle(resamples=200)


def test_the_unconstrained_estimates_are_texmexs():
    fit = classical(constrained=False)
    values = fit.summary()["value"]
    for name, expected in TEXMEX.items():
        z = mx.plots.conditional_residuals_data(fit, name)["residual"]
        found = values[f"a[{name} | NO]"], values[f"b[{name} | NO]"], z.mean(), z.std()
        np.testing.assert_allclose(found, expected, atol=1e-3)
    np.testing.assert_allclose(
        values.filter(like="xi"), [-0.36928, -0.02790, -0.09549, 0.10585, -0.20669], atol=1e-3
    )
    # texmex takes the standard deviation over n − 1, which costs each regression 1 / (4 n).
    assert fit.log_likelihood == pytest.approx(-912.2009 + 1 / 159, abs=0.03)


def test_the_constrained_search_does_not_stall():
    # From its default start texmex stops at a = 0.089, b = 0.457. Its vignette has the maximum.
    fit = classical()
    values = fit.summary()["value"]
    assert values["a[NO2 | NO]"] == pytest.approx(0.685, abs=0.005)
    assert values["b[NO2 | NO]"] == pytest.approx(0.2335, abs=0.005)
    assert values["a[O3 | NO]"] == pytest.approx(TEXMEX["O3"][0], abs=1e-3)
    assert fit.status == "converged"


def test_the_bootstraps_errors_are_near_texmexs():
    # Its bootstrap is another, semiparametric one, with 100 replicates.
    errors = classical(constrained=False).summary()["sd"].iloc[:8]
    ratios = errors / [0.051, 0.135, 0.061, 0.113, 0.124, 0.123, 0.197, 0.174]
    assert ratios.between(0.6, 1.3).all()


def test_the_estimates_conditional_means_are_the_papers():
    fit = classical()
    given = {"NO": fit.quantile(0.99, "NO").value}
    means = fit.simulate(200_000, given=given, random_seed=1).mean()
    for name, (mean, error) in PAPER.items():
        assert abs(means[name] - mean) < error
    # texmex drops a·x where a and b are both negative, and gives 16.0. With it, ozone is at 7.14.
    assert means["O3"] == pytest.approx(7.14, abs=0.2)


@pytest.mark.parametrize(
    ("quantile", "expected"),
    [(0.95, [10.50, 66.0, 436.4, 35.4, 106.1]), (0.99, [7.14, 76.4, 575.2, 44.5, 133.2])],
)
def test_the_unconstrained_conditional_means_are_texmexs(quantile, expected):
    # Ozone's are from its model with a·x kept. Its default penalty on xi moves NO's mean by 0.5%,
    # and it does not smooth the residuals.
    fit = classical(constrained=False)
    given = {"NO": fit.quantile(quantile, "NO").value}
    means = fit.simulate(100_000, given=given, random_seed=1).mean()
    np.testing.assert_allclose(means, expected, rtol=0.015)


def test_the_posteriors_conditional_means_are_the_papers():
    fit = mx.ConditionalModel(AIR, "NO", 0.7).sample(250, random_seed=1)
    given = {"NO": fit.quantile(0.99, "NO").value}
    means = fit.simulate(40_000, given=given, random_seed=1).mean()
    for name, (mean, error) in PAPER.items():
        assert abs(means[name] - mean) < error
