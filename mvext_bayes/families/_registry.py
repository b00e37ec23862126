"""Finds a family by the name that models and the command line know it by, and its copula."""

from inspect import isabstract

from mvext_bayes._errors import DataError
from mvext_bayes.families import _fading, _max_stable
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._max_stable._copulas import MaxStable, MultivariatePareto
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._tail_copula import CensoredCopula


def family_classes() -> dict[str, type[Dependence]]:
    classes = (getattr(room, name) for room in (_max_stable, _fading) for name in room.__all__)
    return {cls._name: cls for cls in classes if not isabstract(cls)}


def family_class(name: str) -> type[Dependence]:
    known = family_classes()
    key = str(name).lower().replace("-", "_").replace("ü", "u")
    if key not in known:
        raise DataError(f"There is no family {name!r}. Choose from {', '.join(sorted(known))}.")
    return known[key]


def copula_of(family: Dependence, likelihood: str = "evd") -> CensoredCopula:
    """The family as models, answers and checks see it."""
    assert isinstance(family, Family)
    return MultivariatePareto(family) if likelihood == "gpd" else MaxStable(family)
