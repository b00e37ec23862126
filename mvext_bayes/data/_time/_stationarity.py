"""Warn where one year's extremes are not like another's: a trend, or exceedances in a bunch.

The tests compare whole years, so that neither seasons nor clusters of a few days set them off.
"""

import numpy as np
import pandas as pd
from scipy import special

from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._clock import YEAR, stamp, whole_years, year_fraction
from mvext_bayes.data._time._record import Record

# The chance of a false alarm from each test, shared among the columns.
_LEVEL = 0.004
_FEWEST_YEARS = 10
# A longer record is cut into this many periods of several years.
_MOST_PERIODS = 300
# A trend is let pass if the rates in the record's two halves are within this factor.
_SLIGHT_TREND = 1.2
# Exceedances are bunched if a tenth of the record holds this share of them beyond its due.
_BUNCH = 0.25
# A steady but sluggish series, such as groundwater, stays high for up to this many months.
_MONTHS_IN_A_CLUSTER = 4
_REMEDY = "Answers average over the record, and may not hold today."


def screen_exceedance_times(record: Record, thresholds: pd.Series, remarks: Remarks) -> None:
    """Warn of columns whose yearly rate of exceedance has a trend, or is bunched."""
    clock = record.clock
    if clock is None or clock.seconds.max() < (_FEWEST_YEARS - 0.5) * YEAR:
        return
    length = YEAR * np.ceil(clock.seconds.max() / YEAR / _MOST_PERIODS)
    period = (clock.seconds / length).astype(np.intp)
    rows = np.bincount(period)
    level = _LEVEL / len(thresholds)
    for name, threshold in thresholds.items():
        upper = record.upper(name)
        exposure = rows - np.bincount(period[np.isnan(upper)], minlength=len(rows))
        if clock.is_list:
            # A list's rows are events, so a year's exposure is its time and not their number.
            spanned = np.minimum(clock.seconds[-1] / length - np.arange(len(rows)), 1)
            exposure = spanned * exposure / np.maximum(rows, 1)
        # A part of a year may be all in the season, or all out of it.
        whole = exposure >= 0.8 * np.median(exposure[exposure > 0])
        exceeding = np.flatnonzero(upper > record.signs[name] * threshold)
        exceeding = exceeding[whole[period[exceeding]]]
        if whole.sum() < _FEWEST_YEARS or not len(exceeding):
            continue
        counts = np.bincount(period[exceeding], minlength=len(rows))[whole]
        rates = counts / exposure[whole]
        early, late = (half.mean() for half in np.array_split(rates, 2))
        p_value = mann_kendall(rates)
        if p_value < level and max(early, late) > _SLIGHT_TREND * min(early, late):
            remarks.doubt(
                f"Exceedances of column {name!r} have a trend (Mann-Kendall test of yearly rates, "
                f"p = {p_value:.1g}): {late / (early + late):.0%} fall in the later half of the "
                f"record. {_REMEDY} Use the covariate 'year', or fit a steady period."
            )
            continue
        width = int(np.ceil(len(counts) / 10)) + 1
        shares = np.convolve(rates, np.ones(width), "valid") / rates.sum()
        if shares.max() < _BUNCH + width / len(counts):
            continue
        months = np.bincount((12 * clock.seconds[exceeding] / YEAR).astype(np.intp))
        if _dispersion(counts, exposure[whole], months) < level:
            busiest = np.flatnonzero(whole)[shares.argmax() :][:width]
            inside = record.table.index[exceeding[np.isin(period[exceeding], busiest)]]
            remarks.doubt(
                f"Exceedances of column {name!r} are bunched in time, more than a steady rate "
                f"allows (dispersion test of yearly counts): {len(inside) / len(exceeding):.0%} "
                f"fall between {_label(inside.min())} and {_label(inside.max())}. {_REMEDY} Check "
                "that period for a change of instrument or unit, or model it with a covariate."
            )


def screen_maxima_trend(
    record: Record, dates: pd.Index, per_year: float | None, remarks: Remarks
) -> None:
    """Warn of columns whose block extremes, at ``dates``, rise or fall over the years."""
    if isinstance(dates, pd.DatetimeIndex):
        times = dates.year.to_numpy() + year_fraction(dates)
    elif (years := whole_years(dates)) is not None:
        times = years
    else:
        return
    if (per_year or 1) > 1.01 or np.ptp(times) > _MOST_PERIODS:
        times = (times - times.min() + 1e-3) // np.ceil((np.ptp(times) + 1) / _MOST_PERIODS)
    _, period = np.unique(times, return_inverse=True)
    for name, column in record.table.items():
        seen = column.notna().to_numpy()
        counts = np.bincount(period[seen])
        whole = counts >= 0.8 * np.median(counts[counts > 0])
        means = np.bincount(period[seen], column.to_numpy()[seen])[whole] / counts[whole]
        if len(means) < _FEWEST_YEARS:
            continue
        p_value = mann_kendall(means)
        if p_value < _LEVEL / record.table.shape[1]:
            early, late = (np.median(half) for half in np.array_split(means, 2))
            remarks.doubt(
                f"The extremes of column {name!r} have a trend (Mann-Kendall test, p = "
                f"{p_value:.1g}): they are typically {early:.4g} in the earlier half of the "
                f"record and {late:.4g} in the later. {_REMEDY} Give covariates={{'mu': 'year'}}, "
                "or fit a steady period."
            )


def mann_kendall(values: np.ndarray) -> float:
    """The two-sided p-value of the test of Mann (1945) and Kendall for a monotonic trend.

    Wet years follow wet years, so the variance is widened for the lag-one correlation of the
    detrended ranks, after Hamed and Rao (1998).
    """
    size = len(values)
    signs = np.sign(values[:, None] - values)
    score = np.tril(signs).sum()
    ranks = signs.sum(axis=1)
    # The variance over all orders of the values, which allows for ties.
    variance = (np.count_nonzero(signs) / 2 + ranks @ ranks) / 3
    if variance == 0:
        return 1.0
    times = np.arange(size) - (size - 1) / 2
    residuals = ranks - times * (times @ ranks) / (times @ times)
    correlation = max(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1), 0)
    variance *= (1 + correlation) / (1 - correlation)
    return float(2 * special.ndtr(-abs(score) / np.sqrt(variance)))


def _dispersion(counts: np.ndarray, exposure: np.ndarray, months: np.ndarray) -> float:
    """The p-value of Fisher's dispersion test, widened for clusters by the monthly counts."""
    expected = counts.sum() * exposure / exposure.sum()
    inflation = _MONTHS_IN_A_CLUSTER * (months @ months) / months.sum()
    statistic = np.sum((counts - expected) ** 2 / expected) / inflation
    return float(special.chdtrc(len(counts) - 1, statistic))


def _label(time: object) -> str:
    return stamp(time) if isinstance(time, pd.Timestamp) else str(time)
