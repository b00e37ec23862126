"""Times maximum likelihood, simulation and sampling against R's evd and pyextremes.

It needs Rscript with evd, and an idle machine:
``uv run --with pyextremes python -m benchmarks.peer_speed``.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mvext_bayes as mx
from benchmarks._studies import header, row
from benchmarks._timing import median_time, run_r, timed
from mvext_bayes.inference._sampling._diagnostics import summarise

READ = """
x <- as.matrix(read.csv(given[1])); u <- apply(x, 2, quantile, as.numeric(given[2]))
fit <- fbvpot(x, u, model = "log")
"""
FBVPOT = """
seconds <- replicate(9, system.time(for (i in 1:10) fbvpot(x, u, model = "log"))[3] / 10)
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
cat(seconds, t(chain))
"""


def maximum_likelihood(path: Path, data: pd.DataFrame, quantile: float, name: str) -> None:
    data.to_csv(path, index=False)
    theirs, sigma_1, xi_1, sigma_2, xi_2, alpha = run_r(READ + FBVPOT, path, quantile)
    model = mx.ThresholdModel(data, quantile=quantile)
    whole = median_time(lambda: mx.ThresholdModel(data, quantile=quantile).mle(), 31)
    ours = median_time(model.mle, 31)
    point = {"sigma": [sigma_1, sigma_2], "xi": [xi_1, xi_2], "alpha": alpha}
    point["rate"] = (data > model.thresholds).sum() / (len(data) + 1)
    height = model._problem.likelihood.total({k: np.asarray(v) for k, v in point.items()})
    times = (f"{1000 * seconds:.1f} ms" for seconds in (ours, whole, theirs))
    ratios = f"{ours / theirs:.2f}, or {whole / theirs:.2f}"
    row(name, *times, ratios, f"{model.mle().log_likelihood - height:+.4f}")


def own_rate(data: pd.DataFrame | pd.Series, **options: float) -> float:
    """Effective draws a second on one core, tuning included, once the structure is compiled."""
    model = mx.ThresholdModel(data, **options)
    sample = partial(model.sample, cores=1, random_seed=1, progressbar=False)
    sample()
    seconds, fit = timed(sample)
    return fit.diagnostics["min_ess"] / seconds


def least_ess(chains: np.ndarray) -> float:
    """For the shape (chain, draw, parameter)."""
    return summarise({str(j): chains[..., j] for j in range(chains.shape[-1])})["ess"].min()


def pyextremes_rate(losses: pd.Series) -> float:
    from pyextremes import get_model

    extremes = losses[losses > 10]
    extremes.index = pd.date_range("1980", periods=len(extremes))
    options = {"n_walkers": 16, "n_samples": 2000, "distribution_kwargs": {"floc": 10}}
    seconds, model = timed(lambda: get_model("Emcee", extremes, "genpareto", **options))
    return least_ess(model.trace[:, 200:]) / seconds


def main() -> None:
    sea, claims = mx.datasets.load("wave_surge"), mx.datasets.load("loss_alae")[["loss", "alae"]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        header("Data", "mle()", "With the model's set-up", "fbvpot", "Ratio", "Log-likelihood gain")
        maximum_likelihood(path, claims / 10_000, 0.9, "Loss-ALAE, in $10,000")
        maximum_likelihood(path, sea, 0.95, "Wave-surge")
        seconds, *chain = run_r(READ + METROPOLIS, path, 0.95)

    header("d", "max_stable", "rmvevd", "Times as fast")
    for dim in (2, 10, 100):
        family = mx.families.Logistic(0.5, dim)
        ours = median_time(partial(mx.simulate.max_stable, family, 10**7 // dim, random_seed=1), 3)
        (theirs,) = run_r(RMVEVD, dim)
        row(dim, f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}")

    losses = mx.datasets.load("danish_fire")["loss"]
    rates = {
        "Danish losses; pyextremes": (own_rate(losses, threshold=10), pyextremes_rate(losses)),
        "Wave-surge; Metropolis over evd": (
            own_rate(sea),
            least_ess(np.reshape(chain, (1, -1, 5))) / seconds,
        ),
    }
    header("Data and peer", "Effective draws a second", "The peer's", "Ratio")
    for name, (ours, theirs) in rates.items():
        row(name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    main()
