"""Turning time series into independent events, maxima, coarser series or returns."""

from mvext_bayes.data._prepare._series import block_maxima, decluster
from mvext_bayes.data._resampling import resample
from mvext_bayes.data._returns import returns
from mvext_bayes.data._time._seasons import SeasonalCycle, seasonal_cycle

__all__ = ["SeasonalCycle", "block_maxima", "decluster", "resample", "returns", "seasonal_cycle"]
