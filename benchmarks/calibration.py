"""How often 95% intervals hold the truth: the posterior's, and two frequentist ones.

The two-stage fit is the usual frequentist practice. It fits each margin alone, and then the
dependence with the margins held at their estimates, so its joint answers omit their error.
An interval that is unavailable, as at an edge of the parameters, counts as a miss.
"""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq, minimize

import mvext_bayes as mx
from benchmarks._studies import header, repeat, row
from mvext_bayes.families import AsymmetricLogistic, HuslerReiss, Logistic, NestedLogistic
from mvext_bayes.inference._answers._exact import joint_exceedance
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._optimise._surface import Surface

ROWS, RATE, PROBABILITY = 2000, 0.05, 1e-4
XI = np.array([0.3, -0.1, 0.1, 0.2, 0.0])
NAMES = list("abcde")
SITES = np.array([[0, 0], [1, 0], [0, 1.5], [1.5, 1], [0.5, 0.6]])
SAMPLER = {"draws": 1000, "tune": 400, "chains": 1, "progressbar": False}


@dataclass(frozen=True)
class Design:
    family: mx.families.Family
    replicates: int
    options: dict[str, Any]

    @property
    def margins(self) -> Any:
        return stats.genpareto(XI[: self.family.dim])

    def questions(self) -> dict[str, dict[str, float]]:
        """Levels that are passed together once in 10,000 rows. At first they are equally rare."""
        dim = self.family.dim
        asked = {"probability": self._levels(np.ones(dim))}
        if dim > 2:
            asked["probability, a ten times as rare"] = self._levels(np.r_[0.1, np.ones(dim - 1)])
        if dim > 3:
            asked["probability of a and b"] = self._levels(np.ones(2))
        return asked

    def _levels(self, shares: np.ndarray) -> dict[str, float]:
        size = len(shares)
        subsets = np.array(list(np.ndindex(*[2] * size)))[1:]
        masses = self.family.stdf((subsets * shares) @ np.eye(size, self.family.dim))
        signs = (-1.0) ** subsets.sum(axis=1)
        intensity = brentq(lambda t: signs @ np.expm1(-t * masses) - PROBABILITY, 1e-5, 0.05)
        levels = stats.genpareto(XI[:size]).isf(-np.expm1(-intensity * shares))
        return dict(zip(NAMES, levels, strict=False))

    def truth(self) -> dict[str, np.ndarray]:
        xi = XI[: self.family.dim]
        margins = {"sigma": RATE**-xi, "xi": xi, "rate": np.full(len(xi), RATE)}
        return self.family._parameters | margins

    def model(self, rng: np.random.Generator) -> mx.ThresholdModel:
        z = mx.simulate.max_stable(self.family, ROWS, random_seed=rng)
        data = pd.DataFrame(self.margins.isf(-np.expm1(-1 / z)), columns=NAMES[: z.shape[1]])
        return mx.ThresholdModel(data, threshold=self.margins.isf(RATE), **self.options)


DESIGNS = {
    "logistic": Design(Logistic(0.6), 400, {}),
    "nested": Design(
        NestedLogistic([0.75, 0.4], [[0, 1], 2]),
        1000,
        {"family": "nested_logistic", "structure": [["a", "b"], "c"]},
    ),
    "asymmetric": Design(
        AsymmetricLogistic([0.4], [[0.8, 0.5]]), 200, {"family": "asymmetric_logistic"}
    ),
    "husler_reiss": Design(
        HuslerReiss(1.5 * np.linalg.norm(SITES[:, None] - SITES, axis=-1)),
        100,
        {"family": "husler_reiss", "likelihood": "pairwise"},
    ),
}


def two_stages(model: mx.ThresholdModel, questions: dict, rng: np.random.Generator) -> Any:
    """Each parameter's interval, and each probability's."""
    coordinates, surface = model._coordinates, Surface(model._coordinates)
    alone = [
        mx.ThresholdModel(column, threshold=model.thresholds[name]).mle().summary()
        for name, column in model.data.items()
    ]
    margins = pd.concat(alone)
    start = coordinates.parameters(coordinates.start())
    for name in ("sigma", "xi", "rate"):
        start[name] = margins["value"][margins.index.str.startswith(name)].to_numpy()
    free, own = coordinates.free(start), coordinates.dependence

    def points(dependence: np.ndarray) -> np.ndarray:
        whole = np.tile(free, (len(dependence), 1))
        whole[:, own] = dependence
        return whole

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        steps = 1e-5 * np.eye(len(x))
        values = -surface.values(points(x + np.vstack([0 * x, steps, -steps])))
        return values[0], np.subtract(*values[1:].reshape(2, -1)) / 2e-5

    found = minimize(objective, free[own], jac=True, bounds=[(-7, 7)] * own.sum()).x
    best, block = points(found[None])[0], np.ix_(own, own)
    # At an edge the curvature vanishes, and the interval then spans the parameter's whole range.
    values, vectors = np.linalg.eigh(surface.information(best)[block])
    covariance = (vectors / np.maximum(values, 1e-2)) @ vectors.T
    if model.likelihood == "pairwise":
        covariance = covariance @ surface.score_variance(best)[block] @ covariance
    draws = coordinates.parameters(points(rng.multivariate_normal(found, covariance, 1000)))
    ends = {label: tuple(each) for label, each in margins[["lower", "upper"]].iterrows()}
    for name in model._problem.template._core_ndim:
        for label, at in model._problem.entries(name).items():
            ends[label] = tuple(np.quantile(draws[name][:, *at], [0.025, 0.975]))
    for label, levels in questions.items():
        chance = joint_exceedance(Ensemble(model._problem, draws, ""), levels, "all", None, None)
        ends[label] = chance.lower, chance.upper
    return ends


def intervals(fit: mx.Fit | mx.MaximumLikelihood, questions: dict) -> dict[str, Any]:
    ends = {label: tuple(each) for label, each in fit.summary()[["lower", "upper"]].iterrows()}
    chances = {label: fit.joint_exceedance(levels) for label, levels in questions.items()}
    return ends | {label: (chance.lower, chance.upper) for label, chance in chances.items()}


def replicate(case: tuple[Design, str], rng: np.random.Generator) -> dict[str, Any]:
    design, sampler = case
    model, asked = design.model(rng), design.questions()
    fit = model.sample(sampler=sampler, random_seed=rng, **SAMPLER)
    truths = {
        label: value[at]
        for name, value in design.truth().items()
        for label, at in model._problem.entries(name).items()
    } | dict.fromkeys(asked, PROBABILITY)
    found = intervals(fit, asked), two_stages(model, asked, rng), intervals(model.mle(), asked)
    covered = {
        label: [ends[label][0] <= truth <= ends[label][1] for ends in found]
        for label, truth in truths.items()
    }
    faults = {"diverged": fit.diagnostics["divergences"] > 0}
    faults["understated"] = found[0]["probability"][1] < PROBABILITY
    return {"covered": covered, "truths": truths} | faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, help="instead of each design's own number")
    parser.add_argument("--sampler", choices=("nuts", "importance"), default="nuts")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    for name in options.designs:
        times = options.replicates or DESIGNS[name].replicates
        seed = list(DESIGNS).index(name)
        results = repeat(replicate, (DESIGNS[name], options.sampler), times, seed, options.workers)
        low, high = np.array(stats.binom(times, 0.95).interval(0.95)) / times
        diverged, understated = (sum(r[k] for r in results) for k in ("diverged", "understated"))
        print(f"\n{name}: {times} replicates, {diverged} with a divergence.", end=" ")
        print(f"Binomial error spans {low:.1%} to {high:.1%}.")
        print(
            f"The posterior's interval for the probability lies below the truth in {understated}."
        )
        header("Quantity", "Truth", "Posterior", "Two stages", "Joint maximum likelihood")
        for label, truth in results[0]["truths"].items():
            shares = np.mean([result["covered"][label] for result in results], axis=0)
            row(label, f"{truth:.3g}", *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    main()
