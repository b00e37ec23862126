"""Turning time series into independent events or maxima."""

from mvext_bayes.data._prepare._series import block_maxima, decluster
from mvext_bayes.data._time._seasons import SeasonalCycle, seasonal_cycle

__all__ = ["SeasonalCycle", "block_maxima", "decluster", "seasonal_cycle"]
