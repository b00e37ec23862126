"""One event to design for: the likeliest on a contour, or the worst for a structure."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._answers._shared import read_numbers
from mvext_bayes.inference._contours._contour import Contour, subdivided
from mvext_bayes.inference._contours._grid import both_exceed, log_survivals
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._law._exceedance import level_exceeded
from mvext_bayes.inference._law._integration import EventFunction
from mvext_bayes.inference._law._tail_law import TailLaw

type Response = EventFunction | Mapping[str, float]

RESPONSE = "response"
# The steps of the search along a curve, as shares of its extent.
_RESPONSE_STEP, _DENSITY_STEP = 0.005, 0.02
# A density is the chance of a box over its area. The box reaches this share of the way to
# the medians.
_BOX = 0.01

_AT_AN_END = (
    "The point is at an end of the part of the contour that was searched, so it is no true maximum."
)


def worst_point(ensemble: Ensemble, contour: Contour, response: Response) -> Estimate:
    """Where the response is greatest, and that response."""
    if isinstance(response, Mapping) and response:
        response = partial(_weighted_sum, response)
    if not callable(response):
        raise DataError(
            "response must be a function of a DataFrame of events, such as "
            "lambda x: x['surge'] + 0.3 * x['wave'], or weights by column."
        )
    if RESPONSE in contour.names:
        raise DataError(f"The answer has its own entry {RESPONSE!r}. Rename that variable.")
    curves = [contour.points(contour.reach.value), *contour.curves]
    points = _aligned([subdivided(curve, _RESPONSE_STEP) for curve in curves])
    responses = _responses(contour, response, points)
    rows, worst = np.arange(len(points)), responses.argmax(axis=1)
    found = np.column_stack([contour.signs * points[rows, worst], responses[rows, worst]])
    index = pd.Index([*contour.names, RESPONSE], name="variable")
    estimate = ensemble.summarise(found[1:], found[0], True, index)
    point, doubts = points[0, worst[0]], []
    closed = np.allclose(points[0, 0], points[0, -1])
    if not closed and (point == points[0, [0, -1]]).all(axis=1).any():
        doubts.append(f"{_AT_AN_END} A closed contour, such as by direct_sampling, has one.")
    if contour.rests_on(point) != "model":
        doubts.append(
            "The worst point has a variable below its threshold, so it rests on the "
            f"{contour.rests_on(point)}, and its interval is too narrow."
        )
    return _finished(estimate, "the worst point", doubts)


def likeliest_point(ensemble: Ensemble, contour: Contour, best: TailLaw | None) -> Estimate:
    """Where the density is highest (Salvadori et al., 2011), among the points extreme in both."""
    law = contour.law
    medians = [np.median(level_exceeded((best or law).margins, j, 0.5)) for j in contour.pair]
    body = law.margins.body
    least = np.array(medians) if body is None else body.thresholds[list(contour.pair)]

    def searched(curve: np.ndarray) -> np.ndarray:
        points = subdivided(curve, _DENSITY_STEP)
        inside = (points - _BOX * np.abs(points - medians) > least).all(axis=1)
        return points[inside]

    central = searched(contour.points(contour.reach.value))
    own = [searched(curve) for curve in contour.curves]
    reaching = [i for i, points in enumerate(own) if len(points)]
    if not len(central) or len(reaching) < len(own) / 2:
        raise DataError(
            "Nowhere on this contour are both variables extreme, so the model gives it no "
            "density. Choose a longer period, or give response=."
        )
    whole = best or law
    points = np.broadcast_to(central, (len(whole), *central.shape))
    value = central[np.median(_densities(whole, contour, points, medians), axis=0).argmax()]
    points = _aligned([own[i] for i in reaching])
    highest = _densities(law.take(np.array(reaching)), contour, points, medians).argmax(axis=1)
    draws = contour.signs * points[np.arange(len(points)), highest]
    index = pd.Index(contour.names, name="variable")
    estimate = ensemble.summarise(draws, contour.signs * value, True, index)
    if len(reaching) < len(own):
        left_out = 1 - len(reaching) / len(own)
        note = f"{left_out:.1%} of the draws, with no point extreme in both, are left out."
        estimate = noted(estimate, note)
    doubts = []
    if (value == central.min(axis=0)).any() or (value == central[[0, -1]]).all(axis=1).any():
        doubts.append(f"{_AT_AN_END} Give response= to choose by the effect on the structure.")
    return _finished(estimate, "the likeliest point with both variables extreme", doubts)


def _finished(estimate: Estimate, what: str, doubts: list[str]) -> Estimate:
    for doubt in doubts:
        warn(doubt)
    return noted(replace(estimate, method=f"{estimate.method}, {what}"), *doubts)


def _aligned(curves: list[np.ndarray]) -> np.ndarray:
    """As one array (curves, points, 2), the shorter ones repeating their last point."""
    longest = max(map(len, curves))
    return np.array(
        [np.pad(curve, ((0, longest - len(curve)), (0, 0)), "edge") for curve in curves]
    )


def _weighted_sum(weights: Mapping[str, float], events: pd.DataFrame) -> np.ndarray:
    return events[list(weights)].to_numpy() @ read_numbers(list(weights.values()), "response")


def _responses(contour: Contour, response: EventFunction, points: np.ndarray) -> np.ndarray:
    events = pd.DataFrame(contour.signs * points.reshape(-1, 2), columns=contour.names)
    try:
        found = np.asarray(response(events), dtype=float)
    except (KeyError, AttributeError) as error:
        raise DataError(
            f"The response failed with {error!r}. It is given a DataFrame with the columns "
            f"{contour.names}."
        ) from error
    if found.shape != (len(events),) or np.isnan(found).any():
        raise DataError(
            "The response must be one number, and not NaN, for each row: for every point of the "
            "contour, its low side included."
        )
    return found.reshape(points.shape[:2])


def _densities(
    law: TailLaw, contour: Contour, points: np.ndarray, medians: list[float]
) -> np.ndarray:
    """At points (draws, points, 2)."""
    half = _BOX * np.abs(points - medians)
    (x_low, y_low), (x_high, y_high) = (
        [log_survivals(law.margins, j, corner[..., i]) for i, j in enumerate(contour.pair)]
        for corner in (points - half, points + half)
    )
    mass = sum(
        sign * both_exceed(law, contour.pair, x, y)
        for sign, x, y in [
            (1, x_low, y_low),
            (-1, x_low, y_high),
            (-1, x_high, y_low),
            (1, x_high, y_high),
        ]
    )
    return mass / (4 * half.prod(axis=-1))
