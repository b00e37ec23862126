"""Find what would distort a tail fit: missing-value codes, caps, ties, rounding and zeros.

Functions here take a column's observed values turned so that extremes are large, and ``sign``
to turn them back for messages.
"""

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._codes import code_message, is_code, likely_codes
from mvext_bayes.data._remarks import Remarks
from mvext_bayes.data._time._record import Record


def screen_column(record: Record, name: str, remarks: Remarks) -> set[float]:
    """Refuse a constant column and call out codes. Returns the codes, turned like ``upper``."""
    upper, sign = record.observed(name), record.signs[name]
    if upper.min() == upper.max():
        raise DataError(
            f"Column {name!r} is constant: every value is {sign * upper[0]:g}. Leave it out."
        )
    codes = likely_codes(upper if sign > 0 else -upper)
    caps = record.caps(name)
    codes = {
        code: count for code, count in codes.items() if is_code(code) or sign * code not in caps
    }
    if codes:
        remarks.doubt(code_message(name, codes))
    if record.table.shape[1] > 1 and is_counter(name, record.table[name].to_numpy()):
        remarks.doubt(
            f"Column {name!r} counts up like a year or a row number, but is fitted as a variable. "
            "Leave it out, or use it as a covariate."
        )
    return {sign * code for code in codes}


def is_counter(name: str, values: np.ndarray) -> bool:
    """Whether a column is a time, a year or a row number."""
    if name.lower() in ("time", "date", "year") and (np.diff(values) >= 0).all():
        return True
    if len(values) < 3 or values[1] - values[0] != 1 or not values[0].is_integer():
        return False
    steps = np.diff(values)
    return bool(steps.min() >= 1 and np.mean(steps == 1) > 0.8)


def screen_tail(
    name: str,
    upper: np.ndarray,
    threshold: float,
    sign: float,
    explained: set[float],
    remarks: Remarks,
    rounded: bool = False,
) -> None:
    """Call out zeros, rounding and heaps. ``explained`` values are known caps or codes.

    ``rounded`` says that the fit allows for rounding, and so for ties.
    """
    beyond = upper[upper > threshold]
    levels, counts = np.unique(beyond, return_counts=True)
    if len(levels) == 1:
        raise DataError(
            f"All {len(beyond):,} values of column {name!r} beyond its threshold "
            f"{sign * threshold:g} are {sign * levels[0]:g}, so there is no tail to fit. If that "
            "is a code for a missing value, declare it; otherwise choose a less extreme threshold."
        )
    if _screen_zeros(name, upper, threshold, len(beyond), remarks):
        return
    if not rounded and _screen_rounding(name, levels, counts, threshold, sign, remarks):
        return
    _screen_heaps(name, levels, counts, sign, explained, remarks, rounded)
    ties = 0 if rounded or threshold in explained else np.count_nonzero(upper == threshold)
    message = (
        f"{ties:,} values of column {name!r} equal its threshold {sign * threshold:g} and do not "
        f"count among its {len(beyond):,} exceedances."
    )
    if ties >= max(10, len(beyond) / 2):
        remarks.doubt(
            f"{message} Check that the fit holds with a threshold above or below the tied value."
        )
    elif ties > max(2, len(beyond) / 10):
        remarks.note(message)


def screen_maxima(
    name: str,
    upper: np.ndarray,
    sign: float,
    explained: set[float],
    remarks: Remarks,
    rounded: bool = False,
) -> None:
    levels, counts = np.unique(upper, return_counts=True)
    zeros = np.count_nonzero(upper == 0)
    step = np.median(np.diff(levels))
    if zeros >= max(3, len(upper) / 20) and 0 in (levels[0], levels[-1]):
        start = f"{zeros:,} of the {len(upper):,} values of column {name!r} are exactly 0"
        if (sign * upper).min() == 0:
            remarks.doubt(
                f"{start}, and are fitted as a probability mass at zero. If they stand for "
                "missing values, mark them as missing."
            )
        else:
            remarks.doubt(
                f"{start}, which an extreme value distribution cannot give. If they stand for "
                "missing values, mark them as missing; otherwise use longer blocks or a "
                "threshold model."
            )
    elif not rounded and len(levels) < len(upper) / 2 and step > upper.std() / 2:
        remarks.doubt(
            f"Column {name!r} is rounded to steps of {step:g}, which is coarse beside its spread "
            "and distorts the scale and the tail index. Use unrounded values if they exist, or "
            f"give rounded={{{name!r}: {step:.6g}}}."
        )
    else:
        _screen_heaps(name, levels, counts, sign, explained, remarks, rounded)


def _screen_zeros(
    name: str, upper: np.ndarray, threshold: float, exceedances: int, remarks: Remarks
) -> bool:
    zeros = np.count_nonzero(upper == 0)
    if zeros < len(upper) / 4 or threshold < 0:
        return False
    share = exceedances / np.count_nonzero(upper > 0)
    message = (
        f"{zeros / len(upper):.0%} of column {name!r} is exactly 0, so {share:.0%} of its other "
        "values count as exceedances."
    )
    if share > 0.3:
        remarks.doubt(
            f"{message} That is too many for a tail fit: choose a more extreme threshold."
        )
    else:
        remarks.note(message)
    return bool(share > 0.3)


def _screen_rounding(
    name: str,
    levels: np.ndarray,
    counts: np.ndarray,
    threshold: float,
    sign: float,
    remarks: Remarks,
) -> bool:
    size = counts.sum()
    lower_half = int(np.searchsorted(np.cumsum(counts), size / 2)) + 1
    if np.median(counts[:lower_half]) < 2:
        return False
    step = np.median(np.diff(levels[: lower_half + 1]))
    mean_excess = (levels - threshold) @ counts / size
    # Recorded values stand for cells that begin half a step lower. A threshold elsewhere shifts
    # every excess, and xi by about that shift over the mean excess; its error is 1/sqrt(size).
    edge = levels[0] - step / 2
    bias = min(abs(edge - threshold), step / 2) / mean_excess
    start = f"Column {name!r} is rounded to steps of {step:.6g}"
    allowing = f"a ThresholdModel allows for it with rounded={{{name!r}: {step:.6g}}}"
    error = 1 / np.sqrt(size)
    if bias > max(0.02, min(error, 0.25)):
        tell = remarks.doubt if bias > min(2 * error, 0.3) else remarks.note
        tell(
            f"{start}, which shifts its tail index by about {bias:.2g}. Put the threshold halfway "
            f"between two recorded values: threshold={{{name!r}: {sign * edge:.8g}}}. "
            f"Or {allowing}."
        )
        return True
    if step > 0.75 * mean_excess:
        remarks.doubt(
            f"{start}, which is coarse beside its mean excess of {mean_excess:.3g} and distorts "
            f"the tail index. Use unrounded values, or a less extreme threshold; or {allowing}."
        )
        return True
    return False


def _screen_heaps(
    name: str,
    levels: np.ndarray,
    counts: np.ndarray,
    sign: float,
    explained: set[float],
    remarks: Remarks,
    rounded: bool,
) -> None:
    for place in np.flatnonzero(counts >= 5):
        value, count = sign * levels[place] + 0.0, counts[place]
        around = np.r_[counts[max(place - 3, 0) : place], counts[place + 1 : place + 4]]
        if levels[place] in explained or count < 5 * np.median(around):
            continue
        if is_code(value):
            remarks.doubt(code_message(name, {value: count}))
        elif place == len(levels) - 1:
            remarks.doubt(
                f"{count:,} values of column {name!r} equal its most extreme one, {value:g}. If "
                f"that is a limit, give censored={{{name!r}: {value:.10g}}}; otherwise the fit "
                "underestimates the tail."
            )
        elif not rounded and count >= max(10, counts.sum() / 4):
            remarks.doubt(
                f"{count:,} of the {counts.sum():,} extreme values of column {name!r} are exactly "
                f"{value:g}, which distorts the fit. If they are censored at a cap or limit, mark "
                "them with censored=."
            )
