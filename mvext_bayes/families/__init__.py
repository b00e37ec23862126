"""Dependence families. Each formula is written once, for NumPy and PyTensor alike."""

from mvext_bayes.families import _fading, _max_stable
from mvext_bayes.families._fading import *  # noqa: F403
from mvext_bayes.families._max_stable import *  # noqa: F403

__all__ = sorted([*_fading.__all__, *_max_stable.__all__])
