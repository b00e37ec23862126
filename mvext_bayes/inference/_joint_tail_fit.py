"""What a JointTailModel's ``sample`` and ``mle`` return."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number, from_draws
from mvext_bayes.estimators._failure_set import FailureSet, Levels, named_levels
from mvext_bayes.estimators._robust_tail import ExtendedParetoFit
from mvext_bayes.inference._diagnostics import diagnose, summarise


@dataclass(frozen=True, eq=False, repr=False)
class JointTailFit:
    """The posterior of a :class:`JointTailModel`.

    Attributes
    ----------
    idata : xarray.DataTree
        Its posterior has ``eta``, ``delta``, ``joint_rate`` and ``probability``. In data units it
        also has each variable's ``rate``, and ``sigma`` and ``xi`` for those that need a GPD.
    """

    _region: FailureSet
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

    def diagnostics(self) -> dict[str, float]:
        """The number of divergences, the largest R-hat and the least effective sample size."""
        return diagnose(self.idata, sampled_rows(self))

    def joint_exceedance(self, levels: Levels | None = None) -> Estimate:
        """The probability per row that all the model's levels are exceeded.

        ``levels`` need not be given. If they are, they must be the model's own.
        """
        _check_own_levels(self._region, levels)
        draws = self.idata["posterior"]["probability"].to_numpy().ravel()
        return from_draws(draws, f"posterior, {self._method}", note=self._note)

    def __repr__(self) -> str:
        return self.summary().to_string(float_format=format_number)


@dataclass(frozen=True, eq=False, repr=False)
class JointTailOptimum:
    """The point estimates of a :class:`JointTailModel`, with asymptotic intervals.

    Attributes
    ----------
    status : str
        "converged", or "boundary" if ``delta`` is on its lower bound.
    """

    _region: FailureSet
    _parameters: ExtendedParetoFit
    _probability: Estimate
    status: str

    def summary(self) -> pd.DataFrame:
        """The rows ``eta``, ``delta`` and ``probability``, with 95% intervals."""
        rows = vars(self._parameters) | {"probability": self._probability}
        table = pd.concat([estimate.to_frame() for estimate in rows.values()])
        return table.set_axis(pd.Index(list(rows), name="parameter"))

    def joint_exceedance(self, levels: Levels | None = None) -> Estimate:
        """As :meth:`JointTailFit.joint_exceedance`."""
        _check_own_levels(self._region, levels)
        return self._probability

    def __repr__(self) -> str:
        return self.summary().to_string(float_format=format_number)


def sampled_rows(fit: JointTailFit) -> pd.DataFrame:
    """The rows to diagnose. The probability may be 0 in most draws without a chain being stuck."""
    return fit.summary().drop("probability")


def _check_own_levels(region: FailureSet, levels: Levels | None) -> None:
    if levels is None:
        return
    asked, names = named_levels(levels, region.frame.columns), list(region.frame.columns)
    if list(asked.index) != names or not np.allclose(asked, region.levels, rtol=1e-12, atol=0):
        own = dict(zip(names, region.levels.tolist(), strict=True))
        raise DataError(
            f"This model was fitted along the ray through {own} on the {region.scale} scale, and "
            "answers for those levels alone. Build another JointTailModel for others."
        )
