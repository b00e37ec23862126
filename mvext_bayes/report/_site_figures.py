"""The plots of a report that show all sites, or all pairs, at once."""

from functools import partial

from mvext_bayes import plots
from mvext_bayes._errors import DataError
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.inference._results._questions import Questions
from mvext_bayes.inference._results._result import Result, specification_of
from mvext_bayes.plots._fit_pairs import draw_distances, draw_pairs, with_distances
from mvext_bayes.plots._positions import known_sites
from mvext_bayes.report._figures import Picture, picture

# Three variables have a plot for each of their pairs.
_FEWEST_VARIABLES = 4
_WIDE = (9, 5.5)


def overview_pictures(fit: Result, asked: Questions) -> list[Picture]:
    """The map and the network, for a fit that has them."""
    pictures = []
    if asked.periods is not None and asked.along is None and known_sites(fit, None) is not None:
        period = max(asked.listed_periods())
        options = {name: getattr(asked, name) for name in ("unit", "covariates", "definition")}
        draw = partial(plots.return_level_map, fit, period, **options)
        pictures.append(picture("Each site's return level, for the longest period.", draw, _WIDE))
    if isinstance(fit.structure, Graph):
        caption = "The graph. Darker and thicker edges join sites that are more dependent."
        pictures.append(picture(caption, partial(plots.network, fit), _WIDE))
    return pictures


def pair_pictures(fit: Result) -> list[Picture]:
    if specification_of(fit).dim < _FEWEST_VARIABLES:
        return []
    caption = "Tail dependence χ of every pair. If the model fits, points lie about the diagonal."
    try:
        # Once for both plots, since it takes simulations.
        table = plots.chi_pairs_data(fit)
    except DataError as error:
        return [Picture(f"{caption} Not drawn: {error}")]
    pictures = [picture(caption, partial(draw_pairs, table, fit))]
    if (sites := known_sites(fit, None)) is not None:
        draw = partial(draw_distances, with_distances(table, sites.distances()), fit, sites.degrees)
        pictures.append(picture("Tail dependence χ, against the distance between sites.", draw))
    return pictures
