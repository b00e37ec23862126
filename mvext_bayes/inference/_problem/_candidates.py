"""From ``family=`` to a specification: one family, a list of them, or the automatic set."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.families._networks._graph import Graph
from mvext_bayes.families._networks._sites import Sites
from mvext_bayes.families._registry import family_class
from mvext_bayes.families._traits import AVERAGE, has_structure
from mvext_bayes.inference._margins._covariates import DEPENDENCE
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._margins._region import Region
from mvext_bayes.inference._problem._average import Average
from mvext_bayes.inference._problem._posing import pose
from mvext_bayes.inference._problem._problem import Problem

# Each family of "auto", and the least and most variables for which it takes part. Together they
# span dependence that lasts, that fades slowly or at once, that is lopsided, and that is negative.
# A parameter for every pair soon costs minutes, so among many variables trees stand in.
AUTOMATIC = {
    "logistic": (1, 4),
    "husler_reiss": (2, 4),
    "asymmetric_logistic": (2, 2),
    "nested_logistic": (5, 10),
    "student_t": (2, 4),
    "logistic_mixture": (2, 2),
    "gaussian": (2, 5),
    "inverted_logistic": (2, 4),
    "inverted_nested_logistic": (5, 10),
    "frank": (2, 10),
}


def specify(
    margins: MarginModel,
    family: str | Sequence[str],
    structure: Any,
    likelihood: str,
    pool: Any = None,
    sites: Any = None,
) -> Problem | Average:
    if isinstance(structure, Graph | Sites) or pool is not None:
        _require_one_family(family, "pool=" if pool is not None else "A Graph or Sites")
    region = Region.of(margins, pool, sites)
    families = _named(family, margins.dim)
    if len(families) == 1 or margins.dim == 1:
        return replace(pose(margins, families[0], structure, likelihood), region=region)
    if DEPENDENCE in margins.formulas:
        raise DataError(
            "A formula for 'dependence' acts on one family's parameter, so it cannot go with an "
            "average of families. Fit each alone, and compare them."
        )
    nested = [name for name in families if has_structure(name)]
    if structure is not None and not nested:
        raise DataError(f"None of {families} has a tree or subsets. Leave structure out.")
    remarks = Remarks()
    if likelihood == "auto":
        # Evidence can be compared only under one likelihood.
        full = all(margins.dim <= family_class(name)._reach["evd"] for name in families)
        likelihood = "evd" if full else "pairwise"
        if not full:
            remarks.note("The pairwise likelihood is used, since one of the families needs it.")
    problems = {
        name: pose(margins, name, structure if name in nested else None, likelihood)
        for name in families
    }
    for problem in problems.values():
        seen, own = margins.observations, problem.observations
        remarks.notes += [
            note for note in own.notes[len(seen.notes) :] if note not in remarks.notes
        ]
        remarks.doubts += [d for d in own.doubts[len(seen.doubts) :] if d not in remarks.doubts]
    return Average(margins, problems).with_margins(margins.remarked(remarks))


def _require_one_family(family: str | Sequence[str], feature: str) -> None:
    if len(_named(family, 2)) > 1:
        raise DataError(
            f"{feature} needs one family, and not an average. Fit each alone, and compare them."
        )


def _named(family: str | Sequence[str], dim: int) -> list[str]:
    if isinstance(family, str) and family.strip().lower() == AVERAGE:
        check_limit('dimension for family="auto"', dim)
        return [name for name, (least, most) in AUTOMATIC.items() if least <= dim <= most]
    names = family.split(",") if isinstance(family, str) else family
    if not isinstance(names, Sequence) or not names:
        raise DataError(f"family={family!r} must be a family's name, a list of names, or 'auto'.")
    return list(dict.fromkeys(family_class(str(name).strip())._name for name in names))
