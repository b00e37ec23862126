"""Run many tasks in this process, on local processes or on Dask, with the same results."""

from mvext_bayes._parallel._mapping import map_seeded, progress_bar, run_tasks

__all__ = ["map_seeded", "progress_bar", "run_tasks"]
