"""Gives covariates types that formulaic reads rightly, the same in the data and in a question."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mvext_bayes._errors import DataError


def is_categorical(column: pd.Series) -> bool:
    """Whatever is neither a number nor a time is a label."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return column.dtype.kind not in "biufmM"


def plain_column(column: pd.Series, discrete: bool) -> pd.Series:
    """The column without an extension type, which formulaic would take for numbers.

    Integers become floats unless ``discrete``, because their powers overflow without a sign.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if is_categorical(column):
        return column.astype(object)
    if not (types.is_numeric_dtype(column) or types.is_bool_dtype(column)):
        return column
    if column.notna().all():
        if column.dtype.kind == "b":
            return column.astype(bool)
        if discrete and column.dtype.kind in "iu":
            return column.astype(np.int64)
    return pd.Series(column.to_numpy(float, na_value=np.nan), column.index, name=column.name)


def like_data(asked: pd.Series, seen: pd.Series) -> pd.Series:
    """The values that an answer is for, typed like ``seen``: the data's own distinct values."""
    if is_categorical(seen):
        labels = [_category(value, seen) for value in asked]
        return pd.Series(labels, asked.index, dtype=seen.dtype)
    try:
        if not types.is_numeric_dtype(seen):
            return asked.astype(seen.dtype)
        numbers = pd.to_numeric(asked.astype(object)).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The covariate {seen.name!r} takes values such as {seen.tolist()[0]!r}: {error}"
        ) from error
    with np.errstate(invalid="ignore"):
        typed = numbers.to_numpy().astype(seen.dtype)
    # A share such as 0.5 of a yes-or-no covariate stays what it is.
    return pd.Series(typed, asked.index) if (typed == numbers).all() else numbers


def _category(value: Any, seen: pd.Series) -> Any:
    levels = seen.tolist()
    if not pd.isna(value):
        # The command line cannot tell the label "4" from the number.
        for same in (lambda level: level == value, lambda level: _text(level) == _text(value)):
            if matches := list(filter(same, levels)):
                return matches[0]
    raise DataError(
        f"The covariate {seen.name!r} has no category {value!r} in the data. "
        f"Ask for one of them, such as {levels[:10]}."
    )


def _text(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)
