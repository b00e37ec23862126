"""Exact probabilities of exceeding levels, and the levels for given probabilities."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._table import require_columns
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.inference._law._tail_law import TailLaw
from mvext_bayes.inference._margins._fitted import Margins

# By variable's position, on the upper scale.
type Levels = dict[int, Any]
# How many of them must be passed: "all", "any", or at least a number.
type How = str | int

# Below this log-chance, a probability is 0 as a float.
_NEVER = -750.0
# Beyond two variables, tables over subsets and quadrature points multiply a batch's size.
_BATCH = 100


def read_levels(observations: Observations, levels: Any) -> Levels:
    """From a dict by column, a value for every column, or one column's value or values."""
    names = observations.names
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
    return {j: observations.signs[j] * array for j, array in zip(given, arrays, strict=True)}


def least_passed(how: Any, count: int) -> int:
    """The number of ``count`` levels that must be passed."""
    if isinstance(how, str) and how in ("all", "any"):
        return count if how == "all" else 1
    if isinstance(how, bool) or not isinstance(how, int | np.integer) or not 1 <= how <= count:
        raise DataError(
            f"how={how!r} must be 'all' or 'any', or a whole number of the {count} levels."
        )
    return int(how)


def below_threshold(observations: Observations, levels: Levels) -> list[str]:
    """The columns whose level is short of their threshold."""
    if observations.thresholds is None:
        return []
    thresholds = observations.signs * observations.thresholds.to_numpy(float)
    return [observations.names[j] for j, level in levels.items() if level < thresholds[j]]


def pooled(chances: np.ndarray, compound: bool) -> np.ndarray:
    """One chance for all covariate rows, which lie along the second axis.

    It is that of a row taken at random. If ``compound``, it is instead the constant chance that
    makes an exceedance in a run through all the rows as likely.
    """
    if not compound or chances.shape[1] == 1:
        return chances.mean(axis=1)
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-np.minimum(chances, 1)).mean(axis=1))


def chance(law: TailLaw, levels: Levels, how: str, compound: bool = False) -> np.ndarray:
    """For each draw, the chance that all or any of the levels are passed, as :func:`pooled`."""
    members = tuple(sorted(levels))
    if len(members) == 1:
        return pooled(np.exp(law.margins.log_survival(members[0], levels[members[0]])), compound)
    batch = max(1, (len(law) if len(members) == 2 else _BATCH) // law.margins.rows)
    parts = (law.take(slice(i, i + batch)) for i in range(0, len(law), batch))
    return pooled(np.concatenate([_joint(part, levels, members, how) for part in parts]), compound)


def conditional_chance(law: TailLaw, levels: Levels, how: str, given: Levels) -> np.ndarray:
    """NaN for a draw under which the condition cannot happen."""

    def both(chosen: Sequence[int]) -> np.ndarray:
        higher = {j: max(levels[j], given.get(j, -np.inf)) for j in chosen}
        return chance(law, given | higher, "all")

    if how == "all":
        joint = both(list(levels))
    else:
        subsets = (s for size in range(len(levels)) for s in combinations(levels, size + 1))
        joint = np.negative(sum((-1) ** len(subset) * both(subset) for subset in subsets))
    with np.errstate(invalid="ignore"):
        return np.clip(joint / chance(law, given, "all"), 0, 1)


def level_exceeded(
    margins: Margins, j: int, probability: float, compound: bool = False
) -> np.ndarray:
    """For each draw, on the upper scale; over several covariate rows, that of the pooled chance."""
    each = margins.level(j, np.log(probability))
    low, high = each.min(axis=1), each.max(axis=1)
    if margins.rows == 1:
        return high
    from scipy.optimize.elementwise import find_root

    def surplus(level: np.ndarray, draws: np.ndarray) -> np.ndarray:
        log_p = margins.take(draws.astype(int)).log_survival(j, level[:, None])
        return pooled(np.exp(log_p), compound) / probability - 1

    found = find_root(
        surplus, (low, high), args=(np.arange(len(low)),), tolerances={"xrtol": 1e-12}
    )
    # Where the rows agree, or the body's steps leave no change of sign, the lower end is the level.
    return np.where(np.isnan(found.x), low, found.x)


def _joint(law: TailLaw, levels: Levels, members: tuple[int, ...], how: str) -> np.ndarray:
    log_p = np.full(law.margins.xi.shape, ABSENT)
    for j in members:
        log_p[..., j] = np.clip(law.margins.log_survival(j, levels[j]), ABSENT, 0)
    reached = np.ones(log_p.shape[:-1], dtype=bool)
    if how == "all":
        # A level past the end of a bounded tail is never reached; any other will do meanwhile.
        reached = log_p[..., members].min(axis=-1) > _NEVER
        log_p[..., members] = np.where(reached[..., None], log_p[..., members], -3.0)
    with np.errstate(over="ignore"):
        found = np.exp(law.copula.log_exceed(log_p, members, how))
    return np.where(reached, found, 0.0)
