"""What a JointTailModel's ``sample`` and ``mle`` return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number, from_draws
from mvext_bayes.estimators._joint._failure_set import Levels, named_levels
from mvext_bayes.estimators._joint._robust_tail import ExtendedParetoFit
from mvext_bayes.inference._fits._file_format import write_fit
from mvext_bayes.inference._sampling._diagnostics import diagnose, sampler_doubts, summarise


@dataclass(frozen=True, eq=False, repr=False)
class _Result(ABC):
    _levels: pd.Series
    scale: str

    def joint_exceedance(self, levels: Levels | None = None) -> Estimate:
        """The probability per row that all the model's levels are exceeded.

        ``levels`` need not be given. If they are, they must be the model's own.
        """
        own = self._levels
        asked = own if levels is None else named_levels(levels, own.index)
        if len(asked) != len(own) or not np.allclose(asked, own, rtol=1e-12, atol=0):
            raise DataError(
                f"This model was fitted along the ray through {own.to_dict()}, and answers for "
                "those levels alone. Build another JointTailModel for others."
            )
        return self._answer()

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _answer(self) -> Estimate: ...

    def __repr__(self) -> str:
        return self.summary().to_string(float_format=format_number)


@dataclass(frozen=True, eq=False, repr=False)
class JointTailFit(_Result):
    """The posterior of a :class:`JointTailModel`.

    Attributes
    ----------
    idata : xarray.DataTree
        Its posterior has ``eta``, ``delta``, ``joint_rate`` and ``probability``. In data units it
        also has each variable's ``rate``, and ``sigma`` and ``xi`` for those that need a GPD.
    scale : str
        That of the levels: "data" or "pareto".
    """

    _method: str
    idata: xr.DataTree
    _note: str

    def summary(self) -> pd.DataFrame:
        """A row a parameter, with its median, 95% interval and sampler diagnostics."""
        entries = {}
        for name in ("eta", "delta", "probability", "joint_rate", "rate", "sigma", "xi"):
            draws = self.idata["posterior"].data_vars.get(name)
            if draws is not None and draws.ndim == 2:
                entries[name] = draws.to_numpy()
            elif draws is not None:
                for j, label in enumerate(draws[draws.dims[-1]].to_numpy()):
                    entries[f"{name}[{label}]"] = draws[..., j].to_numpy()
        return summarise(entries)

    @property
    def diagnostics(self) -> dict[str, float]:
        """``divergences``, ``max_rhat`` and ``min_ess``."""
        return diagnose(self.idata, self._sampled)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the sampler's diagnostics give reason to doubt, in plain words."""
        return tuple(sampler_doubts(self.idata, self._sampled))

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one NetCDF file that holds the draws and the levels, for :func:`load`."""
        settings = {"kind": "joint_tail", "levels": self._levels.to_dict(), "scale": self.scale}
        settings |= {"method": self._method, "note": self._note}
        write_fit(Path(path), self.idata, settings, {}, overwrite)

    def _answer(self) -> Estimate:
        draws = self.idata["posterior"]["probability"].to_numpy().ravel()
        return from_draws(draws, f"posterior, {self._method}", note=self._note)

    @cached_property
    def _sampled(self) -> pd.DataFrame:
        """The probability may be 0 in most draws, which is no sign of a stuck chain."""
        return self.summary().drop("probability")


@dataclass(frozen=True, eq=False, repr=False)
class JointTailOptimum(_Result):
    """The point estimates of a :class:`JointTailModel`, with asymptotic intervals.

    Attributes
    ----------
    status : str
        "converged", or "boundary" if ``delta`` is on its lower bound.
    """

    _parameters: ExtendedParetoFit
    _probability: Estimate
    status: str

    def summary(self) -> pd.DataFrame:
        """The rows ``eta``, ``delta`` and ``probability``, with 95% intervals."""
        rows = vars(self._parameters) | {"probability": self._probability}
        table = pd.concat([estimate.to_frame() for estimate in rows.values()])
        return table.set_axis(pd.Index(list(rows), name="parameter"))

    def _answer(self) -> Estimate:
        return self._probability
