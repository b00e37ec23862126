"""The yearly cycle in a series' mean and spread, to be removed and put back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import TableLike, numeric_frame, require_columns
from mvext_bayes.data._time._clock import dates_of, year_fraction

MOST_HARMONICS = 12


@dataclass(frozen=True, eq=False)
class SeasonalCycle:
    """A smooth yearly cycle in each column's mean and spread (mean absolute deviation).

    ``seasonal_cycle`` fits it. Adjusted values are in the data's own units, as if each had fallen
    in an average season: ``mean + (x - mean(t)) * spread / spread(t)``.

    Parameters
    ----------
    mean, log_spread : DataFrame
        The Fourier coefficients of the mean and of the logarithm of the spread, with a column for
        each variable. The rows are the constant, then the cosines, then the sines.
    """

    mean: pd.DataFrame
    log_spread: pd.DataFrame

    def remove(self, data: TableLike, *, on: Any = None) -> Any:
        """Adjust values for their season, as if each had fallen in an average one.

        Parameters
        ----------
        data : DataFrame, Series or dict
            Values in the data's units: a table with dates as its index, or a dict of levels by
            column.
        on : str or Timestamp, optional
            The date of all the values, such as "2030-08-15". By default the index gives the dates.

        Returns
        -------
        DataFrame, Series or dict
            The adjusted values, in the same form and units as ``data``.
        """
        frame, shift, stretch = self._at(data, on)
        average = self.mean.loc[0, frame.columns]
        return _like(data, average + (frame - average - shift) / stretch)

    def restore(self, data: TableLike, *, on: Any = None) -> Any:
        """Turn adjusted values back into what they amount to on a date: the inverse of ``remove``.

        Parameters
        ----------
        data : DataFrame, Series or dict
            Adjusted values, such as the quantiles of a fit to adjusted data: a table with dates as
            its index, or a dict of levels by column.
        on : str or Timestamp, optional
            The date for all the values, such as "2030-08-15". By default the index gives the dates.

        Returns
        -------
        DataFrame, Series or dict
            The real values, in the same form and units as ``data``.
        """
        frame, shift, stretch = self._at(data, on)
        average = self.mean.loc[0, frame.columns]
        return _like(data, (frame - average) * stretch + shift + average)

    def _at(self, data: TableLike, on: Any) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        frame = numeric_frame(pd.DataFrame([data]) if _is_levels(data) else data)
        require_columns(frame.columns, self.mean.columns)
        try:
            dates = dates_of(frame.index if on is None else pd.DatetimeIndex([on]))
        except (ValueError, TypeError) as error:
            raise DataError(f"Cannot read the date: {error}. Write it as 2030-04-01.") from error
        if dates is None:
            raise DataError("The season of these values is unknown. Give their date with on=.")
        waves = _harmonics(year_fraction(dates), len(self.mean) // 2)[:, 1:]
        shift = waves @ self.mean[frame.columns].to_numpy()[1:]
        stretch = np.exp(waves @ self.log_spread[frame.columns].to_numpy()[1:])
        return frame, np.broadcast_to(shift, frame.shape), np.broadcast_to(stretch, frame.shape)


def seasonal_cycle(data: TableLike, *, harmonics: int = 2) -> SeasonalCycle:
    """Fit the yearly cycle in each column's mean and spread.

    Parameters
    ----------
    data : DataFrame or Series
        A table or series with dates as its index, covering every season at least twice.
    harmonics : int
        The number of Fourier terms, from 1 to 12: 1 is a sine with a period of a year, and 2 adds
        one of half a year.

    Returns
    -------
    SeasonalCycle
        Its ``remove(data)`` gives the adjusted series, and its ``restore(levels, on=date)`` turns
        answers about that series back into values on a date.
    """
    frame = numeric_frame(data)
    dates = dates_of(frame.index)
    if dates is None:
        raise DataError("Seasonal adjustment needs dates as the index.")
    if not isinstance(harmonics, int | np.integer) or not 1 <= harmonics <= MOST_HARMONICS:
        raise DataError(
            f"harmonics is {harmonics!r}; give a whole number from 1 to {MOST_HARMONICS}."
        )
    fraction, years = year_fraction(dates), dates.year.to_numpy()
    means, spreads = {}, {}
    for name, column in frame.items():
        seen = column.notna().to_numpy()
        _require_every_season(name, fraction[seen], years[seen], harmonics)
        values, waves = column.to_numpy()[seen], _harmonics(fraction[seen], harmonics)
        if values.min() == values.max():
            raise DataError(f"Column {name!r} is constant, at {values[0]:g}. Leave it out.")
        means[name] = np.linalg.lstsq(waves, values)[0]
        spreads[name] = _log_spread(name, waves, np.abs(values - waves @ means[name]))
    return SeasonalCycle(pd.DataFrame(means), pd.DataFrame(spreads))


def _harmonics(fraction: np.ndarray, count: int) -> np.ndarray:
    angles = 2 * np.pi * np.outer(fraction, np.arange(1, count + 1))
    return np.column_stack([np.ones(len(fraction)), np.cos(angles), np.sin(angles)])


def _require_every_season(
    name: str, fraction: np.ndarray, years: np.ndarray, harmonics: int
) -> None:
    parts = max(6, 2 * harmonics + 2)
    repeats = pd.Series(years).groupby((fraction * parts).astype(int)).nunique()
    if len(repeats) < parts or repeats.min() < 2:
        raise DataError(
            f"Column {name!r} does not cover every part of the year twice, so its cycle cannot be "
            "estimated. Use a longer record or fewer harmonics, or fit one season by itself."
        )


def _log_spread(name: str, waves: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Gamma regression of absolute deviations, which one flood sways less than squared ones."""
    projection = np.linalg.pinv(waves)
    coefficients = np.zeros(waves.shape[1])
    coefficients[0] = np.log(deviations.mean())
    for _ in range(200):
        step = projection @ (deviations * np.exp(-waves @ coefficients) - 1)
        coefficients += step / max(1.0, 2 * np.abs(step).max())
        if np.abs(step).max() < 1e-9:
            return coefficients
    raise DataError(
        f"The spread of column {name!r} vanishes for part of the year, so it cannot be adjusted. "
        "Fit the active season by itself."
    )


def _is_levels(data: TableLike) -> bool:
    return isinstance(data, Mapping) and all(np.ndim(level) == 0 for level in data.values())


def _like(data: TableLike, frame: pd.DataFrame) -> Any:
    if _is_levels(data):
        return frame.iloc[0].to_dict()
    return frame.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else frame
