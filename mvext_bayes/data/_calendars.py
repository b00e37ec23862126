"""Put the dates of a climate model's calendar on the ordinary one.

Each model year stays within the calendar year of its number. A year of 365 days keeps its dates;
any other is stretched evenly. ``attrs["days_in_year"]`` tells the rest of the package its length.
"""

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError

DAYS_IN_YEAR = "days_in_year"
_FIXED_YEARS = {"noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366, "360_day": 360}
_DAY = 86_400
_SHORTEST_MONTH = 28 * _DAY


def is_model_time(index: pd.Index) -> bool:
    """Whether an index holds the dates of cftime."""
    return index.dtype == object and len(index) > 0 and hasattr(index[0], "calendar")


def on_ordinary_calendar(frame: pd.DataFrame) -> pd.DataFrame:
    """A table indexed by the dates of cftime, with a DatetimeIndex instead."""
    times = frame.index
    calendars = {getattr(time, "calendar", None) for time in times}
    if len(calendars) > 1:
        raise DataError("The dates are not all of one calendar. Convert them to one with xarray.")
    fields = [
        (time.year, time.month, time.day, time.dayofyr, time.hour, time.minute, time.second)
        for time in times
    ]
    year, month, day, day_of_year, hour, minute, second = np.transpose(fields)
    if year.min() < 1 or year.max() > 9999:
        raise DataError(
            f"The {times[0].calendar} calendar runs from year {year.min()} to {year.max()}, but "
            "dates must lie in the years 1 to 9999. Shift the years, or drop the time coordinate "
            "and give per_year=."
        )
    days_in_year = _FIXED_YEARS.get(times[0].calendar)
    clock = 3600 * hour + 60 * minute + second
    into_year = (day_of_year - 1) * _DAY + clock
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    last_day = ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - months).astype(int)
    intervals = np.diff(np.unique(year * (days_in_year or 366) * _DAY + into_year))

    # Monthly rows keep their months, which stretching would not ensure.
    monthly = bool((intervals >= _SHORTEST_MONTH).all())
    if monthly or (days_in_year in (None, 365) and (day <= last_day).all()):
        offsets = (np.minimum(day, last_day) - 1) * _DAY + clock
        dates = pd.DatetimeIndex(months + offsets.astype("timedelta64[s]")).as_unit("us")
    else:
        # What is left without a fixed length is Julian, with a leap day every fourth year.
        length = days_in_year or 365 + (year % 4 == 0)
        dates = stretched(year, into_year / (length * _DAY))
    result = frame.set_axis(dates.rename(times.name))
    if days_in_year is not None:
        result.attrs[DAYS_IN_YEAR] = days_in_year
    return result


def stretched(year: np.ndarray, fraction: np.ndarray) -> pd.DatetimeIndex:
    """The dates that lie these fractions of the way through these years."""
    years = (year - 1970).astype(np.int64).astype("datetime64[Y]")
    start = years.astype("datetime64[us]")
    length = ((years + np.timedelta64(1, "Y")).astype("datetime64[us]") - start).astype(float)
    return pd.DatetimeIndex(start + np.rint(fraction * length).astype("timedelta64[us]"))


def model_seconds(dates: pd.DatetimeIndex, days_in_year: int) -> np.ndarray:
    """Whole seconds since year 0 of the model's calendar, for rows less than a month apart."""
    year = dates.year.to_numpy(np.int64)
    into_year = (dates.values - dates.values.astype("datetime64[Y]")) / np.timedelta64(1, "s")
    if days_in_year == 365:
        first_of_march = 59 * _DAY
        into_year -= dates.is_leap_year * np.clip(into_year - first_of_march, 0, _DAY)
    else:
        into_year *= days_in_year / (365 + dates.is_leap_year)
    return year * days_in_year * _DAY + np.rint(into_year)


def from_model_seconds(seconds: np.ndarray, days_in_year: int) -> pd.DatetimeIndex:
    """The inverse of :func:`model_seconds`."""
    year, into_year = np.divmod(seconds, days_in_year * _DAY)
    if days_in_year != 365:
        return stretched(year, into_year / (days_in_year * _DAY))
    start = stretched(year, np.zeros(len(year)))
    after_leap_day = start.is_leap_year & (into_year >= 59 * _DAY)
    return start + (into_year + _DAY * after_leap_day).astype("timedelta64[s]")
