"""A name for what a PyTensor graph computes, the same in every process."""

from collections.abc import Sequence
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import numpy as np
from pytensor import config
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

_LIBRARIES = ("llvmlite", "numba", "numpy", "pymc", "pytensor", "scipy")


class ForeignOperatorError(Exception):
    """The graph has an operator whose meaning the installed versions do not fix."""


def fingerprint(inputs: Sequence[Any], outputs: Sequence[Any], salt: str) -> str:
    settings = config.floatX, [version(name) for name in _LIBRARIES]
    return sha256(repr((salt, settings, _graph(inputs, outputs))).encode()).hexdigest()


def _graph(inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    names = {variable: f"input {i} {variable.type!r}" for i, variable in enumerate(inputs)}

    def name(variable: Any) -> str:
        if isinstance(variable, Constant):
            return f"{variable.type!r} {_describe(variable.data)}"
        return names[variable]

    for node in toposort(outputs, blockers=inputs):
        text = repr((_describe(node.op), [name(variable) for variable in node.inputs]))
        for i, variable in enumerate(node.outputs):
            names[variable] = sha256(f"{text} {i} {variable.type!r}".encode()).hexdigest()
    return repr([name(variable) for variable in outputs])


def _describe(thing: Any) -> str:
    if isinstance(thing, np.ndarray | np.generic):
        return f"{thing.dtype} {thing.shape} {sha256(thing.tobytes()).hexdigest()}"
    if isinstance(thing, tuple | list):
        return repr([_describe(item) for item in thing])
    if not hasattr(thing, "make_node"):
        return repr(thing)
    kind = type(thing)
    if kind.__module__.partition(".")[0] not in ("pytensor", "pymc"):
        raise ForeignOperatorError(kind.__qualname__)
    parts = [_describe(getattr(thing, name)) for name in getattr(thing, "__props__", ())]
    if hasattr(thing, "fgraph"):
        parts += [
            _graph(thing.fgraph.inputs, thing.fgraph.outputs),
            repr(getattr(thing, "info", 0)),
        ]
    elif not hasattr(thing, "__props__"):
        parts.append(str(thing))
    return f"{kind.__module__}.{kind.__qualname__}{parts}"
