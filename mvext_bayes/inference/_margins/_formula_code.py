"""Vets the Python inside a formula, such as ``sin(2 * pi * day / 365)``, without running it.

formulaic hands that code to ``eval``, and a formula may come from a stranger's saved fit. So only
arithmetic passes, and only such as takes bounded time and memory.
"""

import ast
import operator
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NoReturn

import numpy as np

from mvext_bayes._errors import DataError

ELEMENTWISE = {name: getattr(np, name) for name in ("abs", "cos", "exp", "log", "sin", "sqrt")}
# formulaic's functions that give several columns, each with its first arguments after the data.
_BASES = {"poly": ("degree",), "bs": ("df", "knots", "degree"), "cc": ("df",), "cr": ("df",)}
_SCALINGS = ("center", "scale")
_FUNCTIONS = sorted([*ELEMENTWISE, *_BASES, *_SCALINGS, "C", "I"])

# Far more than a tail's data could estimate, while a basis takes time as the square of it.
_MOST_DEGREES = 100
# Python's integers grow without end. One with more bits than this is beyond a float as well.
_MOST_BITS = 1024
# NumPy keeps a longer integer as Python's own, so that powers of it would grow without end too.
_MOST_BITS_IN_NUMPY = 63

_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.Pow: operator.pow, ast.LShift: operator.lshift, ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor,
    ast.UAdd: operator.pos, ast.USub: operator.neg, ast.Invert: operator.invert,
    ast.Not: operator.not_,
}  # fmt: skip
_BITWISE = (ast.LShift, ast.RShift, ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert)


class Kind(Enum):
    """What an expression gives."""

    NUMBER = auto()
    SETTING = auto()  # A string, None or a list, written in the formula.
    COLUMN = auto()
    CATEGORIES = auto()
    BASIS = auto()  # Several columns.


@dataclass(frozen=True)
class Outline:
    """What is known of an expression without the data."""

    kind: Kind
    constant: Any = None  # The value of a number or a setting.
    width: int = 1  # At most a basis's columns, or the levels that ``C`` lists.


@dataclass
class CodeCheck:
    """Vets the pieces of one formula, and collects the columns that they use.

    ``categorical`` names the columns known to hold text or categories. ``discrete`` collects those
    whose integers must stay integers.
    """

    formula: Any
    categorical: Collection[str] = ()
    columns: list[str] = field(default_factory=list)
    discrete: set[str] = field(default_factory=set)

    def column(self, name: str) -> Outline:
        self.columns.append(name)
        return Outline(Kind.CATEGORIES if name in self.categorical else Kind.COLUMN)

    def code(self, text: str) -> Outline:
        if "`" in text:
            raise DataError(
                f"In {self.formula!r}, a column inside a function needs a plain name. Rename it."
            )
        try:
            return self._visit(ast.parse(text.strip(), mode="eval").body)
        except DataError:
            raise
        # Python's parser answers deep nesting with either of the last two.
        except (SyntaxError, ValueError, MemoryError, RecursionError) as error:
            raise DataError(f"The formula {self.formula!r} cannot be read: {error}") from error

    def _visit(self, node: ast.expr) -> Outline:
        match node:
            case ast.Constant(value=str() | None):
                return Outline(Kind.SETTING, node.value)
            case ast.Constant(value=int() | float()):
                return self._number(node, lambda: node.value)
            case ast.Name(id="pi") | ast.Attribute(value=ast.Name(id="np"), attr="pi"):
                return Outline(Kind.NUMBER, np.pi)
            case ast.Name():
                return self.column(node.id)
            case ast.List():
                return Outline(Kind.SETTING, [self._argument(item) for item in node.elts])
            case ast.UnaryOp():
                return self._arithmetic(node, node.op, [node.operand])
            case ast.BinOp() if type(node.op) in _OPERATIONS:
                return self._arithmetic(node, node.op, [node.left, node.right])
            case ast.Compare():
                return self._comparison(node)
            case ast.Call(func=ast.Name(id=name)) if name in _FUNCTIONS:
                return self._call(node, name)
            case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name)) if (
                name in ELEMENTWISE
            ):
                return self._call(node, name)
        self._refuse(
            node,
            f"Formulas take arithmetic and {', '.join(_FUNCTIONS)}; "
            "put anything else in a column of its own.",
        )

    def _arithmetic(self, node: ast.expr, operation: ast.AST, parts: list[ast.expr]) -> Outline:
        first = len(self.columns)
        operands = [self._visit(part) for part in parts]
        if isinstance(operation, _BITWISE):
            self.discrete.update(self.columns[first:])
        kinds = {operand.kind for operand in operands}
        if kinds == {Kind.NUMBER}:
            values = [operand.constant for operand in operands]
            if _bits_needed(operation, values) > _MOST_BITS:
                self._refuse(node, "That number is too large.")
            return self._number(node, lambda: _OPERATIONS[type(operation)](*values))
        # Joining labels is harmless, but * repeats them and % pads them, to any length.
        if kinds & {Kind.SETTING, Kind.CATEGORIES} and not isinstance(operation, ast.Add):
            self._refuse(node, "Arithmetic needs numbers, not text, categories or lists.")
        return self._combined(node, operands)

    def _comparison(self, node: ast.Compare) -> Outline:
        operands = [self._visit(part) for part in (node.left, *node.comparators)]
        result = self._combined(node, operands)
        return Outline(Kind.COLUMN) if result.kind is Kind.CATEGORIES else result

    def _combined(self, node: ast.expr, operands: list[Outline]) -> Outline:
        varying = [each for each in operands if each.kind not in (Kind.NUMBER, Kind.SETTING)]
        if not varying:
            self._refuse(node, "That needs a column on one side.")
        kinds = {each.kind for each in varying}
        has_list = any(isinstance(each.constant, list) for each in operands)
        # These would broadcast against the rows, to a table of rows by rows.
        if has_list or (Kind.BASIS in kinds and len(varying) > 1):
            self._refuse(node, "Join a basis to a column with ':', and compare with single values.")
        return Outline(Kind.CATEGORIES) if Kind.CATEGORIES in kinds else varying[0]

    def _call(self, node: ast.Call, name: str) -> Outline:
        positional = list(node.args)
        keywords = {keyword.arg: keyword.value for keyword in node.keywords}
        if len(keywords) < len(node.keywords) or any(not k or k[0] == "_" for k in keywords):
            self._refuse(node, "Give each argument once, by its public name.")
        subject = positional.pop(0) if positional else keywords.pop("data", None)
        if subject is None:
            self._refuse(node, f"{name} needs a column.")
        first = len(self.columns)
        data = self._visit(subject)

        if name == "I" or name in ELEMENTWISE:
            # NumPy would take a second argument for an array to overwrite.
            if positional or keywords or data.kind is Kind.SETTING:
                self._refuse(node, f"{name} takes one column or number.")
            if name == "I" or data.kind is not Kind.NUMBER:
                return data
            value = self._argument(subject, data)
            return self._number(node, lambda: ELEMENTWISE[name](value))

        if data.kind in (Kind.NUMBER, Kind.SETTING):
            self._refuse(node, f"{name} needs a column.")
        values = [self._argument(argument) for argument in positional]
        settings = {key: self._argument(argument) for key, argument in keywords.items()}
        # formulaic pastes these calls into further code, between quotes that it escapes wrongly.
        if name != "C" and set(ast.unparse(node)) & set('"\\'):
            self._refuse(node, f"Text inside {name} cannot hold quotes or backslashes.")
        if name in _SCALINGS:
            return data
        if data.kind is Kind.BASIS:
            self._refuse(node, f"{name} takes a single column.")
        if name == "C":
            self.discrete.update(self.columns[first:])
            levels = settings.get("levels")
            listed = len(levels) if isinstance(levels, list | str) else 1
            return Outline(Kind.CATEGORIES, width=listed)
        return self._basis(node, name, values, settings)

    def _basis(
        self, node: ast.Call, name: str, values: list[Any], settings: dict[Any, Any]
    ) -> Outline:
        sizes = dict(zip(_BASES[name], values, strict=False)) | settings
        knots = [item for value in (*values, *settings.values()) for item in _items(value)]
        degrees = [sizes.get("df") or len(knots), sizes.get("degree") or 0]
        if not all(map(_is_modest, (*degrees, len(knots)))):
            self._refuse(node, f"A basis has from 1 to {_MOST_DEGREES} degrees of freedom.")
        # A spline has up to four columns more than its inner knots.
        extra = 0 if name == "poly" or sizes.get("df") else 4
        return Outline(Kind.BASIS, width=max(int(sum(degrees)) + extra, 1))

    def _argument(self, node: ast.expr, outline: Outline | None = None) -> Any:
        """The value of a constant that is passed to a function."""
        outline = outline or self._visit(node)
        if outline.kind not in (Kind.NUMBER, Kind.SETTING):
            self._refuse(node, "Only a function's first argument may depend on a column.")
        value = outline.constant
        if isinstance(value, int) and value.bit_length() > _MOST_BITS_IN_NUMPY:
            self._refuse(node, "That integer is too large. Write it as a decimal, such as 1e20.")
        return value

    def _number(self, node: ast.expr, compute: Callable[[], Any]) -> Outline:
        try:
            with np.errstate(all="ignore"):
                value = compute()
            float(value)  # Raises for an integer of too many bits, and for a complex number.
        except (ArithmeticError, TypeError, ValueError):
            self._refuse(node, "That is too large, or is no real number.")
        return Outline(Kind.NUMBER, value)

    def _refuse(self, node: ast.expr, remedy: str) -> NoReturn:
        raise DataError(f"The formula {self.formula!r} uses {ast.unparse(node)!r}. {remedy}")


def _bits_needed(operation: ast.AST, values: list[Any]) -> int:
    """At least how long the result is, for the two operations that can explode in one step."""
    if all(isinstance(value, int) for value in values):
        if isinstance(operation, ast.Pow):
            return max(values[0].bit_length() - 1, 0) * max(values[1], 0)
        if isinstance(operation, ast.LShift):
            return values[1]
    return 0


def _is_modest(count: Any) -> bool:
    return isinstance(count, int | float | np.number) and bool(0 <= count <= _MOST_DEGREES)


def _items(value: Any) -> list[Any]:
    """The entries of a list, however nested; none for anything else."""
    if not isinstance(value, list):
        return []
    return [item for entry in value for item in (_items(entry) or [entry])]
