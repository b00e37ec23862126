"""A new kind of dependence gets every answer, check and plot from one small class."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.families._tail_copula import TailCopula
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._margins._threshold_model import ThresholdMarginModel

SHARE, RATE, ROWS, DRAWS = 0.4, 0.1, 3000, 40


@dataclass
class AllOrNothing(TailCopula):
    """With the chance ``share`` two variables are equally extreme, and otherwise independent."""

    share: np.ndarray
    dim = 2

    @property
    def size(self):
        return self.share.size

    def take(self, draws):
        return AllOrNothing(self.share[draws])

    def log_any_beyond(self, log_p):
        p, share = np.exp(log_p), self.share[:, None]
        return np.log(share * p.max(axis=-1) + (1 - share) * (p.sum(axis=-1) - p.prod(axis=-1)))

    def draw_beyond(self, log_p, rng, log_any=None):
        a, b = np.exp(log_p).T
        ways = np.cumsum([self.share * np.maximum(a, b), (1 - self.share) * a], axis=0)
        way = (rng.random(len(a)) * (ways[1] + (1 - self.share) * (1 - a) * b) > ways).sum(axis=0)
        u, v = rng.random((2, len(a)))
        together = u * np.maximum(a, b)
        first = np.choose(way, [together, u * a, a + u * (1 - a)])
        return np.log(np.column_stack([first, np.choose(way, [together, v, v * b])]))


@dataclass(eq=False)
class Toy(Specification):
    margins: ThresholdMarginModel

    def copula(self, draws):
        return AllOrNothing(np.full(len(draws["xi"]), SHARE))


@pytest.fixture(scope="module")
def fit():
    """Exponential margins, with draws that all but equal the truth."""
    rng = np.random.default_rng(1)
    rows = -AllOrNothing(np.array(SHARE)).draw(ROWS, rng)
    observations = threshold_observations(
        pd.DataFrame(rows, columns=["a", "b"]), threshold=-np.log(RATE), per_year=100
    )
    truth = {"sigma": 1.0, "xi": 0.0, "rate": RATE}
    dims = ("chain", "draw", "variable")
    posterior = {k: (dims, v + rng.normal(0, 1e-6, (2, DRAWS // 2, 2))) for k, v in truth.items()}
    diverging = {"diverging": (dims[:2], np.zeros((2, DRAWS // 2), bool))}
    groups = {"posterior": xr.Dataset(posterior), "sample_stats": xr.Dataset(diverging)}
    return mx.Fit(Toy(ThresholdMarginModel(observations)), xr.DataTree.from_dict(groups))


def test_probabilities_are_the_laws(fit):
    p, q = np.exp(-6), np.exp(-8)
    both = SHARE * q + (1 - SHARE) * p * q
    # The default takes a share of 4,000 events, with a relative error of 2%.
    assert fit.joint_exceedance([6, 8]).value == pytest.approx(both, rel=0.06)
    assert fit.joint_exceedance([6, 8], "any").value == pytest.approx(p + q - both, rel=1e-4)
    assert fit.joint_exceedance({"b": 8}, given={"a": 6}).value == pytest.approx(both / p, rel=0.06)
    assert fit.return_period([6, 8]).value == pytest.approx(1 / (100 * both), rel=0.06)
    assert fit.return_level(100, "a").value == pytest.approx(np.log(1e4), rel=1e-4)
    assert fit.chi().value == pytest.approx(SHARE, rel=0.06)
    assert fit.eta().value == pytest.approx(1, abs=0.02)
    assert fit.extremal_coefficient().value == pytest.approx(2 - SHARE, rel=1e-6)


# The draws are all but equal, so the error of simulation is all that there is.
@pytest.mark.filterwarnings("ignore:Simulation error")
def test_regions_payoffs_premiums_and_events_are_the_laws(fit):
    def total(events):
        return events["a"] + events["b"]

    # The sum is twice an exponential, or a gamma.
    beyond = SHARE * np.exp(-10) + (1 - SHARE) * stats.gamma.sf(20, 2)
    layer = SHARE * 2 * np.exp(-10) + (1 - SHARE) * 22 * np.exp(-20)
    region = fit.probability(lambda events: total(events) > 20)
    payoff = fit.expectation(lambda events: np.maximum(total(events) - 20, 0))
    assert region.value == pytest.approx(beyond, rel=0.04)
    assert payoff.value == pytest.approx(layer, rel=0.04)
    assert fit.premium(mx.risk.Net(), retention=20).value == pytest.approx(layer, rel=0.08)
    events = fit.simulate(50_000, random_seed=1)
    both = SHARE * np.exp(-3) + (1 - SHARE) * np.exp(-6)
    assert stats.binomtest((events > 3).all(axis=1).sum(), len(events), both).pvalue > 1e-3


def test_its_own_data_pass_the_checks(fit):
    assert not fit.check(n=300)["flagged"].any()


def test_the_limits_that_plots_draw_are_the_laws(fit):
    pickands = mx.plots.fitted_pickands_data(fit)
    largest = np.max(pickands.index.to_list(), axis=1)
    np.testing.assert_allclose(pickands["value"], SHARE * largest + 1 - SHARE, rtol=1e-6)


@pytest.mark.parametrize("plot", ["qq", "return_level", "fitted_chi", "fitted_angular_density"])
def test_it_is_plotted(fit, plot):
    ax = getattr(mx.plots, plot)(fit, *["a"][: plot in ("qq", "return_level")])
    assert np.isfinite(ax.lines[0].get_ydata()).all()
    plt.close(ax.figure)


def test_its_contours_have_their_return_period(fit):
    curve = mx.plots.return_period_contours_data(fit, 100, how="any").loc[100, "value"]
    a, b = np.exp(-curve.to_numpy().T)
    either = SHARE * np.maximum(a, b) + (1 - SHARE) * (a + b - a * b)
    # The curve is interpolated on a grid, whose steps are a factor of 1.7 in probability.
    np.testing.assert_allclose(either, 1e-4, rtol=0.1)
