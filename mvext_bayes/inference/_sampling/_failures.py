"""Ways for sampling to fail that must never end in a fit."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class MiscompiledError(RuntimeError):
    """Machine code disagrees with the model as written."""


@contextmanager
def interrupts_kept() -> Iterator[Callable[[Callable[..., Any]], Callable[..., Any]]]:
    """Raise KeyboardInterrupt on leaving if Ctrl-C was pressed inside, whoever caught it.

    PyMC and nutpie catch it, and return the draws so far or fail for want of any. This yields a
    decorator for other functions that may raise it, such as a user's callback.
    """
    interrupted = threading.Event()

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            except KeyboardInterrupt:
                interrupted.set()
                raise

        return call

    handler = signal.getsignal(signal.SIGINT)
    # Only the main thread receives signals, or may set their handlers.
    listening = threading.current_thread() is threading.main_thread() and callable(handler)
    if listening and callable(handler):
        signal.signal(signal.SIGINT, watched(handler))
    try:
        yield watched
    except Exception:
        if not interrupted.is_set():
            raise
    finally:
        if listening:
            signal.signal(signal.SIGINT, handler)
    if interrupted.is_set():
        raise KeyboardInterrupt
