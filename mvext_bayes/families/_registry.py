"""Finds a family by the name that models and the command line know it by."""

from mvext_bayes import families
from mvext_bayes._errors import DataError
from mvext_bayes.families._family import Family


def family_classes() -> dict[str, type[Family]]:
    classes = (getattr(families, name) for name in families.__all__)
    return {cls._name: cls for cls in classes if cls is not Family}


def family_class(name: str) -> type[Family]:
    known = family_classes()
    key = str(name).lower().replace("-", "_").replace("ü", "u")
    if key not in known:
        raise DataError(f"There is no family {name!r}. Choose from {', '.join(sorted(known))}.")
    return known[key]
