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
        """Write one NetCDF file that holds all that the answers need, for :func:`load`.

        Parameters
        ----------
        path : str or Path
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_fit(Path(path), self._contents(), overwrite)

    @abstractmethod
    def _contents(self) -> Contents: ...


class Sampled(ABC):
    idata: xr.DataTree

    def summary(self) -> pd.DataFrame:
        """A row for each parameter.

        ``value`` is the median, and ``lower`` and ``upper`` end the 95% equal-tailed interval.
        ``ess`` is the smaller of the bulk and tail effective sample sizes.
        """
        return self._summary.copy()

    @property
    def diagnostics(self) -> dict[str, float]:
        """``divergences``, ``max_rhat`` and ``min_ess``.

        The importance sampler adds ``pareto_k``, ``log_evidence`` and ``log_evidence_error``.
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

    @property
    def _sampler_doubts(self) -> list[str]:
        return sampler_doubts(self.idata, self._judged)
