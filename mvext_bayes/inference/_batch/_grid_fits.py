"""Fits every cell of a grid, a round of cells at a time, so that memory does not grow with it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from mvext_bayes._errors import warn
from mvext_bayes._parallel import progress_bar
from mvext_bayes.inference._batch._grid import Grid, Position
from mvext_bayes.inference._batch._grid_results import GridResults
from mvext_bayes.inference._batch._jobs import Job
from mvext_bayes.inference._batch._running import Runner, Troubles

if TYPE_CHECKING:
    import xarray as xr

type Planner = Callable[[Job], list[Job]]

# However short the series, each waiting fit holds a table and its settings.
_MOST_CELLS_A_ROUND = 512
# Workers stand idle while a round's last fits end, so each should get several.
_FEWEST_CELLS_A_WORKER = 4


def fit_grid(grid: Grid, whole: Job, plan: Planner, runner: Runner, progress: bool) -> "xr.Dataset":
    """``whole`` is the job of a cell without values, and ``plan`` splits a cell's job in fits."""
    # Planning that cell refuses, before anything is read, what would fail in all of them.
    example = plan(replace(whole, cell="any"))[0]
    results = GridResults(grid, list(example.labels), whole)
    troubles = Troubles()
    with (
        runner.connected() as (runner, workers),
        progress_bar(math.prod(grid.shape), show=progress) as advance,
    ):
        size = max(min(grid.cells_a_piece, _MOST_CELLS_A_ROUND), _FEWEST_CELLS_A_WORKER * workers)
        for cells in _rounds(grid, whole, plan, size, advance):
            placed = [(position, job) for position, jobs in cells.items() for job in jobs]
            in_cells = _in_cells(advance, len(cells), len(placed))
            found = runner.run([job for _, job in placed], in_cells)
            for (position, job), rows in zip(placed, found, strict=True):
                results.add(position, job.labels, rows)
                troubles.add(job, rows)
    if not troubles.fits:
        warn("Every cell is empty, so nothing was fitted. Check the selection and the variables.")
    troubles.warn("variable")
    return results.dataset()


def _rounds(
    grid: Grid, whole: Job, plan: Planner, size: int, advance: Callable[[int], None]
) -> Iterator[dict[Position, list[Job]]]:
    """The jobs of ``size`` cells at a time. A fit that lacks all of a column's values is none."""
    cells: dict[Position, list[Job]] = {}
    for position, table in grid.cells():
        jobs = [] if table is None else plan(replace(whole, data=table, cell=grid.label(position)))
        jobs = [job for job in jobs if job.data.filter(grid.columns).count().all()]
        if not jobs:
            advance(1)
            continue
        cells[position] = jobs
        if len(cells) == size:
            yield cells
            cells = {}
    if cells:
        yield cells


def _in_cells(advance: Callable[[int], None], cells: int, fits: int) -> Callable[[int], None]:
    """The bar counts cells, each of which may have several fits."""
    finished = 0

    def step(more: int) -> None:
        nonlocal finished
        advance((finished + more) * cells // fits - finished * cells // fits)
        finished += more

    return step
