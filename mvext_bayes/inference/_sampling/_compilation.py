"""Compiles a model's log-density and gradient once for each structure.

The machine code reads its data through a table of addresses, so it does not depend on them. It
is named by the graph's fingerprint and kept by Numba in PyTensor's cache folder, where files
appear by atomic renaming. Finding it there skips differentiation and rewriting as well.
"""

import ctypes
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from filelock import FileLock
from numba import types
from nutpie.compile_pymc import address_as_void_pointer
from pymc.pytensorf import rewrite_pregrad
from pytensor import config
from pytensor.compile import get_mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.cache import NUMBA_CACHE_PATH, compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.scalar.basic import Exp
from pytensor.tensor.elemwise import Elemwise

from mvext_bayes.inference._sampling._fingerprint import ForeignOperatorError, fingerprint
from mvext_bayes.inference._sampling._operator_code import operators_kept_in_memory

_DOUBLES = types.CPointer(types.double)
_DENSITY = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_COPY = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)

# nutpie reads 3 as a point to reject, and a negative number as a failure.
_DENSITY_SOURCE = """
def mvext_density(size, point, slope, value, data):
    table = numba.carray(data, {entries}, np.int64)
    try:
        logp, gradient = compiled(numba.carray(point, {size}), {arguments})
    except Exception:
        return 3
    value[0] = check = logp.item()
    for i in range({size}):
        slope[i] = gradient[i]
        check += gradient[i]
    return 0 if np.isfinite(check) else 3
"""
_COPY_SOURCE = """
def mvext_copy(size, expanded, point, out, data):
    for i in range(size):
        out[i] = point[i]
    return 0
"""

# Rewrites that guard careless graphs, at the price of more branches and more exponentials.
_COSTLY = (
    "local_div_switch_sink",
    "local_exp_over_1_plus_exp",
    "local_log1p",
    "local_mul_exp_to_exp_add",
    "local_mul_switch_sink",
)
_BEFORE_FUSION = 48.9

_loaded: dict[str, Any] = {}


class _UnfusedExp(Exp):
    def supports_c_code(self, inputs: Any, outputs: Any) -> bool:
        # PyTensor fuses only the operations that answer yes, whatever the backend.
        return False


class _SeparateExponentials(GraphRewriter):
    """Gives each exponential over the rows a loop of its own.

    In one long fused loop each step waits for the last; in short ones the processor overlaps rows.
    """

    def apply(self, fgraph: FunctionGraph) -> None:
        nodes = [
            node
            for node in fgraph.toposort()
            if type(getattr(node.op, "scalar_op", None)) is Exp and None in node.out.type.shape
        ]
        # Each costs about a second to compile, which a graph with many would not earn back.
        if len(nodes) <= 4:
            for node in nodes:
                fgraph.replace(node.out, Elemwise(_UnfusedExp())(*node.inputs))


class Density:
    """A model's compiled log-density over one flat vector, bound to the model's present data."""

    def __init__(self, model: pm.Model, shapes: Sequence[tuple[int, ...]]) -> None:
        self.size = sum(int(np.prod(shape)) for shape in shapes)
        logp = model.logp()
        shared = [v for v in graph_inputs([logp]) if isinstance(v, SharedVariable)]
        if not all(type(variable.type) is pt.TensorType for variable in shared):
            raise ForeignOperatorError("Only dense arrays can be read through the table.")
        recipe = Path(__file__).read_text(encoding="utf-8")
        salt = f"{shapes} {model.check_bounds} {_machine()} {recipe}"
        self.key = key = fingerprint([*model.value_vars, *shared], [logp], salt)
        self.cached = key in _loaded or any(NUMBA_CACHE_PATH.glob(f"*mvext_density*{key}*.nbc"))
        self._arrays = [np.array(variable.get_value(borrow=True), order="C") for variable in shared]
        self.table = np.array(
            [0, *(entry for a in self._arrays for entry in (a.ctypes.data, *a.shape))], np.int64
        )
        self._load = lambda: _load(
            key,
            "mvext_density",
            self._source(),
            _DENSITY,
            lambda: _jit(model, logp, shapes, shared),
        )

    @property
    def function(self) -> Any:
        return self._load()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-density and its gradient; -inf where either is not finite."""
        buffers = np.array(point, dtype=float), np.empty(self.size), np.empty(1)
        pointers = [buffer.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for buffer in buffers]
        failed = self.function.ctypes(self.size, *pointers, self.table.ctypes.data)
        return -np.inf if failed else buffers[2][0], buffers[1]

    @property
    def verified(self) -> bool:
        """Whether any process has checked this very machine code against the model as written."""
        self._load()  # Whatever has to be compiled loses its mark.
        return _mark(self.key).exists()

    def mark_verified(self) -> None:
        _mark(self.key).touch()

    def discard(self) -> None:
        """Forget the machine code, here and in the cache."""
        _loaded.pop(self.key, None)
        _remove(self.key)

    def _source(self) -> str:
        arguments, place = [], 1
        for array in self._arrays:
            shape = "".join(f"table[{place + 1 + axis}], " for axis in range(array.ndim))
            dtype = "bool_" if array.dtype == bool else array.dtype.name
            arguments.append(f"numba.carray(pointer(table[{place}]), ({shape}), np.{dtype})")
            place += 1 + array.ndim
        return _DENSITY_SOURCE.format(entries=place, size=self.size, arguments=", ".join(arguments))


@cache
def copy_function() -> Any:
    """Hands nutpie its own point back: draws are turned into variables afterwards, all at once."""
    key = fingerprint([], [], _machine() + _COPY_SOURCE)
    return _load(key, "mvext_copy", _COPY_SOURCE, _COPY, lambda: None)


def _machine() -> str:
    """Computers that share a home folder must neither run nor delete each other's machine code."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), features
    return f"{sys.version} {processor} {numba.config.CPU_NAME} {numba.config.CPU_FEATURES}"


def _jit(model: pm.Model, logp: Any, shapes: Sequence[tuple[int, ...]], shared: list[Any]) -> Any:
    ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)]).tolist()
    point, data = pt.vector(shape=(ends[-1],)), [variable.type() for variable in shared]
    pieces = [point[ends[i] : ends[i + 1]] for i in range(len(shapes))]
    values = [
        variable.type.filter_variable(piece.reshape(shape) if shape else piece[0])
        for variable, piece, shape in zip(model.value_vars, pieces, shapes, strict=True)
    ]
    swaps = dict(zip([*model.value_vars, *shared], [*values, *data], strict=True))
    logp = graph_replace(logp, swaps, strict=False)
    # In PyTensor 3.4 this rewrite takes the wrong end of a reversed axis.
    mode = get_mode("NUMBA").excluding("local_dimshuffle_subtensor")
    if model.check_bounds:
        logp = rewrite_pregrad(logp)
    else:
        # The library's own graphs are stable as written, and their shapes agree by construction.
        logp = rewrite_graph(logp, include=("canonicalize",), exclude=("local_view_op", *_COSTLY))
        mode = mode.including("local_remove_all_assert").excluding(*_COSTLY)
        mode = mode.register((_SeparateExponentials(), _BEFORE_FUSION))
    with model:
        function = pm.compile(
            [point, *data], [logp, pt.grad(logp, point)], mode=mode, on_unused_input="ignore"
        )
    # Only compiled code calls it, so it can do without the wrappers for Python. Inlining it would
    # compile sooner, but Numba then crashes on an error raised inside the caller's ``try``.
    return numba_njit(function.vm.jit_fn.py_func)


def _load(key: str, name: str, source: str, signature: Any, jit: Callable[[], Any]) -> Any:
    if key in _loaded:
        return _loaded[key]
    scope = {"numba": numba, "np": np, "pointer": address_as_void_pointer, "__name__": __name__}
    function = compile_numba_function_src(source, name, scope, cache_key=key)

    def build() -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Cannot cache compiled function")
            return numba.cfunc(signature, cache=config.numba__cache)(function)

    def stored() -> Any:
        # Numba looks in its cache before it looks for ``compiled``; absent or damaged, it raises.
        with suppress(Exception):
            return build()

    found = stored()
    if found is None:
        # One process compiles while the others wait for its result. The lock dies with its holder.
        # Fast-math code rounds differently from one compilation to the next, so seeds would too.
        lock = FileLock(NUMBA_CACHE_PATH / f"mvext-{key}.lock")
        with lock, config.change_flags(numba__fastmath=False):
            found = stored()
            if found is None:
                _remove(key)
                with operators_kept_in_memory():
                    scope["compiled"] = jit()
                    found = build()
    _loaded[key] = found
    return found


def _mark(key: str) -> Path:
    return NUMBA_CACHE_PATH / f"mvext-{key}.verified"


def _remove(key: str) -> None:
    _mark(key).unlink(missing_ok=True)
    for path in NUMBA_CACHE_PATH.glob(f"*mvext_*{key}*.nb[ic]"):
        path.unlink(missing_ok=True)
