"""Covariates on location and log-scale, from formulas to centred design matrices."""

import ast
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError

TARGETS = ("mu", "sigma")
_CONTEXT = {"np": np, "pi": np.pi} | {
    name: getattr(np, name) for name in ("abs", "cos", "exp", "log", "sin", "sqrt")
}
_FUNCTIONS = {*_CONTEXT, "C", "I", "bs", "cc", "center", "cr", "poly", "scale"} - {"np", "pi"}
_SYNTAX = (
    ast.Expression, ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword,
    ast.List, ast.operator, ast.unaryop, ast.cmpop, ast.Load,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Design:
    """The terms of one formula. They are centred, so that the intercept is at their means."""

    formula: str
    specification: Any
    terms: list[str]
    centre: np.ndarray
    spread: np.ndarray
    matrix: np.ndarray

    def at(self, rows: pd.DataFrame) -> np.ndarray:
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
            f"covariates={formulas!r} must give formulas for 'mu' or 'sigma', "
            "as in {'mu': 'year'}."
        )
    return list(dict.fromkeys(name for formula in formulas.values() for name in _columns(formula)))


def build_design(formula: str, table: pd.DataFrame) -> Design:
    matrix = _evaluate(_parse(formula), formula, table)
    specification = matrix.model_spec
    terms = [str(term) for term in matrix.columns if term != "Intercept"]
    values = matrix[terms].to_numpy(float)
    centre, spread = values.mean(axis=0), values.std(axis=0)
    if not terms or not spread.all() or np.linalg.cond((values - centre) / spread) > 1e8:
        raise DataError(
            f"The terms of the formula {formula!r} are constant, or one follows from the others. "
            "Remove the term that adds nothing."
        )
    return Design(formula, specification, terms, centre, spread, values - centre)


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
    columns = np.broadcast_arrays(*(np.atleast_1d(values[name]) for name in names))
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def _parse(formula: str) -> Any:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise DataError(f"The formula {formula!r} cannot be read: {reason}") from error
    if not isinstance(parsed, SimpleFormula):
        raise DataError(f"Give only the right-hand side of {formula!r}, as in 'year'.")
    return parsed


def _columns(formula: str) -> list[str]:
    names = []
    for factor in (factor for term in _parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            try:
                names += _columns_in(ast.parse(factor.expr, mode="eval"), formula)
            except SyntaxError as error:
                raise DataError(
                    f"In {formula!r}, a column inside a function needs a plain name. Rename it."
                ) from error
    return names


def _columns_in(node: ast.AST, formula: str) -> list[str]:
    """Formulas are stored with a fit and run when it is opened, so they may only do arithmetic."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Attribute) and ast.unparse(node) == "np.pi":
        return []
    if isinstance(node, ast.Call) and ast.unparse(node.func).removeprefix("np.") in _FUNCTIONS:
        children.remove(node.func)
    elif not isinstance(node, _SYNTAX):
        raise DataError(
            f"The formula {formula!r} uses {ast.unparse(node)!r}. Formulas take arithmetic and "
            f"{', '.join(sorted(_FUNCTIONS))}; put anything else in a column of its own."
        )
    if isinstance(node, ast.Name) and node.id != "pi":
        return [node.id]
    return [name for child in children for name in _columns_in(child, formula)]


def _evaluate(parsed: Any, formula: str, rows: pd.DataFrame) -> Any:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # An unknown category would otherwise pass as the reference category.
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = parsed.get_model_matrix(rows, context=_CONTEXT, na_action="raise")
    except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
        raise DataError(f"The formula {formula!r} fails on these covariates: {error}") from error
    if not np.isfinite(matrix.to_numpy(dtype=float)).all():
        raise DataError(f"The formula {formula!r} gives values that are not finite.")
    return matrix
