"""Reads a formula, after vetting its text. formulaic runs parts of a formula even as it parses."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from mvext_bayes._errors import DataError
from mvext_bayes.inference._margins._formula_code import CodeCheck, Outline

_MOST_CHARACTERS = 10_000
# formulaic forms every product of terms before it drops repeats. This many take about a second.
_MOST_PRODUCTS = 300_000
# Far more coefficients than a tail's data could estimate.
MOST_COLUMNS = 1000


@dataclass(frozen=True)
class VettedFormula:
    """A formula that is safe to evaluate on a table that has its ``columns``."""

    parsed: Any
    columns: list[str]
    discrete: set[str]  # The columns whose integers must stay integers.
    factors: dict[str, Outline]  # By their text.


def read_formula(formula: Any, categorical: Collection[str] = ()) -> VettedFormula:
    """``categorical`` names the columns of text or categories, once the table is known."""
    parsed = _parse(formula)
    # The parser rewrites code, so what it will run is vetted afresh.
    check, factors = CodeCheck(formula, categorical), {}
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.expr in factors:
            continue
        if factor.eval_method.value == "lookup":
            factors[factor.expr] = check.column(factor.expr)
        elif factor.eval_method.value == "python":
            factors[factor.expr] = check.code(factor.expr)
    return VettedFormula(parsed, list(dict.fromkeys(check.columns)), check.discrete, factors)


def _parse(formula: Any) -> Any:
    from formulaic import Formula, SimpleFormula

    if isinstance(formula, SimpleFormula):
        return formula
    texts = formula if isinstance(formula, list) else [formula]
    if not all(isinstance(text, str) for text in texts):
        raise DataError(f"The formula {formula!r} must be text, as in 'year'.")
    if sum(map(len, texts)) > _MOST_CHARACTERS:
        raise DataError(f"A formula has at most {_MOST_CHARACTERS:,} characters. Shorten it.")
    try:
        expansion = _Expansion(formula)
        for text in texts:
            _vet_tokens(text, formula)
            expansion.count(_syntax_tree(text))
        parsed = Formula(formula)
    except DataError:
        raise
    # Beside its own errors, formulaic lets many of Python's through on malformed text.
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise DataError(f"The formula {formula!r} cannot be read: {reason}") from error
    if not isinstance(parsed, SimpleFormula):
        raise _one_side_only(formula)
    return parsed


def _vet_tokens(text: str, formula: Any) -> None:
    """formulaic's tokenizer only cuts text up, and its pieces are those that the parser sees."""
    from formulaic.parser.algos.tokenize import tokenize

    for position, token in enumerate(tokenize(text)):
        kind = token.kind.value if token.kind else None
        if kind == "python":
            CodeCheck(formula).code(token.token)
        elif kind == "operator" and "~" in token.token and position > 0:
            raise _one_side_only(formula)


def _syntax_tree(text: str) -> Any:
    from formulaic.parser import DefaultFormulaParser

    return DefaultFormulaParser().get_ast(text)


@dataclass
class _Expansion:
    """Bounds the work of multiplying a formula out, before formulaic does it."""

    formula: Any
    products: int = 0

    def count(self, node: Any) -> int:
        """At most how many terms a node of the syntax tree gives."""
        if not hasattr(node, "operator"):
            return 1
        sizes = [self.count(argument) for argument in node.args]
        match node.operator.symbol, sizes:
            case "*", [left, right]:
                work = terms = left + right + left * right
            case ":", [left, right]:
                work = terms = left * right
            case "**" | "^", [base, _]:
                power = self._power(node.args[1])
                work = power * base**power
                terms = min(base**power, 2**base - 1)
            case _:
                work = terms = sum(sizes)
        self.products += work
        if self.products > _MOST_PRODUCTS:
            raise DataError(
                f"The formula {self.formula!r} has too many interactions. List those that matter."
            )
        return terms

    def _power(self, node: Any) -> int:
        text = getattr(node, "token", "")
        if not (text.isdecimal() and len(text) <= 2):
            raise DataError(
                f"In {self.formula!r}, ** gives the order of interactions, a small whole number. "
                "For a power of a column, write I(year ** 2)."
            )
        return int(text)


def _one_side_only(formula: Any) -> DataError:
    return DataError(f"Give only the right-hand side of {formula!r}, as in 'year'.")
