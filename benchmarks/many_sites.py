"""Pooled margins and structured dependence, on laws of known truth and on a real region."""

import argparse
import time
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import mvext_bayes as mx
from benchmarks._studies import header, repeat, row
from benchmarks._timing import chosen_parts

SHORT = {"draws": 250, "tune": 200, "chains": 1, "progressbar": False}
XI, YEARS = 0.1, 40
OF_MAXIMA, OF_EXCESSES = ["mu", "sigma", "xi"], ["rate", "sigma", "xi"]
GAUGES = [f"g{j}" for j in range(30)]
# The sites' standard deviations of mu (in scales), of log sigma and of xi.
REGIONS = {"alike": (0, 0, 0), "unlike": (1.5, 0.4, 0.15)}


def site_laws(region, dim, rng):
    location, log_scale, xi = rng.normal(0, REGIONS[region], (dim, 3)).T
    return stats.genextreme(-XI - xi, location, np.exp(log_scale))


def held(estimate, truth):
    return (estimate.lower <= truth) & (truth <= estimate.upper)


def of_maxima(case, rng):
    """alpha, and the sites' 100-year levels, with and without pooling."""
    region, dim = case
    laws = site_laws(region, dim, rng)
    z = mx.simulate.max_stable(mx.families.Logistic(0.5, dim), YEARS, random_seed=rng)
    data, truth, found = laws.ppf(np.exp(-1 / z)), laws.isf(0.01), []
    for pool in (None, OF_MAXIMA):
        fit = mx.MaximaModel(data, pool=pool).sample(random_seed=rng, **SHORT)
        alpha, levels = fit.summary().loc["alpha"], fit.return_level(100)
        error = np.abs(levels.value - truth) / (truth - laws.median())
        found.append([alpha["value"], held(alpha, 0.5), error.mean(), held(levels, truth).mean()])
    return found


def maxima(options):
    figures = "Mean alpha (0.5)", "Covered", "100-year level's error", "Covered"
    header("Sites", "Region", "Pooled", *figures)
    for dim in options.dims or (10, 20):
        for region in REGIONS:
            found = repeat(of_maxima, (region, dim), options.replicates, dim, options.workers)
            for pooled, (alpha, *shares) in zip(("no", "yes"), found.mean(axis=0), strict=True):
                row(dim, region, pooled, f"{alpha:.3f}", *(f"{x:.0%}" for x in shares))


# Variables: the rows, the quantile, the likelihood and the true alpha.
WIDE = {50: (2000, 0.95, "evd", 0.6), 500: (20_000, 0.999, "gpd", 0.5)}


def of_excesses(case, rng):
    dim, pool = case
    rows, quantile, likelihood, alpha = WIDE[dim]
    z = mx.simulate.max_stable(mx.families.Logistic(alpha, dim), rows, random_seed=rng)
    model = mx.ThresholdModel(np.log(z), quantile=quantile, likelihood=likelihood, pool=pool)
    fit = model.sample(random_seed=rng, **SHORT)
    found = fit.summary().loc["alpha"]
    return [found["value"], found["sd"], held(found, alpha), "few for" in " ".join(fit.warnings)]


def wide(options):
    header("Sites", "Pooled", "True alpha", "Mean alpha", "Its posterior sd", "Covered", "Warned")
    for dim in options.dims or WIDE:
        for pool in (None, OF_EXCESSES) if dim < 500 else (OF_EXCESSES,):
            found = repeat(of_excesses, (dim, pool), options.replicates, dim, options.workers)
            alpha, sd, *shares = found.mean(axis=0)
            figures = f"{alpha:.3f}", f"{sd:.3f}", *(f"{x:.0%}" for x in shares)
            row(dim, "yes" if pool else "no", WIDE[dim][-1], *figures)


def of_field(region, rng):
    """Twelve sites under a Brown–Resnick field, of which two are left out of the fit."""
    names = [f"s{j}" for j in range(12)]
    sites = mx.Sites(pd.DataFrame(np.random.default_rng(0).uniform(0, 2, (12, 2)), names))
    laws = site_laws(region, 12, rng)
    family = mx.families.HuslerReiss(2 * sites.distances().to_numpy())
    z = mx.simulate.max_stable(family, YEARS, random_seed=rng)
    data, truth = pd.DataFrame(laws.ppf(np.exp(-1 / z)), columns=names), laws.isf(0.01)
    model = mx.MaximaModel(data.iloc[:, :10], "husler_reiss", structure=sites, pool=OF_MAXIMA)
    fit = model.sample(random_seed=rng, **SHORT | {"draws": 500})
    return [
        *(held(fit.summary().loc[name], 1.0) for name in ("range", "smoothness")),
        held(fit.return_level(100), truth[:10]).mean(),
        held(fit.return_level(100, site={}), truth[10:]).mean(),
    ]


def field(options):
    header("Region", "Covered: range", "smoothness", "100-year level", "the same, ungauged")
    for region in REGIONS:
        found = repeat(of_field, region, options.replicates, 1, options.workers)
        row(region, *(f"{share:.0%}" for share in found.mean(axis=0)))


def timed_sample(model, **options):
    """CPU seconds, without compiling."""
    model.sample(5, tune=5, chains=1, random_seed=1, progressbar=False)
    start = time.process_time()
    fit = model.sample(random_seed=1, progressbar=False, **options)
    return fit, time.process_time() - start


@dataclass(frozen=True)
class River:
    """30 gauges on a random tree. Of 400 events, each gauge's top tenth exceed its threshold."""

    # "husler_reiss", or "gaussian" with the correlations exp(−variogram / 4).
    family: str
    lengths: dict[frozenset[str], float]
    variogram: np.ndarray
    laws: object

    @classmethod
    def drawn(cls, rng, family="husler_reiss", lengths=(0.1, 0.6), region=None):
        """The margins are Gumbel, or those of one of ``REGIONS``."""
        parents = [rng.integers(max(j - 5, 0), j) for j in range(1, 30)]
        variogram, by_edge = np.zeros((30, 30)), {}
        for j, length in enumerate(rng.uniform(*lengths, 29), 1):
            variogram[j, :j] = variogram[:j, j] = variogram[parents[j - 1], :j] + length
            by_edge[frozenset((GAUGES[j], GAUGES[parents[j - 1]]))] = length
        laws = site_laws(region, 30, rng) if region else stats.gumbel_r(np.zeros(30))
        return cls(family, by_edge, variogram, laws)

    def uniforms(self, n, rng):
        if self.family == "gaussian":
            normals = rng.multivariate_normal(np.zeros(30), np.exp(-self.variogram / 4), n)
            return stats.norm.cdf(normals)
        z = mx.simulate.max_stable(mx.families.HuslerReiss(self.variogram), n, random_seed=rng)
        return np.exp(-1 / z)

    def record(self, rng):
        return pd.DataFrame(self.laws.ppf(self.uniforms(400, rng)), columns=GAUGES)

    def model(self, data, **options):
        return mx.ThresholdModel(data, self.family, quantile=0.9, **options)

    def wide_flood(self):
        """The chance that at least half of the gauges pass their 1% levels."""
        events = self.uniforms(400_000, np.random.default_rng(0))
        return np.mean((events > 0.99).sum(axis=1) >= 15)

    def fitted_flood(self, fit):
        return fit.joint_exceedance(self.laws.isf(0.01), how=15)

    def edges_held(self, fit):
        """For each of the fit's edges that is a true one, whether its interval holds the truth."""
        summary, found = fit.summary(), []
        for a, b in fit.structure.edges:
            if (length := self.lengths.get(frozenset((a, b)))) is None:
                continue
            if self.family == "gaussian":
                found.append(held(summary.loc[f"edge_correlation[{a}–{b}]"], np.exp(-length / 4)))
            else:
                found.append(held(summary.loc[f"edge_variogram[{a}–{b}]"], length))
        return found


def river(options):
    """One record, with a learned tree and the sampler's defaults."""
    rng = np.random.default_rng(1)
    truth = River.drawn(rng)
    data = truth.record(rng)
    fit, seconds = timed_sample(truth.model(data, structure=mx.Graph(), pool=["xi"]))
    edges = truth.edges_held(fit)
    print(f"{len(edges)} of 29 edges found, {sum(edges)} covered.")
    print(f"4 × 1,500 steps in {seconds:.0f} CPU seconds: {fit.diagnostics}")
    print(f"15 or more flood: {truth.fitted_flood(fit)!r}; the truth is {truth.wide_flood():.4f}")
    steps = {"draws": 50, "tune": 100, "chains": 1}
    both = [timed_sample(truth.model(data, structure=s), **steps)[1] for s in (mx.Graph(), None)]
    print("150 steps: {:.1f} CPU seconds on the tree, {:.1f} without.".format(*both))


def of_river(case, rng):
    """The fit is given the true tree, since each learned one would be compiled afresh."""
    truth, pool, wide_flood = case
    data, graph = truth.record(rng), mx.Graph(map(sorted, truth.lengths))
    learned = truth.model(data, structure=mx.Graph()).structure.edges
    model = truth.model(data, structure=graph, pool=pool)
    fit = model.sample(random_seed=rng, **SHORT | {"draws": 400, "tune": 150})
    chance = truth.fitted_flood(fit)
    return [
        np.mean([frozenset(edge) in truth.lengths for edge in learned]),
        np.mean(truth.edges_held(fit)),
        held(chance, wide_flood),
        chance.upper < wide_flood,
        chance.value / wide_flood,
    ]


# The tree's seed, its other settings, and what is pooled.
RIVERS = {
    "Strong, Gumbel": (1, {}, ["xi"]),
    "Weaker, unlike sites": (2, {"lengths": (0.3, 1.2), "region": "unlike"}, None),
    "Strong, alike sites": (3, {"region": "alike"}, OF_EXCESSES),
    "Gaussian, alike sites": (4, {"family": "gaussian", "region": "alike"}, ["xi"]),
}


def rivers(options):
    figures = "Edges found", "Edges covered", "Wide flood covered", "Too low", "Median over truth"
    header("River", "Pooled", "Wide flood", *figures)
    for name, (seed, settings, pool) in RIVERS.items():
        truth = River.drawn(np.random.default_rng(seed), **settings)
        case = truth, pool, truth.wide_flood()
        found = repeat(of_river, case, options.replicates, seed, options.workers)
        shares = (f"{share:.0%}" for share in found.mean(axis=0)[:-1])
        pooled = ", ".join(pool or ["–"])
        row(name, pooled, f"{case[-1]:.4f}", *shares, f"{np.median(found[:, -1]):.2f}")


def of_plain(case, rng):
    truth, sites, wide_flood = case
    model = truth.model(truth.record(rng), structure=sites, pool=["xi"])
    fit = model.sample(random_seed=rng, **SHORT | {"draws": 400, "tune": 150})
    chance, length = truth.fitted_flood(fit), fit.summary().loc["range"]
    return [held(length, 1.0), held(chance, wide_flood), chance.value / wide_flood]


def plain(options):
    """As for the rivers, but the gauges are scattered over a square as wide as the range."""
    sites = mx.Sites(pd.DataFrame(np.random.default_rng(0).random((30, 2)), GAUGES))
    laws = site_laws("alike", 30, np.random.default_rng(0))
    truth = River("husler_reiss", {}, 2 * sites.distances().to_numpy(), laws)
    case = truth, sites, truth.wide_flood()
    found = repeat(of_plain, case, options.replicates, 1, options.workers)
    header("Wide flood", "Range covered", "Wide flood covered", "Median over truth")
    shares = (f"{share:.0%}" for share in found.mean(axis=0)[:-1])
    row(f"{case[-1]:.4f}", *shares, f"{np.median(found[:, -1]):.2f}")


# The likelihood, and what is pooled.
CHAINS = {"Full": ("gpd", None), "Pairwise": ("pairwise", None), "Pooled xi": ("pairwise", ["xi"])}


def of_chain(length, rng):
    """Five gauges in a row and 1,000 events, fitted in each way."""
    names, places = GAUGES[:5], np.arange(5)
    family = mx.families.HuslerReiss(length * np.abs(places[:, None] - places))
    z = mx.simulate.max_stable(family, 1000, random_seed=rng)
    data, graph = pd.DataFrame(np.log(z), columns=names), mx.Graph(pairwise(names))
    model_with = partial(mx.ThresholdModel, data, "husler_reiss", structure=graph)
    # All five pass the level that each exceeds once in 1,000 events.
    level, flood, found = stats.gumbel_r.isf(0.001), 0.001 * family.chi(), []
    for likelihood, pool in CHAINS.values():
        model = model_with(likelihood=likelihood, pool=pool)
        chosen = not pool and model_with()._problem.form == likelihood
        fit, seconds = timed_sample(model, draws=400, tune=150, chains=1)
        edges = fit.summary().filter(like="edge_variogram", axis=0)
        chance = fit.joint_exceedance(np.full(5, level))
        ratios = edges["value"].median() / length, chance.value / flood
        found.append([chosen, held(edges, length).mean(), held(chance, flood), *ratios, seconds])
    return found


def chain(options):
    figures = "Edges covered", "Flood covered", "Edge over truth", "Flood over truth", "CPU seconds"
    header("Edge's variogram", "Fit", "The default", *figures)
    for length in (0.6, 1.2, 3.0):
        found = repeat(of_chain, length, options.replicates, 1, options.workers)
        for name, own in zip(CHAINS, found.swapaxes(0, 1), strict=True):
            shares = (f"{share:.0%}" for share in own[:, :3].mean(axis=0))
            row(length, name, *shares, *(f"{x:.2f}" for x in np.median(own[:, 3:], axis=0)))


def swiss(options):
    """Every fifth gauge is left out, and its 10-year level predicted from its place and height."""
    rain = pd.read_csv(options.swiss / "swiss_rain_maxima.csv", index_col="year")
    table = pd.read_csv(options.swiss / "swiss_rain_sites.csv", index_col="site")
    left_out, formula = table.index[2::5], "lon + lat + alt"
    sites = mx.Sites(table[["lon", "lat"]])
    pool = {"mu": formula, "sigma": formula, "xi": ""}
    for dropped in ([], left_out):
        data = rain.drop(columns=dropped)
        model = mx.MaximaModel(data, "husler_reiss", structure=sites, pool=pool, sites=table)
        fit, seconds = timed_sample(model, cores=1)
        print(f"{data.shape[1]} gauges in {seconds:.0f} CPU seconds: {fit.diagnostics}")
        print(fit.summary().filter(regex="range|smooth|regional|spread", axis=0), fit.warnings)
    predicted = fit.return_level(10, site=table.loc[left_out])
    own = [mx.MaximaModel(rain[name]).mle().return_level(10) for name in table.index]
    values = pd.Series([each.value for each in own], table.index)
    nearest = sites.distances().loc[left_out].drop(columns=left_out).idxmin(axis=1)
    guesses = {
        "the region": predicted.value,
        "the nearest gauge": values[nearest].to_numpy(),
        "the gauges' mean": np.full(len(left_out), values.drop(left_out).mean()),
    }
    header("10-year level from", "Mean gap to the gauge's own", "Years above it (10% due)")
    for name, guess in guesses.items():
        gap = np.abs(guess / values[left_out] - 1).mean()
        row(name, f"{gap:.1%}", f"{(rain[left_out] > guess).to_numpy().mean():.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--dims", type=int, nargs="+", help="for the parts maxima and wide")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--swiss", type=Path, help="a folder with SpatialExtremes' rain, as CSV")
    parts, options = chosen_parts(
        parser, [maxima, wide, field, river, rivers, plain, chain], [swiss]
    )
    warnings.simplefilter("ignore", mx.FitWarning)
    for part in parts:
        part(options)


if __name__ == "__main__":
    main()
