"""Copulas whose dependence can fade in the tail. Each is one file."""

from mvext_bayes.families._fading._copula import Copula
from mvext_bayes.families._fading._frank import Frank
from mvext_bayes.families._fading._gaussian import Gaussian
from mvext_bayes.families._fading._inverted import Inverted
from mvext_bayes.families._fading._logistic_mixture import LogisticMixture
from mvext_bayes.families._fading._student_t import StudentT

__all__ = ["Copula", "Frank", "Gaussian", "Inverted", "LogisticMixture", "StudentT"]
