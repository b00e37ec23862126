"""Exact probabilities of exceeding levels, and the levels for given probabilities."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.data._table import require_columns
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.inference._law._tails import Tails
from mvext_bayes.inference._problem._problem import Problem

# By variable's position, on the upper scale.
type Levels = dict[int, Any]


def read_levels(problem: Problem, levels: Any) -> Levels:
    """From a dict by column, a value for every column, or one column's value or values."""
    names = problem.names
    if hasattr(levels, "items"):
        require_columns(map(str, levels.keys()), names)
        given = {names.index(str(name)): level for name, level in levels.items()}
    elif len(names) == 1:
        given = {0: levels}
    elif np.ndim(levels) and len(levels) == len(names):
        given = dict(enumerate(levels))
    else:
        raise DataError(f"Give levels by column, as in {{{names[0]!r}: ..., {names[1]!r}: ...}}.")
    try:
        arrays = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in given.values()))
    except (TypeError, ValueError) as error:
        raise DataError(f"Levels must be numbers, or lists of one length: {levels!r}.") from error
    if not arrays or arrays[0].ndim > 1 or not np.isfinite(arrays).all():
        raise DataError(f"Levels must be finite numbers, or lists of them; got {levels!r}.")
    return {j: problem.observations.sign * array for j, array in zip(given, arrays, strict=True)}


def chance(tails: Tails, levels: Levels, how: str) -> np.ndarray:
    """For each draw, the chance that all or any of the levels are passed."""
    members = tuple(sorted(levels))
    if len(members) == 1:
        return np.exp(tails.log_survival(members[0], levels[members[0]])).mean(axis=1)
    # Draws go in batches, since tables over subsets and quadrature points multiply their size.
    batch = len(tails) if len(members) == 2 else 100
    batch = max(1, batch // tails.xi.shape[1])
    parts = (tails.take(slice(i, i + batch)) for i in range(0, len(tails), batch))
    return np.concatenate([_joint(part, levels, members, how) for part in parts])


def conditional_chance(tails: Tails, levels: Levels, how: str, given: Levels) -> np.ndarray:
    """NaN for a draw under which the condition cannot happen."""

    def both(chosen: Sequence[int]) -> np.ndarray:
        higher = {j: max(levels[j], given.get(j, -np.inf)) for j in chosen}
        return chance(tails, given | higher, "all")

    if how == "all":
        joint = both(list(levels))
    else:
        check_limit("joint exceedance dimension", len(levels.keys() | given.keys()))
        subsets = (s for size in range(len(levels)) for s in combinations(levels, size + 1))
        joint = np.negative(sum((-1) ** len(subset) * both(subset) for subset in subsets))
    with np.errstate(invalid="ignore"):
        return np.clip(joint / chance(tails, given, "all"), 0, 1)


def below_threshold(problem: Problem, levels: Levels) -> list[str]:
    origin = problem.observations.sign * problem.origin
    low = [problem.names[j] for j, level in levels.items() if level < origin[j]]
    return [] if problem.maxima else low


def sample_counts(problem: Problem, levels: Levels, how: str, given: Levels) -> tuple[int, int]:
    """How many rows pass the levels, and of how many that can be told."""
    values = problem.observations.sign * problem.observations.table.to_numpy()
    values = values[~np.isnan(values[:, [*levels, *given]]).any(axis=1)]
    values = values[(values[:, list(given)] > list(given.values())).all(axis=1)]
    passed = values[:, list(levels)] > list(levels.values())
    return int((passed.all(axis=1) if how == "all" else passed.any(axis=1)).sum()), len(values)


def level_exceeded(tails: Tails, j: int, probability: float) -> np.ndarray:
    """For each draw, on the upper scale; over several covariate rows, that of their mixture."""
    each = tails.level(j, np.log(probability))
    low, high = each.min(axis=1, keepdims=True), each.max(axis=1, keepdims=True)
    for _ in range(45 if each.shape[1] > 1 else 0):
        middle = (low + high) / 2
        common = np.exp(tails.log_survival(j, middle)).mean(axis=1, keepdims=True) > probability
        low, high = np.where(common, middle, low), np.where(common, high, middle)
    return high[:, 0]


def _joint(tails: Tails, levels: Mapping[int, Any], members: tuple[int, ...], how: str) -> Any:
    log_x, family = np.full(tails.xi.shape, ABSENT), tails.family._widened()
    for j in members:
        log_x[..., j] = tails.log_argument(j, levels[j])
    with np.errstate(over="ignore"):
        if how == "any":
            mass = np.exp(family._log_joint_union(log_x, members))
            return (-np.expm1(-mass) if tails.problem.evd else np.minimum(mass, 1)).mean(axis=1)
        # A level past the end of a bounded tail is never reached; any other will do meanwhile.
        reached = log_x[..., list(members)].min(axis=-1) > -750
        log_x = np.where(reached[..., None], log_x, -3.0)
        joint = family._log_all_exceed if tails.problem.evd else family._log_joint_tail
        return np.where(reached, np.exp(joint(log_x, members)), 0.0).mean(axis=1)
