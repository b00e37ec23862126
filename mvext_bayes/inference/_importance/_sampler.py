"""Adaptive importance sampling of a posterior, which judges its own result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import entr

from mvext_bayes._errors import DataError
from mvext_bayes.inference._importance._adaptation import at_mode, refitted
from mvext_bayes.inference._importance._metropolis import Chains, bridged_evidence
from mvext_bayes.inference._importance._proposal import Proposal
from mvext_bayes.inference._importance._target import (
    DefaultTarget,
    Target,
    UnsuitableError,
    Variables,
)
from mvext_bayes.inference._importance._weights import (
    effective_size,
    flattened,
    normalised,
    pareto_smoothed,
    resample,
)
from mvext_bayes.inference._optimise._sandwich import adjusted
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._sampling._diagnostics import MAX_PARETO_K, MIN_ESS, lineage_ess

# Points in a round of adaptation: so many for each coordinate, within these bounds.
_PER_COORDINATE, _ROUND = 100, (600, 3000)
_MOST_ROUNDS = 8
# Efficiency is the effective size over the number of points. Adaptation ends once it is good, or
# grows by less than this factor; below the hopeless one, weights cannot correct the proposal.
_GOOD, _PROGRESS, _HOPELESS = 0.6, 1.1, 0.04
# A proposal is fitted to weights that are flattened to at least this efficiency.
_LEAST_FOR_FITTING = 0.1
# As shares of the number of draws: the weights' effective size; that of the least certain
# quantile, for which further proposals are tried; and the least of it that is accepted.
_WORTH, _WANTED, _ACCEPTED = 0.6, 0.26, 0.1
_ATTEMPTS = 3
# With more coordinates than this, points are dear, and the first two shares are scaled down.
_FEW_COORDINATES, _THRIFT = 20, 0.4
# A result cannot be judged from fewer points or draws than this.
_FEWEST = 1000

_CHAINS, _STEPS, _MOST_STRETCHES = 64, 100, 8
# Chains have forgotten their starts once each is worth this many independent draws.
_LEAST_PER_CHAIN = 4


@dataclass(frozen=True, eq=False)
class ImportancePosterior:
    """Equally weighted draws, and how far they can be trusted.

    Attributes
    ----------
    parameters
        The PyMC model's variables by name, with the draws on the first axis.
    lineage
        Draws with the same number are copies of a point, or come from one Metropolis chain. They
        lie side by side, and are independent of all others.
    log_density
        Of each draw, in the sampler's coordinates and before any pairwise adjustment.
    log_evidence, log_evidence_error
        With its Monte Carlo standard error. NaN if the prior's integral is unknown.
    pareto_k
        Of the importance weights. It does not bear on draws that Metropolis moves corrected.
    ess
        The least effective sample size among the coordinates, in the bulk or a tail.
    correction
        "weights" or "metropolis".
    """

    parameters: Variables
    lineage: np.ndarray
    log_density: np.ndarray
    log_evidence: float
    log_evidence_error: float
    pareto_k: float
    ess: float
    correction: str
    reliable: bool


@dataclass(frozen=True, eq=False)
class _Sample:
    """Independent points of one proposal."""

    proposal: Proposal
    points: np.ndarray
    log_density: np.ndarray
    log_weights: np.ndarray

    @property
    def worth(self) -> float:
        return effective_size(normalised(self.log_weights))

    @property
    def efficiency(self) -> float:
        return self.worth / len(self.points)

    @property
    def closeness(self) -> float:
        """The weights' perplexity: like the efficiency, but less at the mercy of a single point."""
        return float(np.exp(entr(normalised(self.log_weights)).sum()) / len(self.points))


def target_of(coordinates: Coordinates, priors: Mapping[str, Any]) -> Target:
    """Of a ready model. Only the user's own priors need PyMC."""
    if not priors:
        return DefaultTarget(coordinates)
    from mvext_bayes.inference._importance._graph_target import GraphTarget

    return GraphTarget(coordinates, priors)


def importance_posterior(
    coordinates: Coordinates, priors: Mapping[str, Any], draws: int, rng: np.random.Generator
) -> ImportancePosterior:
    """:func:`sample_target`, for a ready model."""
    return sample_target(target_of(coordinates, priors), draws, rng)


def sample_target(target: Target, draws: int, rng: np.random.Generator) -> ImportancePosterior:
    """``draws`` in all. It never warns or hands over: look at ``reliable``."""
    try:
        result = _sample(target, max(draws, _FEWEST), rng)
    except np.linalg.LinAlgError as error:
        raise UnsuitableError("no proposal could be fitted to the posterior") from error
    log_mass, mass_error = target.log_prior_mass(rng)
    result = replace(
        result,
        log_evidence=result.log_evidence - log_mass,
        log_evidence_error=float(np.hypot(result.log_evidence_error, mass_error)),
    )
    if target.problem.is_adjusted:
        parameters = adjusted(result.parameters, target.coordinates, target.believed)
        result = replace(result, parameters=parameters)
    return _thinned(result, draws) if draws < _FEWEST else result


def _thinned(result: ImportancePosterior, draws: int) -> ImportancePosterior:
    count = len(result.lineage)
    kept = np.arange(draws) * count // draws
    return replace(
        result,
        parameters={name: values[kept] for name, values in result.parameters.items()},
        lineage=result.lineage[kept],
        log_density=result.log_density[kept],
        ess=1 / (1 / result.ess + 1 / draws - 1 / count),
    )


def _sample(target: Target, draws: int, rng: np.random.Generator) -> ImportancePosterior:
    """By weights if they will do, then by those of a better proposal, and else by Metropolis."""
    sample, results = _adapted(target, rng), []
    aim = draws * (1.0 if sample.points.shape[1] <= _FEW_COORDINATES else _THRIFT)
    wanted = max(_WANTED * aim, _enough(draws))
    for attempt in range(_ATTEMPTS):
        if attempt:
            better = _improved([sample], True, rng)
            sample = _propose(target, better, _round_size(better), rng)
        if sample.efficiency < _HOPELESS:
            break
        sample = _enlarged(target, sample, _WORTH * aim / sample.efficiency, rng)
        result = _by_weights(target, sample, draws, rng)
        if result.pareto_k <= MAX_PARETO_K and wanted / 2 < result.ess < wanted:
            # Nearly there: more points are cheaper than a new proposal.
            sample = _enlarged(target, sample, 2 * len(sample.points), rng)
            result = _by_weights(target, sample, draws, rng)
        if result.reliable:
            results.append(result)
            if result.ess >= wanted:
                break
    if results:
        return max(results, key=lambda each: each.ess)
    return _by_metropolis(target, sample, draws, rng)


def _adapted(target: Target, rng: np.random.Generator) -> _Sample:
    proposal = at_mode(target)
    if proposal is None:
        raise DataError(
            "The model gives the starting values no probability. A prior probably excludes "
            "values that the data need; widen it, or pass initvals."
        )
    size = _round_size(proposal)
    rounds = [_propose(target, proposal, size, rng)]
    for number in range(1, _MOST_ROUNDS):
        # Where weights are uneven, it takes more points to learn as much.
        count = min(int(size * np.clip(_GOOD / 2 / rounds[-1].efficiency, 1, 3)), _ROUND[1])
        rounds.append(_propose(target, _improved(rounds, number > 1, rng), count, rng))
        stalled = rounds[-1].closeness < _PROGRESS * max(each.closeness for each in rounds[:-1])
        if rounds[-1].efficiency > _GOOD or (number > 1 and stalled):
            break
    return max(rounds[-2:], key=lambda each: each.closeness)


def _round_size(proposal: Proposal) -> int:
    return int(np.clip(_PER_COORDINATE * len(proposal.overall.mean), *_ROUND))


def _propose(target: Target, proposal: Proposal, count: int, rng: np.random.Generator) -> _Sample:
    points = proposal.draw(count, rng)
    heights = target.log_density(points)
    if np.isneginf(heights).all():
        raise UnsuitableError("the priors rule out nearly all points around the posterior's mode")
    return _Sample(proposal, points, heights, heights - proposal.log_density(points))


def _improved(rounds: list[_Sample], mixed: bool, rng: np.random.Generator) -> Proposal:
    """From the latest rounds together, each counting for what it is worth."""
    recent = rounds[-3:]
    weights = np.concatenate(
        [
            each.worth * flattened(each.log_weights, _LEAST_FOR_FITTING * len(each.points))
            for each in recent
        ]
    )
    points = np.concatenate([each.points for each in recent])
    return refitted(rounds[-1].proposal, points, weights / weights.sum(), mixed, rng)


def _enlarged(target: Target, sample: _Sample, total: float, rng: np.random.Generator) -> _Sample:
    """With more points, up to this total."""
    count = max(_FEWEST, int(total)) - len(sample.points)
    if count <= 0:
        return sample
    more = _propose(target, sample.proposal, count, rng)
    return _Sample(
        sample.proposal,
        np.concatenate([sample.points, more.points]),
        np.concatenate([sample.log_density, more.log_density]),
        np.concatenate([sample.log_weights, more.log_weights]),
    )


def _by_weights(
    target: Target, sample: _Sample, draws: int, rng: np.random.Generator
) -> ImportancePosterior:
    weights, k = pareto_smoothed(sample.log_weights)
    chosen = resample(weights, draws, rng)
    ess = float(lineage_ess(sample.points[chosen], chosen).min())
    top = sample.log_weights.max()
    return ImportancePosterior(
        parameters=target.variables(sample.points[chosen]),
        lineage=chosen,
        log_density=sample.log_density[chosen],
        log_evidence=float(top + np.log(np.exp(sample.log_weights - top).mean())),
        log_evidence_error=float(np.sqrt(1 / sample.worth - 1 / len(weights))),
        pareto_k=k,
        ess=ess,
        correction="weights",
        reliable=k <= MAX_PARETO_K and ess >= _enough(draws),
    )


def _by_metropolis(
    target: Target, sample: _Sample, draws: int, rng: np.random.Generator
) -> ImportancePosterior:
    size, proposal = sample.points.shape[1], sample.proposal
    starts = resample(flattened(sample.log_weights, _CHAINS), _CHAINS, rng)
    chains = Chains(target, proposal, sample.points[starts], rng)
    for _ in range(2):
        seen = chains.run(_STEPS, tuning=True)[0][:, _STEPS // 4 :].reshape(-1, size)
        # Every few steps count as one, which keeps the fit from trusting them too much.
        seen = seen[:: _STEPS // 10]
        proposal = refitted(proposal, seen, np.full(len(seen), 1 / len(seen)), False, rng)
        chains.guide(proposal)

    needed = max(_enough(draws), _LEAST_PER_CHAIN * _CHAINS)
    points, heights = np.empty((_CHAINS, 0, size)), np.empty((_CHAINS, 0))
    for _ in range(_MOST_STRETCHES):
        more_points, more_heights = chains.run(_STEPS)
        points, heights = np.hstack([points, more_points]), np.hstack([heights, more_heights])
        lineage, step = np.divmod((np.arange(draws) * heights.size) // draws, heights.shape[1])
        ess = float(lineage_ess(points[lineage, step], lineage).min())
        if ess >= needed:
            break

    visited = heights - sample.proposal.log_density(points.reshape(-1, size)).reshape(heights.shape)
    log_evidence, error = bridged_evidence(sample.log_weights, visited)
    return ImportancePosterior(
        parameters=target.variables(points[lineage, step]),
        lineage=lineage,
        log_density=heights[lineage, step],
        log_evidence=log_evidence,
        log_evidence_error=error,
        pareto_k=pareto_smoothed(sample.log_weights)[1],
        ess=ess,
        correction="metropolis",
        reliable=ess >= needed,
    )


def _enough(draws: int) -> float:
    """What an interval's ends need, unless so few draws were asked for that they cannot give it."""
    return max(min(MIN_ESS, draws / 5), _ACCEPTED * draws)
