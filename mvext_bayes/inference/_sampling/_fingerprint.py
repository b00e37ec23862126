"""A name for what a PyTensor graph computes, the same in every process."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import reduce
from hashlib import sha256
from importlib.metadata import version
from types import FunctionType
from typing import Any

import numpy as np
from pytensor import config
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from scipy import sparse

_LIBRARIES = ("llvmlite", "numba", "numpy", "pymc", "pytensor", "scipy")
# Where a class or a function has a meaning that its name and the versions fix.
_KNOWN_PACKAGES = ("builtins", "numpy", "pymc", "pytensor", "scipy")
# The types whose repr is their whole value. A subclass may hold more.
_LITERALS = (type(None), type(...), bool, int, float, complex, str, bytes)
# What an operator with an inner graph may hold beside it: a loop's layout and way of stopping.
_LOOP_SETTINGS = ("info", "is_while", "truncate_gradient")


class ForeignOperatorError(Exception):
    """The graph has an operator or a constant that cannot be described exactly."""


def fingerprint(inputs: Sequence[Any], outputs: Sequence[Any], salt: str) -> str:
    settings = config.floatX, [version(name) for name in _LIBRARIES]
    return sha256(repr((salt, settings, _graph(inputs, outputs))).encode()).hexdigest()


def _graph(inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    names = {v: f"input {i} {_describe(v.type)}" for i, v in enumerate(inputs)}

    def name(variable: Any) -> str:
        if isinstance(variable, Constant):
            return f"{_describe(variable.type)} {_describe(variable.data)}"
        if variable not in names:
            raise ForeignOperatorError("The graph reads a value that is not among its inputs.")
        return names[variable]

    for node in toposort(outputs, blockers=inputs):
        text = repr((_describe(node.op), [name(variable) for variable in node.inputs]))
        for i, variable in enumerate(node.outputs):
            names[variable] = sha256(f"{text} {i} {_describe(variable.type)}".encode()).hexdigest()
    return repr([name(variable) for variable in outputs])


def _describe(thing: Any) -> str:
    """All of a thing's content. An object's own repr or str may leave some out, so is not used."""
    if type(thing) in _LITERALS:
        return repr(thing)
    if isinstance(thing, type | FunctionType):
        return _full_name(thing)
    return f"{_full_name(type(thing))}{[_describe(part) for part in _parts(thing)]}"


def _parts(thing: Any) -> Sequence[Any]:
    match thing:
        case tuple() | list():
            return thing
        case Mapping():
            return list(thing.items())
        case set() | frozenset():
            return sorted(map(_describe, thing))
        case slice():
            return thing.start, thing.stop, thing.step
        case Enum():
            return [thing.name]
        case np.ma.MaskedArray():
            return thing.data, np.ma.getmaskarray(thing)
        case np.ndarray() | np.generic() if thing.dtype.kind in "biufc":
            return thing.dtype.str, thing.shape, sha256(thing.tobytes()).hexdigest()
        case np.dtype() if thing.kind in "biufc":
            return [thing.str]
    if sparse.issparse(thing):
        entries = thing.tocoo()
        return thing.shape, entries.coords, entries.data
    if type(thing).__module__.partition(".")[0] not in ("pymc", "pytensor"):
        raise ForeignOperatorError(type(thing).__qualname__)
    return _attributes(thing)


def _attributes(thing: Any) -> Sequence[Any]:
    """What tells one of PyTensor's or PyMC's objects from another of its class."""
    # PyTensor itself takes two objects with equal ``__props__`` for the same.
    declared = [getattr(thing, name) for name in getattr(thing, "__props__", ())]
    if hasattr(thing, "fgraph"):
        settings = [getattr(thing, name, None) for name in _LOOP_SETTINGS]
        return declared, settings, _graph(thing.fgraph.inputs, thing.fgraph.outputs)
    if hasattr(thing, "__props__"):
        return declared
    if is_dataclass(thing):
        return [getattr(thing, field.name) for field in fields(thing)]
    if not hasattr(thing, "__dict__"):
        raise ForeignOperatorError(type(thing).__qualname__)
    return sorted(vars(thing).items())


def _full_name(definition: type | FunctionType) -> str:
    """The name of a class or a function, if that name leads back to it."""
    module = definition.__module__ or ""
    name = f"{module}.{definition.__qualname__}"
    path = definition.__qualname__.split(".")
    found = reduce(lambda owner, part: getattr(owner, part, None), path, sys.modules.get(module))
    if module.partition(".")[0] not in _KNOWN_PACKAGES or found is not definition:
        raise ForeignOperatorError(name)
    return name
