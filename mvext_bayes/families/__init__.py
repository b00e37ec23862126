"""Dependence families. Each formula is written once, for NumPy and PyTensor alike."""

from mvext_bayes.families._fading import (
    Copula,
    Frank,
    Gaussian,
    Inverted,
    LogisticMixture,
    StudentT,
)
from mvext_bayes.families._max_stable import (
    AsymmetricLogistic,
    AsymmetricMixed,
    AsymmetricNegativeLogistic,
    Bilogistic,
    Dirichlet,
    Family,
    HuslerReiss,
    Logistic,
    NegativeBilogistic,
    NegativeLogistic,
    NestedLogistic,
)

__all__ = [
    "AsymmetricLogistic",
    "AsymmetricMixed",
    "AsymmetricNegativeLogistic",
    "Bilogistic",
    "Copula",
    "Dirichlet",
    "Family",
    "Frank",
    "Gaussian",
    "HuslerReiss",
    "Inverted",
    "Logistic",
    "LogisticMixture",
    "NegativeBilogistic",
    "NegativeLogistic",
    "NestedLogistic",
    "StudentT",
]
