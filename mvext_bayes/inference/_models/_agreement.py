"""Is a posterior that came from elsewhere really one of these data, in these units?"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc

from mvext_bayes._errors import DataError
from mvext_bayes.inference._law._draws import count_draws, some_draws
from mvext_bayes.inference._margins._model import MarginModel, Parameters
from mvext_bayes.inference._optimise._surface import Surface
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

# The chance, over all columns, that a right posterior is doubted, and that it is refused.
_DOUBTED, _REFUSED = 0.01, 1e-4
# A refusal also needs a difference this large: a factor of 1.5 in scale or rate, which is less than
# that between miles and kilometres, or 0.4 scales in location. A poor family bends margins less.
_LARGE = 0.4
# Draws among which the one that suits a column best is sought, and those tried in the likelihood.
_SEARCHED, _TRIED = 100, 10
# Numbers held at once.
_BATCH = 200_000


@dataclass(frozen=True, eq=False)
class _Gap:
    """Between one column's best draw and its own maximum likelihood fit with that draw's xi."""

    p_value: float
    size: float
    drawn: Parameters
    fitted: Parameters

    def describe(self) -> str:
        def listed(parameters: Parameters) -> str:
            names = [name for name in self.drawn if name != "xi"]
            return ", ".join(f"{name} {_numbers(parameters[name])}" for name in names)

        return f"it has {listed(self.drawn)}, where the column suggests {listed(self.fitted)}"


def require_agreement(problem: Problem, draws: Parameters) -> list[str]:
    """Refuse a posterior that cannot be of these data. Returns the lesser doubts."""
    strained = []
    for j, name in enumerate(problem.names):
        alone = Problem.univariate(problem.margins.alone(j))
        own = problem.margins.own_parameters(draws, j)
        gap = _gap(alone, own)
        if gap.p_value < _REFUSED / problem.dim and gap.size > _LARGE:
            raise DataError(
                f"The posterior is not of column {name!r} as this model has it: {gap.describe()}. "
                f"{_conventions(problem.margins)}"
            )
        _require_support(alone, own)
        if gap.p_value < _DOUBTED / problem.dim:
            strained.append((name, gap))
    with np.errstate(all="ignore"):
        tried = _single_draws(draws, _TRIED)
        possible = all(np.isfinite(problem.likelihood.total(draw)).all() for draw in tried)
    if not possible:
        raise DataError(
            f"Under some draws the rows are impossible together ({problem.describe()}). Build the "
            "model with the posterior's own family, structure and likelihood."
        )
    return [
        f"The adopted posterior disagrees with column {name!r}: {gap.describe()}. Unless a prior "
        "is meant to do that, check that the rows, thresholds and family are the same."
        for name, gap in strained[:3]
    ]


def _gap(alone: Problem, draws: Parameters) -> _Gap:
    """A likelihood ratio test. xi has no units, and is often pooled or fixed, so it is held."""
    searched = _single_draws(draws, _SEARCHED)
    with np.errstate(all="ignore"):
        heights = np.array([alone.likelihood.total(draw)[0] for draw in searched])
    heights = np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf)
    drawn = searched[heights.argmax()]

    coordinates = Coordinates(alone)
    surface, start = Surface(coordinates), coordinates.start().copy()
    held = coordinates.packing.slices.get("xi", slice(0))
    start[held] = np.log(np.maximum(drawn["xi"][0] + 1, 1e-3))

    def objective(free: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = surface.value_and_slope(free)
        slope[held] = 0
        return min(-height, 1e300), -slope

    with np.errstate(all="ignore"):
        found = minimize(objective, start, jac=True, method="BFGS", options={"gtol": 0.01})
        fitted = coordinates.parameters(found.x[None])
    gain = max(-found.fun - heights.max(), 0)
    size = _distance(alone.margins, drawn, fitted)
    return _Gap(chdtrc(len(start) - len(start[held]), 2 * gain), size, drawn, fitted)


def _distance(margins: MarginModel, one: Parameters, other: Parameters) -> float:
    """The largest root mean square difference in location, log-scale or log-rate, over the rows."""
    rows = margins.table_rows(margins.units.rows)
    with np.errstate(all="ignore"):
        a, b = margins.local(one, rows), margins.local(other, rows)
        location = (a.location - b.location) / b.sigma
        differences = location, a.log_sigma - b.log_sigma, a.log_rate - b.log_rate
        return max(float(np.sqrt(np.mean(np.square(each)))) for each in differences)


def _require_support(alone: Problem, draws: Parameters) -> None:
    count, outside = count_draws(draws), 0
    step = max(1, _BATCH // len(alone.margins.units.counts))
    for start in range(0, count, step):
        batch = some_draws(draws, slice(start, start + step))
        outside += int(np.count_nonzero(batch["sigma"] <= alone.likelihood.least_scale(batch)))
    if outside:
        raise DataError(
            f"In {outside:,} of {count:,} draws, the fitted distribution of {alone.names[0]!r} "
            "ends short of a value in the data, which a posterior of these data cannot do. "
            f"{_conventions(alone.margins)}"
        )


def _conventions(margins: MarginModel) -> str:
    """The usual reasons, as far as they can apply to this model."""
    advice = [
        "Both must have the same rows, columns, units and sign, with xi > 0 for a heavy tail."
    ]
    if margins.units.thresholded:
        advice.append(f"The model's thresholds are {_numbers(margins.origin)}.")
    if "lower" in margins.observations.tails and {"mu", "mu_coef"} & set(margins.axes):
        advice.append("mu and mu_coef are in the data's sign: negate those of negated data.")
    if margins.designs:
        advice.append("mu, sigma and rate hold where each covariate term is at its mean.")
    return " ".join(advice)


def _single_draws(draws: Parameters, most: int) -> list[Parameters]:
    """Evenly spaced draws, each as a batch of one."""
    count = count_draws(draws)
    places = np.linspace(0, count - 1, min(count, most)).astype(int)
    return [some_draws(draws, slice(i, i + 1)) for i in places]


def _numbers(values: np.ndarray) -> str:
    return " and ".join(f"{value:.4g}" for value in np.ravel(values)[:6])
