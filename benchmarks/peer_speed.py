"""Times maximum likelihood, simulation and sampling against R's evd and pyextremes.

It needs Rscript with evd, and an idle machine:
``uv run --with pyextremes python -m benchmarks.peer_speed``.
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import chosen_parts, median_time, python, run_r, timed
from mvext_bayes.inference._sampling._diagnostics import summarise

READ = """
x <- as.matrix(read.csv(given[1])); u <- apply(x, 2, quantile, as.numeric(given[2]))
fit <- fbvpot(x, u, model = "log")
"""
FBVPOT = """
seconds <- replicate(3, system.time(for (i in 1:10) fbvpot(x, u, model = "log"))[3] / 10)
cat(median(seconds), format(fitted(fit), digits = 15))
"""
RMVEVD = """
d <- as.numeric(given[1])
cat(median(replicate(3, system.time(rmvevd(1e7 / d, dep = 0.5, d = d, mar = c(1, 1, 1)))[3])))
"""
# The likelihood is the function that fbvpot itself hands to the optimiser. The proposal has the
# estimate's covariance at the optimal scale, and the chain starts at the estimate, free of charge.
METROPOLIS = """
invisible(capture.output(suppressMessages(trace(
  "optim", quote(assign("minus_logp", fn, globalenv())), print = FALSE, where = asNamespace("evd")
))))
invisible(fbvpot(x, u, model = "log"))
set.seed(1); n <- 100000; at <- fitted(fit); height <- minus_logp(at); chain <- matrix(0, n, 5)
steps <- matrix(rnorm(5 * n), n) %*% chol(vcov(fit)) * 2.38 / sqrt(5); bars <- rexp(n)
seconds <- system.time(for (i in 1:n) {
  there <- at + steps[i, ]; other <- minus_logp(there)
  if (isTRUE(other - height < bars[i])) { at <- there; height <- other }
  chain[i, ] <- at
})[3]
writeBin(c(t(chain)), given[3]); cat(seconds)
"""
# Each of these prints its seconds without start-up and imports, and saves or prints its result.
IMPORTANCE = """
import sys, time, pandas, xarray, mvext_bayes as mx
data, model = pandas.read_csv(sys.argv[1]), mx.ThresholdModel
start = time.perf_counter()
fit = model(data, **{options}).sample({draws}, sampler="importance", random_seed=1)
print(fit.diagnostics["min_ess"], time.perf_counter() - start)
"""
PYEXTREMES = """
import sys, time, numpy, pandas, pyextremes
losses = pandas.read_csv(sys.argv[1])["loss"]
start = time.perf_counter()
extremes = losses[losses > 10]
extremes.index = pandas.date_range("1980", periods=len(extremes))
options = {"n_walkers": 16, "n_samples": 2000, "distribution_kwargs": {"floc": 10}}
numpy.save(sys.argv[2], pyextremes.get_model("Emcee", extremes, "genpareto", **options).trace)
print(time.perf_counter() - start)
"""
# The two sides take turns this many times, so that a busy moment slows both.
TURNS = 5


def stock_returns(seed: int) -> pd.DataFrame:
    """Ten years of daily losses in percent, with a common factor and a wandering volatility."""
    rng = np.random.default_rng(seed)
    volatility = np.exp(np.convolve(rng.normal(0, 0.06, 2600), 0.98 ** np.arange(101), "valid"))
    shocks = rng.standard_t(5, (2500, 1)) + 0.8 * rng.standard_t(5, (2500, 2))
    return pd.DataFrame(volatility[:, None] * shocks, columns=["first", "second"])


def against_fbvpot(path: Path, data: pd.DataFrame, quantile: float, name: str) -> None:
    data.to_csv(path, index=False)
    turns = []
    for _ in range(TURNS):
        theirs, sigma_1, xi_1, sigma_2, xi_2, alpha = run_r(READ + FBVPOT, path, quantile)
        ours = median_time(lambda: mx.ThresholdModel(data, quantile=quantile).mle(), 21)
        turns.append([1000 * ours, 1000 * theirs, ours / theirs])
    model = mx.ThresholdModel(data, quantile=quantile)
    point = {"sigma": [sigma_1, sigma_2], "xi": [xi_1, xi_2], "alpha": alpha}
    point["rate"] = (data > model.thresholds).sum() / (len(data) + 1)
    height = model._problem.likelihood.total({k: np.asarray(v) for k, v in point.items()})
    ours, theirs, ratio = np.median(turns, axis=0)
    gain = model.mle().log_likelihood - height
    row(name, f"{ours:.1f} ms", f"{theirs:.1f} ms", f"{ratio:.2f}", f"{gain:+.4f}")


def mle(folder: Path) -> None:
    path, claims = folder / "data.csv", mx.datasets.load("loss_alae")[["loss", "alae"]]
    header("Data", "mle(), with the model's set-up", "fbvpot", "Ratio", "Log-likelihood gain")
    against_fbvpot(path, claims / 10_000, 0.9, "Loss-ALAE, in $10,000")
    against_fbvpot(path, mx.datasets.load("wave_surge"), 0.95, "Wave-surge")
    for seed in (1, 2):
        against_fbvpot(path, stock_returns(seed), 0.95, f"Simulated stock returns {seed}")


def simulation(folder: Path) -> None:
    header("d", "max_stable", "rmvevd", "Times as fast")
    for dim in (2, 10, 100):
        family = mx.families.Logistic(0.5, dim)
        ours = median_time(partial(mx.simulate.max_stable, family, 10**7 // dim, random_seed=1), 3)
        (theirs,) = run_r(RMVEVD, dim)
        row(dim, f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}")


def least_ess(chains: np.ndarray) -> float:
    """For the shape (chain, draw, parameter)."""
    return summarise({str(j): chains[..., j] for j in range(chains.shape[-1])})["ess"].min()


def rates(peer: str, path: Path, size: float, seconds: list[float], **options: float) -> None:
    """``seconds`` are the peer's, without and with its process's start, for this effective size."""
    header(peer, "Effective size", "The peer's", "Effective draws a second", "The peer's", "Ratio")
    for draws in (1000, 4000):
        script, runs = IMPORTANCE.format(options=options, draws=draws), []
        for _ in range(3):
            whole, printed = timed(partial(python, "-c", script, path))
            runs.append([*map(float, printed.split()), whole])
        own_size, *own_seconds = np.median(runs, axis=0)
        counted = ("a first fit with its set-up", "the whole process")
        for what, own, other in zip(counted, own_seconds, seconds, strict=True):
            figures = own_size, size, own_size / own, size / other
            ratio = figures[2] / figures[3]
            row(f"4 × {draws:,} draws, {what}", *(f"{x:,.0f}" for x in figures), f"{ratio:.1f}")


def metropolis(folder: Path) -> None:
    path, saved = folder / "data.csv", folder / "chain.bin"
    mx.datasets.load("wave_surge").to_csv(path, index=False)
    whole, (seconds,) = timed(partial(run_r, READ + METROPOLIS, path, 0.95, saved))
    size = least_ess(np.fromfile(saved).reshape(1, -1, 5))
    rates("Wave-surge, against Metropolis over evd", path, size, [seconds, whole])


def pyextremes(folder: Path) -> None:
    path, saved = folder / "data.csv", folder / "walkers.npy"
    mx.datasets.load("danish_fire")[["loss"]].to_csv(path, index=False)
    whole, seconds = timed(partial(python, "-c", PYEXTREMES, path, saved))
    size = least_ess(np.load(saved)[:, 200:])
    rates("Danish losses, against pyextremes", path, size, [float(seconds), whole], threshold=10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts, _ = chosen_parts(parser, [mle, simulation, metropolis, pyextremes])
    warnings.simplefilter("ignore", mx.FitWarning)
    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            part(Path(folder))


if __name__ == "__main__":
    main()
