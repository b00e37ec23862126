"""Which end of each column is the extreme one."""

from collections.abc import Iterable, Mapping

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import require_columns

type Tail = str | Mapping[str, str]


def tail_sign(tail: str) -> float:
    """The factor that turns this tail into an upper one."""
    if not isinstance(tail, str) or tail not in ("upper", "lower"):
        raise DataError(f"tail is {tail!r}; it must be 'upper' or 'lower'.")
    return 1.0 if tail == "upper" else -1.0


def tail_name(sign: float) -> str:
    return "upper" if sign > 0 else "lower"


def column_signs(tail: Tail, names: list[str]) -> dict[str, float]:
    """Each column's :func:`tail_sign`. A column that a dict leaves out has an upper tail."""
    if not isinstance(tail, Mapping):
        return dict.fromkeys(names, tail_sign(tail))
    given = {str(name): tail_sign(own) for name, own in tail.items()}
    require_columns(given, names)
    return {name: given.get(name, 1.0) for name in names}


def shared_sign(signs: Iterable[float]) -> float:
    """For what cannot give each column a tail of its own."""
    first, *others = set(signs)
    if others:
        raise DataError(
            "This needs the same tail= for every column. Negate the columns whose lower tail "
            "matters, and use the upper tail."
        )
    return float(first)
