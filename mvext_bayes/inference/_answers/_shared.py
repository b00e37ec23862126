"""What the exact answers share: reading numbers, joining estimates, and their notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.inference._law._ensemble import Ensemble, noted

type Variables = str | Sequence[str] | None


def read_numbers(values: Any, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name}={values!r} must be a number or a list of numbers.") from error
    if numbers.ndim > 1 or not numbers.size or not np.isfinite(numbers).all():
        raise DataError(f"{name}={values!r} must be a finite number or a list of them.")
    return numbers


def stacked(each: list[Estimate], index: pd.Index) -> Estimate:
    """Estimates, or vectors of them, end to end."""
    value, lower, upper = np.hstack([np.vstack([e.value, e.lower, e.upper]) for e in each])
    whole = len({np.asarray(e.draws).shape for e in each}) == 1 and each[0].draws is not None
    draws = np.column_stack([np.asarray(e.draws) for e in each]) if whole else None
    method, note = (
        " ".join(dict.fromkeys(filter(None, (getattr(e, text) for e in each))))
        for text in ("method", "note")
    )
    return Estimate(value, lower, upper, method=method, draws=draws, index=index, note=note)


def from_body(ensemble: Ensemble, estimate: Estimate, note: str, covariates: Any) -> Estimate:
    body = ensemble.law(covariates).margins.body
    note = f"{note} {body.note if body else ''}".strip()
    warn(note)
    return noted(estimate, note)


def pooled_note(ensemble: Ensemble, covariates: Any, offer_along: bool = False) -> str:
    rows = _count_rows(ensemble, covariates)
    if rows < 2:
        return ""
    note = f"This pools the {rows:,} covariate values, each of which holds for an equal time."
    return (
        f"{note} For a level at each value, name the covariate in along=." if offer_along else note
    )


def life_note(ensemble: Ensemble, covariates: Any, years: float) -> str:
    """How the covariates run through a design life."""
    rows = _count_rows(ensemble, covariates)
    if not rows:
        return ""
    if rows == 1:
        return (
            f"The covariates are held at one value for all {years:g} years. To follow a trend, "
            "list their values through those years."
        )
    return f"Each of the {rows:,} covariate values holds for an equal part of the {years:g} years."


def _count_rows(ensemble: Ensemble, covariates: Any) -> int:
    matrices = ensemble.specification.margins.asked_rows(covariates).matrices
    return max(map(len, matrices.values()), default=0)
