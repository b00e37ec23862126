"""Recognise the records that a threshold model of the raw values would not suit."""

import re

import numpy as np
import pandas as pd

_YEAR_NAME = re.compile(r"(?i)(.*[ _])?(year|yr|yyyy|wy|jahr|année|año)|x0")
_PRICE_NAME = re.compile(r"(?i)(.*[ _./])?(close|price|open|last|nav|kurs)([ _./].*)?")
# Dickey and Fuller's n (1 - rho) exceeds 28 in one random walk of 1,000; daily flows lie higher.
_RANDOM_WALK = 35
# With fewer rows, any persistent series passes for a random walk.
_FEWEST_PRICES = 20
_FEWEST_UNNAMED_PRICES = 500


def is_years(column: pd.Series) -> bool:
    """Whether a column gives each row a year of its own."""
    if column.dtype.kind != "f" or not _YEAR_NAME.fullmatch(str(column.name)):
        return False
    in_order = column.is_monotonic_increasing or column.is_monotonic_decreasing
    whole_years = (column % 1 == 0) & column.between(1000, 2400)
    return bool(in_order and column.is_unique and whole_years.all())


def has_a_row_a_year(table: pd.DataFrame) -> bool:
    """Whether no year has two rows, for years that begin in some one month."""
    dates = table.index
    if not isinstance(dates, pd.DatetimeIndex):
        return any(is_years(column) for _, column in table.items())
    months = 12 * dates.year.to_numpy() + dates.month.to_numpy()
    for first_month in range(12):
        steps = np.diff((months - first_month) // 12)
        if len(steps) > 1 and steps.min() >= 1 and np.median(steps) == 1:
            return True
    return False


def price_columns(table: pd.DataFrame) -> list[str]:
    """The columns that move like a random walk, if their names, dates or length suggest prices."""
    dates = table.index
    if dates.has_duplicates:
        return []
    wandering = [name for name, column in table.items() if _wanders(column.dropna().to_numpy())]
    if isinstance(dates, pd.DatetimeIndex):
        # Lakes and wells wander too, but do so at weekends.
        traded = set(dates.day_of_week) == set(range(5))
    else:
        traded = len(table) >= _FEWEST_UNNAMED_PRICES
    named = [name for name in wandering if _PRICE_NAME.fullmatch(name)]
    # A day's open, high and low say little that its close does not.
    closing = [name for name in named if "close" in name.lower()]
    return closing or named or (wandering if traded else [])


def _wanders(values: np.ndarray) -> bool:
    if len(values) < _FEWEST_PRICES or values.min() <= 0:
        return False
    logs = np.log(values)
    changes = np.diff(logs)
    if np.ptp(changes) == 0:
        return False
    persistence = 1 - np.mean(changes**2) / (2 * logs.var())
    centred = changes - changes.mean()
    memory = centred[1:] @ centred[:-1] / (centred @ centred)
    # Returns are nearly uncorrelated, unlike the changes of a river or a reservoir.
    forgetful = abs(memory) < 0.15 + 2 / np.sqrt(len(changes))
    return bool(persistence > 0.5 and len(values) * (1 - persistence) < _RANDOM_WALK and forgetful)
