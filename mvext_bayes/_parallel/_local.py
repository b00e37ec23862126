"""Tasks on processes of this machine."""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from mvext_bayes._parallel._outcome import Outcome, attempt, lost

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
_IDLE_SECONDS = 120

# Workers outlive a call, so that the next one finds its imports done and its models compiled.
_idle: deque[ProcessPoolExecutor] = deque()


def run_locally(
    function: Callable[[Any], Any], items: Mapping[int, Any], *, workers: int
) -> Generator[tuple[int, Outcome]]:
    """Each item's position and outcome, as it finishes."""
    waiting = deque(items)
    running: dict[Future, tuple[int, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                position = waiting.popleft()
                future, worker = _submit(function, items[position])
                running[future] = position, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                position, worker = running.pop(future)
                error = future.exception()
                if isinstance(error, BrokenProcessPool):
                    worker.shutdown(kill_workers=True)
                    yield position, lost()
                else:
                    _idle.append(worker)
                    yield position, Outcome(error=error) if error else future.result()
    finally:
        for _, worker in running.values():
            worker.shutdown(kill_workers=True)


def _submit(function: Callable[[Any], Any], item: Any) -> tuple[Future, ProcessPoolExecutor]:
    while _idle:
        try:
            worker = _idle.pop()
            return worker.submit(attempt, function, item), worker
        except (IndexError, BrokenProcessPool):
            continue  # Another thread took it, or it was killed while idle.
    # A pool fails all its tasks when one process dies, so each process is a pool of its own.
    # Loky's processes do not import the main script, which therefore needs no guard.
    worker = ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
    return worker.submit(attempt, function, item), worker
