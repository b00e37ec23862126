"""A contour under every parameter draw, and the one curve with a band that sums them up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._answers._periods import recurrence
from mvext_bayes.inference._answers._shared import Variables, pooled_note, read_numbers
from mvext_bayes.inference._contours._curves import CURVES, centre
from mvext_bayes.inference._contours._grid import Grid, Pair, grids, is_slow
from mvext_bayes.inference._contours._methods import CLOSED, check_method
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._tail_law import TailLaw

RESTS_ON = "rests_on"
# By the number of variables that are beyond their thresholds.
SOURCES = np.array(["data", "model and data", "model"])
# The draws behind a band; fewer where each is slow, or has many covariate rows.
_DRAWS, _FEWEST_DRAWS = 400, 200
# No step along a curve is longer than this share of its extent.
_LONGEST_STEP = 0.04
# Open curves are continued this many times their extent, so that every ray meets them.
_FAR = 1e6
# A closed contour of a commoner chance would not hold the medians.
_COMMONEST_CLOSED = 0.25

_MIXED = (
    "Where one variable is below its threshold, its margin is the data's, and the fitted "
    "dependence is stretched to it."
)
_DATA = (
    "Where both are below, the contour follows the data themselves. It cannot reach beyond them, "
    "and has no band."
)


@dataclass(frozen=True, eq=False)
class Contour:
    """On the upper scale. Each point of the curve lies on a ray from ``origin``."""

    law: TailLaw
    pair: Pair
    method: str
    # The curve under each draw of ``law``.
    curves: list[np.ndarray]
    origin: np.ndarray
    rays: np.ndarray
    # How far along each ray the contour lies.
    reach: Estimate
    # What the period means, for a point that is taken from the curve.
    assumes: str

    @property
    def names(self) -> list[str]:
        return [self.law.observations.names[j] for j in self.pair]

    @property
    def signs(self) -> np.ndarray:
        return self.law.observations.signs[list(self.pair)]

    def points(self, reach: np.ndarray) -> np.ndarray:
        return self.origin + reach[:, None] * self.rays

    def rests_on(self, points: np.ndarray) -> np.ndarray:
        return SOURCES[_beyond(self.law, self.pair, points).sum(axis=-1)]

    def table(self, level: float) -> pd.DataFrame:
        reach, points = self.reach.at_level(level), self.points(self.reach.value)
        rests_on = self.rests_on(points)
        parts = [pd.DataFrame(self.signs * points, columns=self.names)]
        for end, distance in {"inner": reach.lower, "outer": reach.upper}.items():
            band = self.signs * self.points(np.where(rests_on == "data", np.nan, distance))
            parts.append(pd.DataFrame(band, columns=[f"{name}_{end}" for name in self.names]))
        table = pd.concat([*parts, pd.Series(rests_on, name=RESTS_ON)], axis=1)
        if table.columns.has_duplicates:
            taken = table.columns[table.columns.duplicated()][0]
            raise DataError(f"A contour has its own column {taken!r}. Rename that variable.")
        return table


def read_pair(ensemble: Ensemble, variables: Variables) -> Pair:
    members, names = ensemble.positions(variables), ensemble.specification.names
    if len(members) != 2:
        remedy = f"Choose among {names}." if len(names) > 1 else "Fit more columns."
        raise DataError(f"A contour is of 2 variables, not {len(members)}. {remedy}")
    return members[0], members[1]


def contours(
    ensemble: Ensemble,
    period: Any,
    variables: Variables,
    method: str,
    unit: str | None,
    covariates: Any,
) -> list[Contour]:
    """One for each period."""
    check_method(method)
    pair, meaning = read_pair(ensemble, variables), recurrence(ensemble.specification, unit)
    chances = np.ravel(meaning.chance_of(read_numbers(period, "period")))
    if method in CLOSED and chances.max() > _COMMONEST_CLOSED:
        raise DataError(
            f"A contour by {method} needs a period of at least {1 / _COMMONEST_CLOSED:g} "
            f"observations; got {period!r} {meaning.time.name}."
        )
    law, best = ensemble.law(covariates), ensemble.best(covariates)
    slow = is_slow(law)
    law = law.thinned(_FEWEST_DRAWS if slow else _DRAWS)
    each = grids(law, pair, chances.min(), slow)
    guide = _typical(each) if best is None else grids(best, pair, chances.min(), slow)[0]
    notes = [meaning.time.note, meaning.note, pooled_note(ensemble, covariates)]
    assumes = " ".join(filter(None, notes))

    def one(chance: float) -> Contour:
        curves = [CURVES[method](grid, chance) for grid in each]
        origin = centre(guide) if method in CLOSED else np.array([guide.x[0], guide.y[0]])
        rays = subdivided(CURVES[method](guide, chance), _LONGEST_STEP) - origin
        whole = curves if method in CLOSED else [_continued(curve, method) for curve in curves]
        draws = np.array([_reach(curve - origin, rays) for curve in whole])
        reach = ensemble.summarise(draws, None if best is None else np.ones(len(rays)), True)
        beyond = _beyond(law, pair, origin + reach.value[:, None] * rays).sum(axis=1)
        reach = noted(reach, assumes, *_body_notes(law, beyond))
        return Contour(law, pair, method, curves, origin, rays, reach, assumes)

    return [one(chance) for chance in chances]


def one_contour(ensemble: Ensemble, period: Any, *options: Any) -> Contour:
    if np.ndim(period):
        raise DataError(f"period={period!r} must be one number. Ask for each contour in turn.")
    return contours(ensemble, period, *options)[0]


def subdivided(curve: np.ndarray, longest: float) -> np.ndarray:
    """With points put into the steps that are longer than this share of the curve's extent."""
    steps = np.abs(np.diff(curve, axis=0)) / np.maximum(np.ptp(curve, axis=0), 1e-300)
    # Steps that are nothing but rounding go.
    counts = np.ceil(np.round(steps.max(axis=1) / longest, 6)).astype(int)
    places = [i + np.arange(count) / count for i, count in enumerate(counts) if count]
    at = np.concatenate([*places, [len(curve) - 1]])
    return np.column_stack([np.interp(at, np.arange(len(curve)), own) for own in curve.T])


def _continued(curve: np.ndarray, method: str) -> np.ndarray:
    """All-of curves go on straight down and to the left; the others to the right and up."""
    far = _FAR * (np.ptp(curve, axis=0) + np.abs(curve).max(axis=0))
    steps = np.diag(-far)[::-1] if method == "all" else np.diag(far)
    return np.vstack([curve[0] + steps[0], curve, curve[-1] + steps[1]])


def _reach(curve: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """The multiple of each ray at which it meets a curve; of several, the nearest to 1."""
    sides = np.sign((rays[:, ::-1] * [-1, 1]) @ curve.T)
    ray, step = np.nonzero(sides[:, :-1] != sides[:, 1:])
    start, along = curve[step], curve[step + 1] - curve[step]
    with np.errstate(divide="ignore", invalid="ignore"):
        multiples = _cross(start, along) / _cross(rays[ray], along)
        misses = np.abs(np.log(multiples))
    ahead = np.flatnonzero(np.isfinite(misses))
    nearest_first = ahead[np.argsort(misses[ahead])]
    met, first = np.unique(ray[nearest_first], return_index=True)
    # Where most values tie at the medians, the contour touches its centre, and a ray has no length.
    found = np.ones(len(rays))
    found[met] = multiples[nearest_first[first]]
    return found


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _typical(each: list[Grid]) -> Grid:
    """Its contour is near the posterior's median one, which is all that the rays need."""
    return Grid(
        np.median([grid.x for grid in each], axis=0),
        np.median([grid.y for grid in each], axis=0),
        np.mean([grid.survival for grid in each], axis=0),
    )


def _beyond(law: TailLaw, pair: Pair, points: np.ndarray) -> np.ndarray:
    if law.margins.body is None:
        return np.ones(points.shape, dtype=bool)
    return points >= law.margins.body.thresholds[list(pair)]


def _body_notes(law: TailLaw, beyond: np.ndarray) -> list[str]:
    body = law.margins.body
    if body is None or beyond.min() == 2:
        return []
    if body.doubtful:
        warn(body.note)
    return [_MIXED, _DATA if beyond.min() == 0 else "", body.note]
