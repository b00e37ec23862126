"""The two ways to run a function over items: for outcomes as they come, or for a seeded list."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import batched
from typing import Any

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes._parallel._cluster import connected, run_on_cluster
from mvext_bayes._parallel._outcome import Outcome, Raised, WorkerLostError, attempt
from mvext_bayes._random import Seed

# Enough batches to share the work evenly, and few enough that sending them costs little.
_BATCHES_A_WORKER = 16
_BATCHES_ON_A_CLUSTER = 1024


def map_seeded[T](
    function: Callable[[Any, np.random.Generator], T],
    items: Iterable[Any],
    *,
    random_seed: Seed,
    workers: int = 1,
    scheduler: Any = None,
    progress: bool = False,
) -> list[T]:
    """``[function(item, rng) for item in items]``, each item with a generator of its own.

    A generator depends only on ``random_seed`` and the item's position. Errors and warnings reach
    the caller from any executor.
    """
    check_workers(workers)
    numbered = list(enumerate(items))
    entropy = np.random.default_rng(random_seed).integers(2**63, size=2).tolist()
    task = partial(_run_batch, function, entropy)
    results: dict[int, T] = {}
    with progress_bar(len(numbered), show=progress) as advance:
        if workers == 1 and scheduler is None:
            for entry in numbered:
                results |= task([entry])
                advance(1)
            return list(results.values())

        count = workers * _BATCHES_A_WORKER if scheduler is None else _BATCHES_ON_A_CLUSTER
        batches = list(batched(numbered, len(numbered) // count + 1))
        raised: set[Raised] = set()
        with closing(run_tasks(task, batches, workers=workers, scheduler=scheduler)) as outcomes:
            for _, outcome in outcomes:
                if outcome.error is not None:
                    raise outcome.error
                results |= outcome.value
                raised.update(outcome.raised)
                advance(len(outcome.value))
    for warning in sorted(raised, key=str):
        warnings.warn_explicit(*warning)
    return [results[position] for position, _ in numbered]


def run_tasks(
    function: Callable[[Any], Any], items: Sequence[Any], *, workers: int, scheduler: Any = None
) -> Generator[tuple[int, Outcome]]:
    """The position and outcome of each ``function(item)``, as it finishes.

    A task that raises, or whose process dies, does not stop the others. With one worker and no
    scheduler the tasks run in this process. Closing the generator stops those still running.
    """
    check_workers(workers)
    with ExitStack() as stack:
        run: Callable[..., Generator[tuple[int, Outcome]]] = _run_here
        if scheduler is not None and items:
            run = partial(run_on_cluster, client=stack.enter_context(connected(scheduler)))
        elif workers > 1:
            from mvext_bayes._parallel._local import run_locally

            run = partial(run_locally, workers=workers)
        interrupted = []
        for position, outcome in stack.enter_context(
            closing(run(function, dict(enumerate(items))))
        ):
            if isinstance(outcome.error, WorkerLostError):
                interrupted.append(position)
            else:
                yield position, outcome
        # The death may have been another task's doing, so each gets a second try on its own.
        for position in interrupted:
            yield from run(function, {position: items[position]})


def check_workers(workers: int) -> None:
    if not isinstance(workers, int | np.integer) or workers < 1:
        raise DataError(f"workers is {workers!r}; it must be a whole number, at least 1.")


@contextmanager
def progress_bar(total: int, *, show: bool) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error."""
    if not show:
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    # Rich's own notebook display needs ipywidgets, while a notebook can redraw a plain line.
    notebook = "ipykernel" in sys.modules
    console = Console(stderr=True, force_jupyter=False, force_terminal=notebook or None)
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        yield partial(bar.advance, bar.add_task("", total=total))


def _run_here(
    function: Callable[[Any], Any], items: Mapping[int, Any]
) -> Generator[tuple[int, Outcome]]:
    for position, item in items.items():
        yield position, attempt(function, item)


def _run_batch[T](
    function: Callable[[Any, np.random.Generator], T],
    entropy: list[int],
    batch: Iterable[tuple[int, Any]],
) -> dict[int, T]:
    def generator(position: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(position,)))

    return {position: function(item, generator(position)) for position, item in batch}
