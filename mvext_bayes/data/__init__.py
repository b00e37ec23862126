"""Turning time series into independent events or maxima."""

from mvext_bayes.data._seasons import SeasonalCycle, seasonal_cycle
from mvext_bayes.data._series import block_maxima, decluster

__all__ = ["SeasonalCycle", "block_maxima", "decluster", "seasonal_cycle"]
