"""Covariates on the parameters, from formulas to centred design matrices."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.inference._margins._covariate_types import is_categorical, like_data, plain_column
from mvext_bayes.inference._margins._formula_code import ELEMENTWISE, Kind, Outline
from mvext_bayes.inference._margins._formulas import MOST_COLUMNS, VettedFormula, read_formula

DEPENDENCE = "dependence"
TARGETS = ("mu", "sigma", "xi", DEPENDENCE)
_CONTEXT = {"np": np, "pi": np.pi} | ELEMENTWISE
# 800 MB, of which formulaic and the checks hold a few copies.
_MOST_CELLS = 100_000_000
# formulaic's search for redundant contrasts takes time that grows fourfold or more with each.
_MOST_CATEGORICAL_FACTORS = 6


@dataclass(frozen=True, eq=False)
class Design:
    """The terms of one formula. They are centred, so that the intercept is at their means."""

    formula: str
    specification: Any
    terms: list[str]
    centre: np.ndarray
    spread: np.ndarray
    matrix: np.ndarray
    seen: dict[str, pd.Series]  # The distinct values of each covariate.

    def at(self, rows: pd.DataFrame) -> np.ndarray:
        rows = pd.DataFrame({name: like_data(rows[name], seen) for name, seen in self.seen.items()})
        return (
            _evaluate(self.specification, self.formula, rows)[self.terms].to_numpy(float)
            - self.centre
        )


def covariate_names(formulas: Mapping[str, str] | None) -> list[str]:
    """The columns that the formulas use."""
    if formulas is None:
        return []
    if not isinstance(formulas, Mapping) or set(formulas) - set(TARGETS):
        raise DataError(
            f"covariates={formulas!r} must give formulas for 'mu' or 'sigma', 'xi' or "
            "'dependence', as in {'mu': 'year'}."
        )
    names = (name for formula in formulas.values() for name in read_formula(formula).columns)
    return list(dict.fromkeys(names))


def build_design(formula: str, table: pd.DataFrame) -> Design:
    vetted = read_formula(formula, [name for name, c in table.items() if is_categorical(c)])
    # Any other name would be looked up among Python's and formulaic's own.
    if absent := [name for name in vetted.columns if name not in table.columns]:
        raise DataError(f"The formula {formula!r} needs the columns {absent}. Add them.")
    # A column would hide the constant, which is what was vetted.
    if "pi" in vetted.columns and is_categorical(table["pi"]):
        raise DataError(f"In {formula!r}, the column 'pi' hides the number pi. Rename it.")
    plain = {name: plain_column(table[name], name in vetted.discrete) for name in vetted.columns}
    table = pd.DataFrame(plain, index=table.index)
    _check_size(vetted, formula, table)
    matrix = _evaluate(vetted.parsed, formula, table)
    specification = matrix.model_spec
    redundant = {"Intercept", *_spline_constants(matrix)}
    terms = [str(term) for term in matrix.columns if term not in redundant]
    values = matrix[terms].to_numpy(float)
    centre, spread = values.mean(axis=0), values.std(axis=0)
    if not terms or not spread.all() or np.linalg.cond((values - centre) / spread) > 1e8:
        raise DataError(
            f"The terms of the formula {formula!r} are constant, or one follows from the others. "
            "Remove the term that adds nothing."
        )
    seen = {name: column.drop_duplicates() for name, column in plain.items()}
    return Design(formula, specification, terms, centre, spread, values - centre, seen)


def covariate_rows(values: Any, names: list[str]) -> pd.DataFrame:
    """The covariate values that an answer is for, as a table of one or more rows."""
    given = list(values) if isinstance(values, Mapping | pd.DataFrame) else []
    if not names:
        raise DataError("This model has no covariates. Leave covariates out.")
    if set(names) - set(given):
        raise DataError(
            f"The answer depends on the covariates {names}. Say which values it is for, "
            f"as in covariates={{{names[0]!r}: ...}}."
        )
    try:
        columns = np.broadcast_arrays(*(np.atleast_1d(values[name]) for name in names))
    except ValueError as error:
        raise DataError(f"Give each of {names} one value, or as many as the others.") from error
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def _check_size(vetted: VettedFormula, formula: str, table: pd.DataFrame) -> None:
    """Refuse a design that would not fit in memory, such as a category for every row."""
    widths = {
        text: _width(text, outline, formula, table) for text, outline in vetted.factors.items()
    }
    categories = {text for text, each in vetted.factors.items() if each.kind is Kind.CATEGORIES}
    terms = [[factor.expr for factor in term.factors] for term in vetted.parsed]
    columns = sum(math.prod(widths.get(text, 1) for text in term) for term in terms)
    if columns > MOST_COLUMNS or columns * len(table) > _MOST_CELLS:
        raise DataError(
            f"The formula {formula!r} gives up to {columns:,} columns of {len(table):,} rows, "
            "which is too many. Use fewer categories, degrees of freedom or interactions."
        )
    if any(len(categories.intersection(term)) > _MOST_CATEGORICAL_FACTORS for term in terms):
        raise DataError(
            f"The formula {formula!r} crosses more than {_MOST_CATEGORICAL_FACTORS} categorical "
            "covariates. Combine them in a column of their own."
        )


def _width(text: str, outline: Outline, formula: str, table: pd.DataFrame) -> int:
    """At most how many columns a factor gives."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.stateful_transforms import stateful_eval

    if outline.kind is not Kind.CATEGORIES:
        return outline.width
    if text in table.columns:
        return table[text].nunique()
    scope = TRANSFORMS | _CONTEXT | {"C": lambda data, *_, **__: data} | dict(table.items())
    with _refusing_failures(formula):
        labels = pd.Series(np.ravel(stateful_eval(text, scope, None, None, None)))
    return max(labels.nunique(), outline.width)


def _spline_constants(matrix: Any) -> list[str]:
    """One column of each ``cc`` or ``cr`` whose columns sum to one, as the intercept does."""
    redundant = []
    for term, positions in matrix.model_spec.term_indices.items():
        basis = matrix.iloc[:, list(positions)]
        if str(term).startswith(("cc(", "cr(")) and np.allclose(basis.sum(axis=1), 1):
            redundant.append(basis.columns[0])
    return redundant


def _evaluate(parsed: Any, formula: str, rows: pd.DataFrame) -> Any:
    with _refusing_failures(formula):
        matrix = parsed.get_model_matrix(rows, context=_CONTEXT, na_action="raise")
        finite = np.isfinite(matrix.to_numpy(dtype=float)).all()
    if not finite:
        raise DataError(f"The formula {formula!r} gives values that are not finite.")
    return matrix


@contextmanager
def _refusing_failures(formula: str) -> Iterator[None]:
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # An unknown category would otherwise pass as the reference category.
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    # A formula is the user's own code, so it can fail in any way.
    except Exception as error:
        raise DataError(f"The formula {formula!r} fails on these covariates: {error}") from error
