"""One progress bar for all chains, on standard error."""

from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_QUICK_WAY = (
    'Small threshold and maxima models need no compiling with sampler="importance" '
    "(--sampler importance)."
)


class SamplingProgress:
    def __init__(self, shown: bool, compiling: bool) -> None:
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            disable=not shown,
            refresh_per_second=4,  # Each redrawing takes the interpreter from the compiler.
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._compiling = compiling
        first = "Compiling, once for this kind of model" if compiling else "Sampling"
        self._task = self._bar.add_task(first, total=None)

    def update(self, chains: list[Any]) -> None:
        self._bar.update(
            self._task,
            description=f"Sampling {len(chains)} chains",
            completed=sum(chain.finished_draws for chain in chains),
            total=sum(chain.total_draws for chain in chains),
        )

    def __enter__(self) -> Self:
        if not self._bar.disable:
            if self._compiling:
                self._bar.console.print(_QUICK_WAY, highlight=False, soft_wrap=True)
            self._bar.start()
        return self

    def __exit__(self, failure: type | None, *details: object) -> None:
        if not self._bar.disable:
            if failure is None:
                self._bar.update(self._task, completed=1, total=1)
            self._bar.stop()
