"""What fits of every kind share: saving, and for a posterior, its summary and diagnostics."""

from abc import ABC, abstractmethod
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes.inference._fits._file_format import Contents, write_fit
from mvext_bayes.inference._sampling._diagnostics import diagnose, sampler_doubts, summarise


class Savable(ABC):
    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one NetCDF file with all that the answers need, which ``mx.load`` opens.

        Parameters
        ----------
        path : str or Path
            The file to write, such as "fit.nc".
        overwrite : bool
            Whether to replace a file that exists. By default that is refused.
        """
        write_fit(Path(path), self._contents(), overwrite)

    @abstractmethod
    def _contents(self) -> Contents: ...


class Sampled(ABC):
    idata: xr.DataTree

    def summary(self) -> pd.DataFrame:
        """The posterior of each parameter, as a table.

        Returns
        -------
        DataFrame
            A row for each parameter, in the data's units. ``value`` is the median, and ``lower``
            and ``upper`` end the 95% equal-tailed interval. ``ess`` is the smaller of the bulk and
            tail effective sample sizes, and should be 400 or more; ``rhat`` should be at most 1.01.
        """
        return self._summary.copy()

    @property
    def diagnostics(self) -> dict[str, float]:
        """Whether the sampler worked, as ``divergences``, ``max_rhat`` and ``min_ess``.

        They should be 0, at most 1.01 and at least 400. The importance sampler adds ``pareto_k``,
        ``log_evidence`` and ``log_evidence_error``.
        """
        return diagnose(self.idata, self._judged)

    @abstractmethod
    def _entries(self) -> dict[str, np.ndarray]:
        """The draws, by chain, of each row of the summary."""

    @cached_property
    def _summary(self) -> pd.DataFrame:
        entries = self._entries()
        table = summarise(entries, self.idata)
        # A parameter that is held has no mixing to measure.
        held = [draws.size > 1 and np.ptp(draws) == 0 for draws in entries.values()]
        if not all(held):
            table.loc[held, ["ess", "rhat"]] = np.nan
        return table

    @cached_property
    def _judged(self) -> pd.DataFrame:
        """The rows that say how the sampler did. A parameter that is held fixed says nothing."""
        moving = [np.ptp(draws) != 0 for draws in self._entries().values()]
        return self._summary[moving] if any(moving) else self._summary

    @cached_property
    def _sampler_doubts(self) -> list[str]:
        return sampler_doubts(self.idata, self._judged)
