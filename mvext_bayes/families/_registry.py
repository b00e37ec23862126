"""Finds a family by the name that models and the command line know it by, and its copula."""

from inspect import isabstract

from mvext_bayes._errors import DataError
from mvext_bayes.families import _fading, _max_stable
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._fading._adapter import Fading
from mvext_bayes.families._fading._copula import Copula
from mvext_bayes.families._fading._inverted import INVERTED_CLASSES, Inverted
from mvext_bayes.families._max_stable._copulas import MaxStable, MultivariatePareto
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._tail_copula import CensoredCopula


def family_classes() -> dict[str, type[Dependence]]:
    classes = (getattr(room, name) for room in (_max_stable, _fading) for name in room.__all__)
    named = [cls for cls in classes if not isabstract(cls) and cls is not Inverted]
    return {cls._name: cls for cls in (*named, *INVERTED_CLASSES)}


def family_class(name: str) -> type[Dependence]:
    known = family_classes()
    key = str(name).lower().replace("-", "_").replace("ü", "u")
    if key not in known:
        raise DataError(f"There is no family {name!r}. Choose from {', '.join(sorted(known))}.")
    return known[key]


def copula_of(family: Dependence, likelihood: str = "evd") -> CensoredCopula:
    """The family as models, answers and checks see it."""
    if isinstance(family, Copula):
        if likelihood == "gpd":
            raise DataError(
                f'The {family._name} family has no generalized Pareto form. Use likelihood="evd" '
                'or "pairwise", or a max-stable family.'
            )
        return Fading(family)
    assert isinstance(family, Family)
    return MultivariatePareto(family) if likelihood == "gpd" else MaxStable(family)
