"""Has PyTensor compile each kind of operator once in a process, and keep none of them on disk.

To store an operator, PyTensor wraps it in a second function, which Numba types, optimises and turns
into machine code all over again. The whole density is stored anyway, under a name that is exact.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pytensor.link.numba.dispatch import basic

_functions: dict[Any, Any] = {}
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def operators_kept_in_memory() -> Iterator[None]:
    with _ONE_AT_A_TIME:
        on_disk = basic.numba_funcify_ensure_cache
        owner = threading.get_ident()

        def function_for(op: Any, node: Any = None, **options: Any) -> Any:
            keep = _in_memory if threading.get_ident() == owner else on_disk
            return keep(op, node=node, **options)

        basic.numba_funcify_ensure_cache = function_for
        try:
            yield
        finally:
            basic.numba_funcify_ensure_cache = on_disk


def _in_memory(op: Any, node: Any, **options: Any) -> tuple[Any, str | None]:
    function, key = basic.numba_funcify_and_cache_key(op, node=node, **options)
    if node is None or key is None:
        return function, None
    # PyTensor's key leaves out what Numba's own would add: the number and types of the arguments.
    arguments = [
        (type(each.type), getattr(each.type, "dtype", None), getattr(each.type, "ndim", None))
        for each in node.inputs
    ]
    return _functions.setdefault((key, *arguments), function), key
