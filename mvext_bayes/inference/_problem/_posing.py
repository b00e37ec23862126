"""Settles what the user left open: a family's structure, and its likelihood."""

from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._limits import LIMITS, check_limit
from mvext_bayes.data._empirical_chi import pairwise_chi
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._spanning_tree import learn_tree
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._networks._families import Structured
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.families._registry import family_class
from mvext_bayes.families._structure import by_name, named_template
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._problem._problem import Problem
from mvext_bayes.inference._problem._varying import varying_parameter

# With more than this share of rows exceeding, 1 − ℓ overstates dependence; with more than the
# second, it is no distribution at all.
_CROWDED, _HOPELESS = 0.3, 0.8
# Up to this many variables, a pairwise likelihood is the lesser evil where rows are so crowded.
_PAIRWISE_INSTEAD = 20
# A network's full likelihood has a normal integral for each row. This many take some ten minutes.
_MOST_INTEGRALS = 1000
# For that likelihood, every pair must exceed together this many times as often as by chance.
_LEAST_OVER_CHANCE = 8
_MOST_ROUNDED = LIMITS["number of rounded values in a row"][0]


def pose(margins: MarginModel, family: str, structure: Any, likelihood: str) -> Problem:
    """Each choice is recorded among the observations' notes."""
    names = margins.names
    family_class(family)  # Refuses an unknown name, even for one column.
    check_limit("dimension", len(names))
    if likelihood not in ("auto", *margins.likelihoods):
        allowed = list(margins.likelihoods)
        raise DataError(f"There is no likelihood {likelihood!r}. Choose from auto, {allowed}.")
    if len(names) == 1:
        if structure is not None:
            raise DataError("One column has no dependence. Leave structure out.")
        return Problem.univariate(margins)

    remarks, high = Remarks(), _high_values(margins.observations)
    if isinstance(structure, Graph) and structure.edges is None:
        structure = Graph([(names[i], names[j]) for i, j in learn_tree(_upper(margins), high)])
        remarks.note(
            "The tree in fit.structure was learned from the data, as the one whose edges have the "
            "least extremal variogram. Intervals take it as certain."
        )
    if isinstance(structure, Sites):
        remarks.note(
            "The coordinates are read as longitude and latitude, so range is in kilometres."
            if structure.degrees
            else "The coordinates are read as points in a plane, and range is in their unit."
        )
    chi = None
    if structure is None and len(names) > 2:
        chi = pairwise_chi(high, margins.observations.table.notna().to_numpy())
    template = named_template(family, names, structure, chi)
    if chi is not None and template._form.structure is not None:
        chosen = by_name(template._form.structure, names)
        remarks.note(f"Clustering the pairs' tail dependence gave structure={chosen}.")
    form = _likelihood(margins, template, likelihood, high, remarks)
    if DEPENDENCE in margins.formulas:
        remarks.note(_describe_varying(template))
    return Problem(margins.remarked(remarks), template, form)


def _describe_varying(template: Dependence) -> str:
    name = varying_parameter(template)
    link = template._supports[name].link.__name__
    moved = name if link == "positive" else f"{link}({name})"
    return (
        f"The formula for the dependence adds to {moved}. That parameter, chi, eta and the "
        "extremal coefficient are given where each of its terms is at its mean."
    )


def _likelihood(
    margins: MarginModel, kind: Dependence, asked: str, high: np.ndarray, remarks: Remarks
) -> str:
    dim, share = margins.dim, high.any(axis=1).mean()
    reach = kind._reach | {"pairwise": np.inf}
    tractable = [name for name in margins.likelihoods if dim <= reach.get(name, 0)]
    by_integrals = bool(kind._on_request) and dim > kind._quick
    form = asked
    if asked == "auto":
        if share > _CROWDED and "gpd" in tractable and dim <= _PAIRWISE_INSTEAD:
            tractable.remove("gpd")
        if by_integrals and "gpd" in tractable and (reason := _against_integrals(margins, high)):
            remarks.note(f"The full likelihood is passed over, since {reason}.")
            tractable.remove("gpd")
        if (
            margins.has_intervals
            and (margins.rounding.half_steps > 0).sum(axis=1).max() > _MOST_ROUNDED
        ):
            tractable = ["pairwise"]
        form = tractable[0]
        if form != "evd":
            remarks.note(f"The {form} likelihood is used, as the first that is tractable.")
    elif asked not in reach:
        raise DataError(
            f"The {kind._name} family has no {asked} likelihood. Use likelihood={tractable[0]!r}."
        )
    elif dim > kind._on_request.get(asked, reach[asked] + 1):
        raise DataError(
            f"The {asked} likelihood of the {kind._name} family is not tractable for {dim} "
            f"variables. Use likelihood={tractable[0]!r}."
        )
    if by_integrals and form != "pairwise" and _has_differences(margins):
        remarks.doubt(
            f"With capped or rounded values, the {form} likelihood of {dim} variables loses "
            "precision, and the fit can be far wrong. Use likelihood='pairwise'."
        )
    if form == "pairwise" and not isinstance(kind, Structured):
        check_limit("pairwise dimension", dim)
    if form == "gpd" and margins.observations.peaks_of is not None:
        raise DataError(
            "With peaks_of=, every row has an exceedance, which the gpd likelihood cannot take. "
            "Use likelihood='evd' or 'pairwise'."
        )
    if form == "gpd" and share > _CROWDED:
        better = 1 - high.mean() * 0.1 / -np.log1p(-min(share, 0.999))
        message = (
            f"{share:.0%} of rows have an exceedance, but the gpd likelihood needs such rows to be "
            f"rare, or it overstates dependence. Raise the quantile to about {better:.5g}."
        )
        if share > _HOPELESS:
            raise DataError(message)
        remarks.doubt(message)
    return form


def _against_integrals(margins: MarginModel, high: np.ndarray) -> str:
    """Why a network of four or five sites should not get the gpd likelihood; "" if it should."""
    if _has_differences(margins):
        return "capped or rounded values would cost it its precision"
    # Where covariates move the rates, rows without an exceedance each need their own ℓ too.
    groups = len(np.unique(margins.units.groups)) if "mu" in margins.designs else 1
    if high.any(axis=1).sum() + margins.dim * groups > _MOST_INTEGRALS:
        return "it would be slow for so many rows"
    seen = margins.observations.table.notna().to_numpy()
    if np.nanmin(pairwise_chi(high, seen)) < _LEAST_OVER_CHANCE * high.sum() / seen.sum():
        return "it would read the chance coincidences of weakly linked sites as dependence"
    return ""


def _has_differences(margins: MarginModel) -> bool:
    """A capped or rounded value's term is a difference, which magnifies an integral's error."""
    return margins.has_intervals or bool(margins.units.capped.any())


def _upper(margins: MarginModel) -> np.ndarray:
    return margins.observations.signs * margins.observations.table.to_numpy()


def _high_values(observations: Observations) -> np.ndarray:
    """Which values are beyond their thresholds, or among the highest 30% of maxima."""
    values, signs = observations.table.to_numpy(), observations.signs
    if observations.thresholds is None:
        levels = signs * np.nanquantile(signs * values, 0.7, axis=0)
    else:
        levels = observations.thresholds.to_numpy()
    return np.where(signs > 0, values > levels, values < levels)
