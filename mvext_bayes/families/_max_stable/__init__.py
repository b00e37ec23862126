"""Max-stable families, whose dependence is the same at every level. Each is one file."""

from mvext_bayes.families._max_stable._asymmetric_logistic import AsymmetricLogistic
from mvext_bayes.families._max_stable._asymmetric_mixed import AsymmetricMixed
from mvext_bayes.families._max_stable._asymmetric_negative_logistic import (
    AsymmetricNegativeLogistic,
)
from mvext_bayes.families._max_stable._bilogistic import Bilogistic
from mvext_bayes.families._max_stable._dirichlet import Dirichlet
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._husler_reiss import HuslerReiss
from mvext_bayes.families._max_stable._logistic import Logistic
from mvext_bayes.families._max_stable._negative_bilogistic import NegativeBilogistic
from mvext_bayes.families._max_stable._negative_logistic import NegativeLogistic
from mvext_bayes.families._max_stable._nested_logistic import NestedLogistic

__all__ = [
    "AsymmetricLogistic",
    "AsymmetricMixed",
    "AsymmetricNegativeLogistic",
    "Bilogistic",
    "Dirichlet",
    "Family",
    "HuslerReiss",
    "Logistic",
    "NegativeBilogistic",
    "NegativeLogistic",
    "NestedLogistic",
]
