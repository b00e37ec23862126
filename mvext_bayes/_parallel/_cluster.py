"""Tasks on a Dask cluster."""

import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from mvext_bayes._errors import DataError
from mvext_bayes._parallel._outcome import Outcome, attempt, lost

# Neither the capture of warnings nor PyTensor's compiler is safe across a worker's threads.
_ONE_AT_A_TIME = threading.RLock()
# A cluster that cancels everything this often in a row is being stopped, not restarted.
_MOST_FRUITLESS_ROUNDS = 5


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, a cluster or a client. One that the caller gave stays open."""
    try:
        from distributed import Client
    except ImportError as error:
        raise DataError("A scheduler needs Dask: pip install 'mvext-bayes[dask]'.") from error
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Give a client, or the address that `dask scheduler` prints."
        ) from error
    with client:
        yield client


def run_on_cluster(
    function: Callable[[Any], Any], items: Mapping[int, Any], *, client: Any
) -> Generator[tuple[int, Outcome]]:
    """Each item's position and outcome, as it finishes. Dask reruns a lost worker's tasks.

    A restart of the cluster cancels all tasks, so those that are left are sent again.
    """
    remaining = dict(items)
    fruitless = 0
    while remaining:
        fruitless += 1
        with closing(_run_once(function, dict(remaining), client)) as outcomes:
            for position, outcome in outcomes:
                if isinstance(outcome.error, CancelledError):
                    if fruitless < _MOST_FRUITLESS_ROUNDS and client.status == "running":
                        continue
                else:
                    fruitless = 0
                del remaining[position]
                yield position, outcome


def _run_once(
    function: Callable[[Any], Any], items: Mapping[int, Any], client: Any
) -> Generator[tuple[int, Outcome]]:
    from distributed import KilledWorker, as_completed

    # Bound in a partial, an item is safe from Dask's search of arguments for keys and tasks.
    positions = {
        client.submit(partial(_attempt_alone, function, item), pure=False): position
        for position, item in items.items()
    }
    try:
        for future in as_completed(list(positions), loop=client.loop):
            position = positions.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = lost()
            except Exception as error:
                outcome = Outcome(error=error)
            future.release()
            yield position, outcome
    finally:
        if positions and client.status == "running":
            client.cancel(list(positions))


def _attempt_alone(function: Callable[[Any], Any], item: Any) -> Outcome:
    with _ONE_AT_A_TIME:
        return attempt(function, item)
