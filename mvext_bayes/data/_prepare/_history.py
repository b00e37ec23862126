"""Great floods that are known from before a record began."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError


@dataclass(frozen=True)
class History:
    """All the events of a period outside the record that were too great to be forgotten.

    That no other event passed ``above`` in that time tells as much as the values do. The
    likelihood is that of Stedinger and Cohn (1986).

    Parameters
    ----------
    values : list or dict
        Every event that passed ``above``; there may be none. Each is a number, or a pair
        ``(low, high)`` that it lay between, with ``inf`` for an open end. A model with a trend
        needs them as a dict by year.
    above : float
        The perception threshold: the level that an event had to pass to be remembered. For a lower
        tail, the level that it had to fall below.
    years : float or (int, int)
        The length of the period, or its first and last year, which a trend needs. It begins when
        such events began to be noted, and not with the first of them.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> mx.History(values=[3300, (2700, 3100)], above=2500, years=141).length
    141.0
    >>> mx.History(values={1784: 3300, 1845: 2900}, above=2500, years=(1780, 1920)).length
    141.0
    """

    values: Any
    above: float
    years: Any

    def __post_init__(self) -> None:
        above = _numbers(self.above, "above", "one finite number")
        if above.ndim or not np.isfinite(above):
            raise _refusal("above", self.above, "one finite number")
        # Plain copies, so that a history can be compared and saved, and does not change later.
        vars(self).update(
            above=float(above), years=_read_years(self.years), values=_read_values(self.values)
        )
        if self.dates is None:
            return
        if self.period is None:
            raise DataError("With values by year, give History years=(first, last).")
        first, last = self.period
        if outside := [year for year in self.dates if not first <= year <= last]:
            raise DataError(f"History has values in {outside}, outside its years {self.period}.")

    @property
    def length(self) -> float:
        """Of the period, in years."""
        return self.years if self.period is None else self.period[1] - self.period[0] + 1.0

    @property
    def period(self) -> tuple[int, int] | None:
        """The first and the last year, if they were given."""
        return self.years if isinstance(self.years, tuple) else None

    @property
    def dates(self) -> list[int] | None:
        """Each event's year, if they were given."""
        return list(self.values) if isinstance(self.values, dict) else None


def event_bounds(history: History, sign: float) -> np.ndarray:
    """(events, 2): what each lay between, on the upper scale. The two are equal if it is exact."""
    listed = history.values if history.dates is None else history.values.values()
    pairs = np.array([np.broadcast_to(value, 2) for value in listed]).reshape(-1, 2)
    return np.sort(sign * pairs, axis=1)


def stored_history(history: History, sign: float) -> dict[str, Any]:
    """As JSON, which has no infinity: an open end is null."""
    bounds = [
        [float(low), float(high) if np.isfinite(high) else None]
        for low, high in event_bounds(history, sign)
    ]
    return {
        "bounds": bounds,
        "dates": history.dates,
        "above": history.above,
        "years": history.years,
    }


def restored_history(entry: Mapping[str, Any], sign: float) -> History:
    values: Any = [
        sign * low
        if low == high
        else sorted([sign * low, sign * (np.inf if high is None else high)])
        for low, high in entry["bounds"]
    ]
    if entry["dates"] is not None:
        values = dict(zip(entry["dates"], values, strict=True))
    return History(values, entry["above"], entry["years"])


def _read_years(years: Any) -> float | tuple[int, int]:
    wanted = "a length above 0, or the first and the last year"
    numbers = _numbers(years, "years", wanted)
    if numbers.ndim == 0 and 0 < numbers < np.inf:
        return float(numbers)
    if numbers.shape == (2,) and _are_years(numbers) and numbers[0] <= numbers[1]:
        return int(numbers[0]), int(numbers[1])
    raise _refusal("years", years, wanted)


def _read_values(values: Any) -> Any:
    if isinstance(values, Mapping):
        dates = _numbers(list(values), "values", "keyed by whole years")
        if dates.ndim != 1 or not _are_years(dates) or len(set(dates)) < len(dates):
            raise _refusal("values", values, "keyed by whole years, each once")
        return dict(zip(map(int, dates), map(_read_value, values.values()), strict=True))
    if isinstance(values, str) or not np.iterable(values):
        raise _refusal("values", values, "a list, or a dict by year")
    return tuple(map(_read_value, values))


def _read_value(value: Any) -> float | tuple[float, float]:
    wanted = "finite numbers, or rising pairs (low, high)"
    numbers = _numbers(value, "values", wanted)
    if numbers.ndim == 0 and np.isfinite(numbers):
        return float(numbers)
    if numbers.shape == (2,) and numbers[0] < numbers[1] and np.isfinite(numbers).any():
        return float(numbers[0]), float(numbers[1])
    raise _refusal("values", value, wanted)


def _are_years(numbers: np.ndarray) -> bool:
    # Older than the last ice age is taken for a mistake.
    return bool(np.all((numbers == np.rint(numbers)) & (np.abs(numbers) < 20_000)))


def _numbers(value: Any, name: str, wanted: str) -> np.ndarray:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise _refusal(name, value, wanted) from error


def _refusal(name: str, value: Any, wanted: str) -> DataError:
    return DataError(f"History has {value!r:.200} in {name}=, which must be {wanted}.")
