"""A report's plots, as images that live inside the page."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import combinations, islice
from typing import Any

from matplotlib.figure import Figure

from mvext_bayes import plots
from mvext_bayes._errors import DataError
from mvext_bayes._estimate import percent
from mvext_bayes.inference._answers._periods import recurrence
from mvext_bayes.inference._conditional._specification import Conditional
from mvext_bayes.inference._results._classical import most_shown
from mvext_bayes.inference._results._design_kinds import contour_pair, followed
from mvext_bayes.inference._results._questions import Questions
from mvext_bayes.inference._results._result import Result, specification_of
from mvext_bayes.inference._results._topics import MANY

_MOST_VARIABLES, _MOST_PAIRS = 6, 3


@dataclass(frozen=True)
class Picture:
    """Without a ``source``, the caption says why the plot could not be drawn."""

    caption: str
    source: str = ""


def picture(
    caption: str, draw: Callable[..., Any], size: tuple[float, float] = (5, 3.7)
) -> Picture:
    # Not through pyplot, so that no window opens and no figure is left behind.
    figure, image = Figure(figsize=size, layout="constrained"), BytesIO()
    try:
        draw(ax=figure.subplots())
    except DataError as error:
        return Picture(f"{caption} Not drawn: {error}")
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still legible in the caption.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", dpi=110)
    return Picture(caption, f"data:image/png;base64,{b64encode(image.getvalue()).decode()}")


def margin_pictures(fit: Result, asked: Questions) -> list[Picture]:
    pictures = []
    for name in _ordered(fit, asked)[: _most_variables(fit)]:
        caption = f"Q-Q plot of {name}. If the model fits, most points lie in the band."
        pictures.append(picture(caption, partial(plots.qq, fit, name)))
        # A deseasonalized fit has no periods.
        if asked.periods is not None:
            levels = partial(
                plots.return_level,
                fit,
                name,
                unit=asked.unit,
                covariates=asked.covariates,
                level=asked.level,
            )
            pictures.append(
                picture(f"Return levels of {name}.{_own_definition(fit, asked)}", levels)
            )
    return pictures


def dependence_pictures(fit: Result, asked: Questions) -> list[Picture]:
    names, pictures = _ordered(fit, asked), []
    model = specification_of(fit)
    if isinstance(model, Conditional):
        pictures += _regression_pictures(fit, names, model.given)
        if model.given is not None:
            # The other plots need rows that one regression does not describe.
            return pictures
    if model.dim > MANY:
        # The plots of all pairs at once take the place of these.
        return pictures
    options = {
        # A least number is of more variables than a plot's two.
        "how": "any" if asked.how in ("any", 1) else "all",
        "unit": asked.unit,
        "covariates": asked.covariates,
        "level": asked.level,
    }
    for pair in islice(combinations(names, 2), _MOST_PAIRS):
        both = " and ".join(pair)
        if asked.periods is not None:
            periods = asked.listed_periods()
            contours = partial(plots.return_period_contours, fit, periods, pair, **options)
            caption = (
                f"Joint return periods of {both}. {_lines(asked)}{_own_definition(fit, asked)}"
            )
            pictures.append(picture(caption, contours))
        caption = (
            f"Tail dependence χ(u) of {both}. If the data fall below the band as events get "
            "rarer, the model overstates the joint risk."
        )
        pictures.append(picture(caption, partial(plots.fitted_chi, fit, pair)))
    if len(names) > 1 and not isinstance(model, Conditional):
        some = ", ".join(names[:3])
        pictures += [
            picture(
                f"The Pickands function of {some}: 1 for independence, lower for dependence.",
                partial(plots.fitted_pickands, fit, names[:3]),
            ),
            picture(
                f"The angular density of {some}. Mass near the centre means joint extremes.",
                partial(plots.fitted_angular_density, fit, names[:3]),
            ),
        ]
    return pictures


def _regression_pictures(fit: Result, names: list[str], given: str | None) -> list[Picture]:
    given, pictures = given or names[0], []
    for name in [each for each in names if each != given][:_MOST_PAIRS]:
        captions = {
            plots.conditional_sample: f"Simulated {name}, given an extreme {given}, over the data.",
            plots.conditional_residuals: f"Residuals of {name} given {given}, and their quartiles.",
            plots.conditional_stability: f"Stability of a and b, for {name} given {given}.",
        }
        pictures += [
            picture(text, partial(plot, fit, name, given)) for plot, text in captions.items()
        ]
    return pictures


def design_pictures(fit: Result, asked: Questions) -> list[Picture]:
    """The contours, and the levels along a covariate, that were asked for."""
    pictures = []
    options: dict[str, Any] = {"unit": asked.unit, "level": asked.level}
    if asked.contour is not None:
        pair = contour_pair(specification_of(fit).names, asked.pair, asked.response)
        draw = partial(
            plots.return_period_contours,
            fit,
            asked.listed_periods(),
            pair,
            method=asked.contour,
            covariates=asked.covariates,
            **options,
        )
        pictures.append(picture(f"Contours of {' and '.join(pair)}. {_lines(asked)}", draw))
    if asked.along is not None:
        options |= {
            "along": asked.along,
            "period": asked.listed_periods(),
            "covariates": followed(asked.covariates, asked.along),
        }
        for name in _ordered(fit, asked)[:_MOST_VARIABLES]:
            caption = f"Return levels of {name} along {asked.along}.{_own_definition(fit, asked)}"
            pictures.append(picture(caption, partial(plots.return_level, fit, name, **options)))
    return pictures


def _lines(asked: Questions) -> str:
    return (
        f"Dots bound the {percent(asked.level)} interval. Dashed parts lie below a threshold, "
        "where the empirical distribution replaces the fitted tail."
    )


def _own_definition(fit: Result, asked: Questions) -> str:
    """Plots keep the model's definition of a period, even if the answers have another."""
    if asked.definition is None:
        return ""
    return f" In this plot: {recurrence(specification_of(fit), asked.unit).note}"


def omitted(fit: Result) -> str:
    dim = specification_of(fit).dim
    if dim <= _MOST_PAIRS:
        return ""
    pairs = f" and {_MOST_PAIRS} pairs" if dim <= MANY else ""
    return (
        f"Up to {_most_variables(fit)} variables{pairs} have plots of their own here. "
        "mvext_bayes.plots draws the others."
    )


def _most_variables(fit: Result) -> int:
    return min(_MOST_VARIABLES, most_shown(specification_of(fit)))


def _ordered(fit: Result, asked: Questions) -> list[str]:
    """The variables that were asked about come first."""
    named = map(str, asked.levels.keys()) if hasattr(asked.levels, "keys") else ()
    return list(dict.fromkeys([*named, *specification_of(fit).names]))
