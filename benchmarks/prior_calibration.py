"""Simulation-based calibration: truths come from the prior, so a right posterior covers 95%.

A joint probability is asked at three kinds of levels. Those fixed beforehand, and those chosen from
the fit, must be covered. Those that are equally rare under the truth use what no user knows, so
nothing makes them covered; they are the kind that ``benchmarks.calibration`` asks about.
"""

import argparse

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import mvext_bayes as mx
from benchmarks._studies import header, repeat, row
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._registry import copula_of
from mvext_bayes.families._structure import named_template

ROWS, RARE = 2000, 5e-4
SAMPLER = {"draws": 500, "tune": 250, "chains": 1, "progressbar": False}
# The margins' priors, as PyMC and as SciPy state them. The family keeps its default.
XI, LOG_SIGMA, RATE = (0.1, 0.15), (0.0, 0.5), (20, 380)
DESIGNS = {
    "nested": ("nested_logistic", "abc", [["a", "b"], "c"]),
    "husler_reiss": ("husler_reiss", "abcde", None),
}


def family_from_prior(template, rng):
    draw = {"Beta": rng.beta, "LogNormal": rng.lognormal}
    blocks = Parameterisation(template).blocks
    raw = {each.name: draw[each.prior](*each.arguments, each.start.shape) for each in blocks}
    return template._with(**template._assemble(raw))


def replicate(design, rng):
    """The truth's rank among the posterior's draws, as a share, for each quantity."""
    name, columns, structure = DESIGNS[design]
    names, dim = list(columns), len(columns)
    family = family_from_prior(named_template(name, names, structure), rng)
    xi, sigma, rate = rng.normal(*XI, dim), rng.lognormal(*LOG_SIGMA, dim), rng.beta(*RATE, dim)
    excess = stats.genpareto(xi, 0, sigma)
    p = -np.expm1(-1 / mx.simulate.max_stable(family, ROWS, random_seed=rng))
    data = pd.DataFrame(np.where(p < rate, excess.isf(np.minimum(p / rate, 1)), -p), columns=names)
    priors = {"xi": pm.Normal.dist(*XI), "sigma": pm.LogNormal.dist(*LOG_SIGMA)}
    priors["rate"] = pm.Beta.dist(*RATE)
    model = mx.ThresholdModel(data, name, threshold=0, structure=structure, priors=priors)
    fit = model.sample(random_seed=rng, **SAMPLER)

    def rank(draws, truth):
        # Where a tail has ended, the truth ties with many draws at 0.
        return np.mean(draws < truth) + rng.random() * np.mean(draws == truth)

    def of_probability(levels):
        log_p = np.maximum(np.log(rate) + excess.logsf(levels), -700)[None]
        truth = np.exp(copula_of(family).log_exceed(log_p, tuple(range(dim)), "all")[0])
        return [rank(fit.joint_exceedance(levels).draws, truth * (log_p > -700).all())]

    posterior, parameter = fit.idata["posterior"], next(iter(family._core_ndim))
    truths = {"xi": xi, "sigma": sigma, "rate": rate}
    ranks = {
        key: [rank(posterior[key].to_numpy()[..., j], truth[j]) for j in range(dim)]
        for key, truth in truths.items()
    }
    drawn, true = posterior[parameter].to_numpy(), family._parameters[parameter]
    ranks["dependence"] = [rank(drawn[..., *at], true[at]) for at in family._entries(parameter)]
    return ranks | {
        "probability, levels fixed beforehand": of_probability(np.full(dim, 3.0)),
        "probability, levels equally rare by the fit": of_probability(fit.quantile(1 - RARE).value),
        "probability, levels equally rare in truth": of_probability(excess.isf(RARE / rate)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    for design in options.designs:
        results = repeat(replicate, design, options.replicates, 1, options.workers)
        header(design, "Covered", "Truth above the interval", "Mean rank (0.5)")
        for label in results[0]:
            ranks = np.ravel([result[label] for result in results])
            shares = np.mean(np.abs(ranks - 0.5) <= 0.475), np.mean(ranks > 0.975)
            row(label, *(f"{share:.1%}" for share in shares), f"{ranks.mean():.3f}")


if __name__ == "__main__":
    main()
