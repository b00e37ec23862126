"""What became of one task, in a form that can travel between processes."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mvext_bayes._errors import DataError

# A warning's text, category, file and line.
type Raised = tuple[str, type[Warning], str, int]


@dataclass(frozen=True)
class Outcome:
    """A task's value or its error, and the warnings that it raised on the way."""

    value: Any = None
    error: BaseException | None = None
    raised: tuple[Raised, ...] = ()

    @property
    def reason(self) -> str:
        """Why the task failed; empty if it did not."""
        if self.error is None:
            return ""
        if isinstance(self.error, DataError | WorkerLostError):
            return str(self.error)
        return f"{type(self.error).__name__}: {self.error}"


class WorkerLostError(RuntimeError):
    """The process that ran a task ended without an answer."""


def lost() -> Outcome:
    message = "The worker process died while running this, perhaps for lack of memory."
    return Outcome(error=WorkerLostError(message))


def attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    value, error = None, None
    with warnings.catch_warnings(record=True) as caught:
        # The caller's filters do not reach other processes, so they must not apply here either.
        warnings.simplefilter("always")
        try:
            value = function(item)
        except Exception as failure:
            error = _portable(failure)
    raised = dict.fromkeys((str(w.message), w.category, w.filename, w.lineno) for w in caught)
    return Outcome(value, error, tuple(raised))


def _portable(error: Exception) -> Exception:
    """The error with its traceback as a note, or a stand-in if it could not be sent back."""
    import traceback

    import cloudpickle

    trace = "".join(traceback.format_exception(error))
    try:
        # The copy also lets go of the frames, and of all the data that they hold.
        error = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In the task:\n{trace}")
    return error
