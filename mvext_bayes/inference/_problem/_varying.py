"""Dependence whose strength follows covariates, through the link of its one parameter."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._registry import copula_of
from mvext_bayes.families._supports import Support
from mvext_bayes.families._tail_copula import CensoredCopula, Members, Scores

COEFFICIENTS = "dependence_coef"


def varying_parameter(template: Dependence) -> str:
    """The parameter that a formula acts on. A family with several is refused."""
    name, *others = template._core_ndim
    if others or len(template._entries(name)) > 1 or template._form.structure is not None:
        raise DataError(
            f"A formula for 'dependence' needs a family with a single parameter, and that of "
            f"{template.dim} variables in the {template._name} family has more. Use 'logistic', "
            "'inverted_logistic' or 'frank', or for two variables 'husler_reiss' or 'gaussian'."
        )
    return name


def moved(family: Dependence, steps: Array) -> Dependence:
    """A member for each of ``steps`` (..., rows) along the link, from a batch of shape (...)."""
    name = varying_parameter(family._form.template())
    core = (None,) * family._core_ndim[name]
    value = getattr(family._widened(), name)
    return family._with(**{name: _along_link(family._supports[name], value, steps[..., *core])})


def _along_link(support: Support, value: Array, step: Array) -> Array:
    """inverse(link(value) + step), for tensors too. A matrix's diagonal, at an edge, stays."""
    xp = namespace(value, step)
    if support.low == -np.inf:
        return value + step
    if not support.bounded:
        return support.low + (value - support.low) * xp.exp(step)
    width = support.high - support.low
    # A bounded link is a multiple of the logit, whose slope in the middle is 4.
    logits = step * 4 / (width * support.slope(np.array(support.low + width / 2)))
    above = (value - support.low) * xp.exp(logits)
    return support.low + width * (above / (above + (support.high - value)))


@dataclass(frozen=True, eq=False)
class RowByRow(CensoredCopula):
    """A family whose last batch axis runs along the rows, or the values, that it is asked about."""

    family: Dependence
    form: str

    def __post_init__(self) -> None:
        vars(self).update(dim=self.family.dim, quick=self.family._quick)

    @property
    def size(self) -> int:
        return self.family._batch_shape()[0]

    def take(self, draws: Any) -> Self:
        return replace(self, family=self.family._take(draws))

    def of_events(self, draws: np.ndarray, rows: np.ndarray) -> CensoredCopula:
        """An ordinary batch, with a member for each pair of a draw and a row."""
        return copula_of(self.family._take((draws, rows)), self.form)

    def scores(self, log_p: Array) -> Scores:
        return _without_last_axis(self._each.scores(log_p[..., None]))

    def scores_of_maxima(self, log_t: Array) -> Scores:
        return _without_last_axis(self._each.scores_of_maxima(log_t[..., None]))

    def log_term(self, scores: Array, exact: Array) -> Array:
        return self._each.log_term(scores[..., None, :], exact[:, None, :])[..., 0]

    def log_any_beyond(self, log_p: Array) -> Array:
        flat, levels = self._flat(log_p)
        return flat.log_any_beyond(levels).reshape(log_p.shape[:2])

    def log_exceed(self, log_p: np.ndarray, members: Members, how: str) -> np.ndarray:
        flat, levels = self._flat(log_p)
        return flat.log_exceed(levels, members, how).reshape(log_p.shape[:2])

    def log_candidate(self, log_p: np.ndarray) -> np.ndarray:
        flat, levels = self._flat(log_p)
        return flat.log_candidate(levels).reshape(log_p.shape[:2])

    def draw_beyond(self, *_: Any, **__: Any) -> NoReturn:
        _refuse_several()

    def log_rungs(self, *_: Any) -> NoReturn:
        _refuse_several()

    @property
    def _each(self) -> CensoredCopula:
        return copula_of(self.family, self.form)

    def _flat(self, log_p: np.ndarray) -> tuple[CensoredCopula, np.ndarray]:
        """The draws and rows along one axis, each with a single row of levels."""
        shape = self.family._batch_shape()
        if shape != log_p.shape[:2]:
            _refuse_several()
        flat = self.of_events(*np.indices(shape).reshape(2, -1))
        return flat, log_p.reshape(-1, 1, self.dim)


def _without_last_axis(scores: Scores) -> Scores:
    return Scores(*(part if isinstance(part, float) else part[..., 0] for part in scores))


def _refuse_several() -> NoReturn:
    raise DataError(
        "The dependence differs among these values of covariates=, and this answer needs a single "
        "one. Ask for one value at a time."
    )
