"""Runs a batch's jobs, keeps the finished ones, and tells of those that went wrong."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from mvext_bayes._errors import FitWarning, warn
from mvext_bayes._parallel import run_tasks
from mvext_bayes._parallel._cluster import connected
from mvext_bayes._parallel._outcome import Outcome
from mvext_bayes._parallel._store import ResultStore
from mvext_bayes.inference._batch._jobs import Job, Row, run_job

# Each process holds its own copy of PyMC, so a large machine would run out of memory first.
_MOST_DEFAULT_WORKERS = 8
# For each status of a fit that went wrong, the field with its reason, and the verb for it.
_TROUBLES = {"failed": ("error", "failed"), "doubtful": ("warnings", "warned")}


@dataclass(frozen=True, eq=False)
class Runner:
    """Where the fits run, and where the finished ones are kept."""

    store: ResultStore | None
    workers: int
    scheduler: Any

    @contextmanager
    def connected(self) -> Iterator[tuple["Runner", int]]:
        """A runner that keeps one connection for many calls, and how many fits it runs at once."""
        if self.scheduler is None:
            yield self, self.workers
            return
        with connected(self.scheduler) as client:
            yield replace(self, scheduler=client), len(client.nthreads())

    def run(self, jobs: list[Job], advance: Callable[[int], None]) -> list[list[Row]]:
        """Each job's rows. ``advance`` is told how many more have finished."""
        store = self.store
        keys = [job.key() for job in jobs] if store else []
        results: list[Any] = [store.get(key) for key in keys] if store else [None] * len(jobs)
        pending = [position for position, result in enumerate(results) if result is None]
        advance(len(jobs) - len(pending))
        outcomes = run_tasks(
            run_job, [jobs[i] for i in pending], workers=self.workers, scheduler=self.scheduler
        )
        with closing(outcomes):
            for place, outcome in outcomes:
                position = pending[place]
                results[position] = _rows(outcome)
                # A failure may have been the machine's, so the next run tries again.
                if store and outcome.error is None:
                    store.put(keys[position], results[position])
                advance(1)
        return results


@dataclass(eq=False)
class Troubles:
    """Counts the fits that failed or warned, for one warning of each kind at the end."""

    fits: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    first: dict[str, str] = field(default_factory=dict)

    def add(self, job: Job, rows: list[Row]) -> None:
        self.fits += 1
        for status, (name, _) in _TROUBLES.items():
            if reasons := [row[name] for row in rows if row["status"] == status]:
                self.counts[status] += 1
                where = f", at {job.cell}" if job.cell else ""
                self.first.setdefault(status, f"The first{where}: {reasons[0]}")

    def warn(self, holder: str) -> None:
        """``holder`` is what the result calls one of its fields."""
        for status, (name, verb) in _TROUBLES.items():
            if count := self.counts[status]:
                warn(
                    f"{count} of {self.fits} fits {verb}; see the {holder} {name!r}. "
                    f"{self.first[status]}"
                )


def default_workers() -> int:
    from joblib import cpu_count

    return min(cpu_count(), _MOST_DEFAULT_WORKERS)


def _rows(outcome: Outcome) -> list[Row]:
    doubts = dict.fromkeys(
        text for text, kind, *_ in outcome.raised if issubclass(kind, FitWarning)
    )
    shared = {"warnings": " ".join(doubts), "status": "doubtful" if doubts else "ok"}
    rows = outcome.value or [{"error": outcome.reason}]
    return [row | shared | ({"status": "failed"} if "error" in row else {}) for row in rows]
