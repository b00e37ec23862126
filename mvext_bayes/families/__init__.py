"""Dependence families. Each formula is written once, for NumPy and PyTensor alike."""

from mvext_bayes.families._asymmetric_logistic import AsymmetricLogistic
from mvext_bayes.families._family import Family
from mvext_bayes.families._husler_reiss import HuslerReiss
from mvext_bayes.families._logistic import Logistic
from mvext_bayes.families._negative_logistic import NegativeLogistic
from mvext_bayes.families._nested_logistic import NestedLogistic

__all__ = [
    "AsymmetricLogistic",
    "Family",
    "HuslerReiss",
    "Logistic",
    "NegativeLogistic",
    "NestedLogistic",
]
