"""What a JointTailModel's ``sample`` and ``mle`` return."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes._digits import with_supported_digits
from mvext_bayes._errors import DataError
from mvext_bayes._estimate import Estimate, format_number, from_draws
from mvext_bayes.estimators._joint._failure_set import Levels, named_levels
from mvext_bayes.inference._answers._periods import TimeUnit
from mvext_bayes.inference._fits._arviz import with_accepted_names
from mvext_bayes.inference._fits._base import Sampled, Savable
from mvext_bayes.inference._fits._file_format import Contents, setting
from mvext_bayes.inference._law._ensemble import noted

_PARAMETERS = ("eta", "delta", "probability", "joint_rate", "rate", "sigma", "xi")
_ENDS = ["value", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class JointTailEvent:
    """The event that a fit is for, and what it knows of the record. It holds no rows.

    Attributes
    ----------
    levels, scale, tail
        As the user gave them.
    per_year, time_note, event_note, notes, doubts
        As in ``Observations``.
    """

    levels: dict[str, float]
    scale: str
    tail: str
    per_year: float | None
    time_note: str
    event_note: str
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    def describe(self) -> str:
        if self.scale == "pareto":
            chances = (f"{name} 1 in {format_number(z)}" for name, z in self.levels.items())
            return f"all in their {self.tail} tails, at {' and '.join(chances)}"
        side = ">" if self.tail == "upper" else "<"
        return " and ".join(f"{k} {side} {format_number(v)}" for k, v in self.levels.items())

    def time_unit(self, unit: str | None) -> TimeUnit:
        if unit not in (None, "years", "observations"):
            raise DataError(f"unit={unit!r} must be 'years' or 'observations'.")
        if unit == "observations":
            return TimeUnit(unit, 1.0)
        if self.per_year is None:
            raise DataError(
                "The data have no dates, so years are unknown. Fit with per_year=, the number of "
                "rows in a year, or ask with unit='observations'."
            )
        return TimeUnit("years", self.per_year, self.time_note)

    @classmethod
    def restore(cls, settings: dict[str, Any]) -> Self:
        levels = setting(settings, "levels", dict)
        per_year = setting(settings, "per_year", int | float | None)
        if len(levels) < 2 or not (per_year is None or 0 < float(per_year) < np.inf):
            raise DataError("It needs two or more levels, and per_year above 0.")
        texts = {key: setting(settings, key, list) for key in ("notes", "doubts")}
        if not all(isinstance(text, str) for listed in texts.values() for text in listed):
            raise DataError("Its notes and doubts should be text.")
        return cls(
            named_levels(levels, levels).to_dict(),
            setting(settings, "scale", str, ("data", "pareto")),
            setting(settings, "tail", str, ("upper", "lower")),
            None if per_year is None else float(per_year),
            setting(settings, "time_note", str),
            setting(settings, "event_note", str),
            tuple(texts["notes"]),
            tuple(texts["doubts"]),
        )


class JointTailResult(Savable):
    """The answers of a ``JointTailModel``, which are for its own levels alone."""

    _event: JointTailEvent

    @property
    def scale(self) -> str:
        """That of the levels: "data" or "pareto"."""
        return self._event.scale

    @property
    def per_year(self) -> float | None:
        """Observations in a year; None if unknown."""
        return self._event.per_year

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data."""
        return self._event.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt this fit, in plain words."""
        return (*self._event.doubts, *self._own_doubts)

    def joint_exceedance(self, levels: Levels | None = None) -> Estimate:
        """The probability that one observation exceeds all the model's levels.

        Parameters
        ----------
        levels : dict or sequence, optional
            The model's own levels, which are also the default. Any others are refused.

        Returns
        -------
        Estimate
            The probability for one row, or for one event if the model was declustered.
        """
        own = pd.Series(self._event.levels)
        asked = own if levels is None else named_levels(levels, own.index)
        if len(asked) != len(own) or not np.allclose(asked, own, rtol=1e-12, atol=0):
            raise DataError(
                f"This model was fitted for the levels {own.to_dict()}, and answers for those "
                "levels alone. Build another JointTailModel for others."
            )
        return noted(self._answer(), self._event.event_note)

    def return_period(self, levels: Levels | None = None, *, unit: str | None = None) -> Estimate:
        """The mean time between observations that exceed all the model's levels.

        Parameters
        ----------
        levels : dict or sequence, optional
            The model's own levels, which are also the default. Any others are refused.
        unit : str, optional
            "years" or "observations". By default years, which needs dates, ``per_year`` or
            ``years``.

        Returns
        -------
        Estimate
            The return period, in ``unit``. Its note gives the length of record that it assumes.
        """
        return self._event.time_unit(unit).period_of(self.joint_exceedance(levels))

    def report(
        self, path: str | PathLike[str], *, unit: str | None = None, overwrite: bool = False
    ) -> Path:
        """Write one self-contained HTML page: the answers, the warnings and the parameters.

        Parameters
        ----------
        path : str or Path
            The file to write, such as "report.html".
        unit : str, optional
            The unit of the return period: "years" or "observations". By default years, if they are
            known.
        overwrite : bool
            Whether to replace a file that exists. By default that is refused.

        Returns
        -------
        Path
            The file that was written.
        """
        from mvext_bayes.report._joint_tail_page import write_joint_tail_report

        return write_joint_tail_report(findings(self, unit), Path(path), overwrite)

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _answer(self) -> Estimate: ...

    @property
    @abstractmethod
    def _own_doubts(self) -> tuple[str, ...]: ...

    def _settings(self, **own: Any) -> dict[str, Any]:
        return {"kind": "joint_tail"} | asdict(self._event) | own

    def __repr__(self) -> str:
        table = with_supported_digits(self.summary()).to_string(float_format=format_number)
        return "\n".join([table, *self.notes, *(f"Warning: {doubt}" for doubt in self.warnings)])


class JointTailFit(Sampled, JointTailResult):
    """The posterior of a ``JointTailModel``.

    Attributes
    ----------
    idata : xarray.DataTree
        Its posterior has ``eta``, ``delta``, ``joint_rate`` and ``probability``. In data units it
        also has each variable's ``rate``, and ``sigma`` and ``xi`` for those that need a GPD.
    """

    def __init__(self, event: JointTailEvent, method: str, idata: xr.DataTree, note: str) -> None:
        self._event = event
        self._method = method
        self.idata = idata
        self._note = note

    def to_arviz(self) -> xr.DataTree:
        """A copy of ``idata`` for ArviZ's summaries and its plots of draws and convergence.

        Returns
        -------
        DataTree
            With the dimension "variable" named "margin". It has no predictions or likelihood.
        """
        reason = (
            "A JointTailModel describes one joint exceedance, and has no distribution for whole "
            "rows."
        )
        omitted = ("no_log_likelihood", "no_log_prior", "no_prior", "no_loo_pit")
        return with_accepted_names(self.idata, dict.fromkeys(omitted, reason))

    def _entries(self) -> dict[str, np.ndarray]:
        entries = {}
        for name in _PARAMETERS:
            draws = self.idata["posterior"].data_vars.get(name)
            if draws is not None and draws.ndim == 2:
                entries[name] = draws.to_numpy()
            elif draws is not None:
                for j, label in enumerate(draws[draws.dims[-1]].to_numpy()):
                    entries[f"{name}[{label}]"] = draws[..., j].to_numpy()
        return entries

    @cached_property
    def _judged(self) -> pd.DataFrame:
        """The probability may be 0 in most draws, which is no sign of a stuck chain."""
        return self._summary.drop("probability")

    @property
    def _own_doubts(self) -> tuple[str, ...]:
        return tuple(self._sampler_doubts)

    def _answer(self) -> Estimate:
        draws = self.idata["posterior"]["probability"].to_numpy().ravel()
        return from_draws(draws, f"posterior, {self._method}", note=self._note)

    def _contents(self) -> Contents:
        settings = self._settings(fit="posterior", method=self._method, note=self._note)
        return Contents(settings, idata=self.idata)

    @classmethod
    def _restored(cls, contents: Contents) -> Self:
        settings = contents.settings
        method, note = (setting(settings, key, str) for key in ("method", "note"))
        fit = cls(JointTailEvent.restore(settings), method, contents.idata, note)
        entries = fit._entries()
        chances = np.stack([entries[name] for name in ("eta", "delta", "probability")])[-1]
        if not ((chances >= 0) & (chances <= 1)).all() or any(e.ndim > 2 for e in entries.values()):
            raise DataError("Its draws are not those of a JointTailModel.")
        return fit


class JointTailOptimum(JointTailResult):
    """The point estimates of a ``JointTailModel``, with asymptotic intervals.

    Attributes
    ----------
    status : str
        "converged", or "boundary" if ``delta`` is on its lower bound.
    """

    status: str

    def __init__(
        self,
        event: JointTailEvent,
        estimates: dict[str, Estimate],
        status: str,
        doubts: tuple[str, ...],
    ) -> None:
        self._event = event
        self._estimates = estimates
        self.status = status
        self._doubts = doubts

    def summary(self) -> pd.DataFrame:
        """The rows ``eta``, ``delta`` and ``probability``, with 95% intervals."""
        table = pd.concat([estimate.to_frame() for estimate in self._estimates.values()])
        return table.set_axis(pd.Index(list(self._estimates), name="parameter"))

    @property
    def _own_doubts(self) -> tuple[str, ...]:
        return self._doubts

    def _answer(self) -> Estimate:
        return self._estimates["probability"]

    def _contents(self) -> Contents:
        answer = self._answer()
        settings = self._settings(fit="mle", method=answer.method, note=answer.note)
        settings |= {"status": self.status, "fit_doubts": self._doubts}
        summary = ("entry", "statistic"), self.summary()[_ENDS].to_numpy()
        return Contents(settings, xr.Dataset({"summary": summary}))

    @classmethod
    def _restored(cls, contents: Contents) -> Self:
        settings = contents.settings
        method, note = (setting(settings, key, str) for key in ("method", "note"))
        rows = contents.arrays["summary"].to_numpy().astype(float).reshape(3, len(_ENDS))
        estimates = {
            name: Estimate(value, lower, upper, method=method, note=note)
            for name, (value, lower, upper) in zip(_PARAMETERS[:3], rows, strict=True)
        }
        status = setting(settings, "status", str, ("converged", "boundary"))
        doubts = tuple(map(str, setting(settings, "fit_doubts", list)))
        return cls(JointTailEvent.restore(settings), estimates, status, doubts)


def findings(fit: JointTailResult, unit: str | None) -> dict[str, Any]:
    """All that the report and the command say, under the command's JSON keys."""
    event, chance = fit._event, fit.joint_exceedance()
    time = event.time_unit(unit or ("observations" if event.per_year is None else "years"))
    notes = [*fit.notes, fit._answer().note, time.note]
    return {
        "event": event.describe(),
        "levels": event.levels,
        "scale": event.scale,
        "tail": event.tail,
        "method": chance.method,
        "exceedance": chance,
        "return_period": time.period_of(chance),
        "unit": time.name,
        "parameters": fit.summary().drop("probability"),
        "diagnostics": fit.diagnostics if isinstance(fit, Sampled) else None,
        "status": fit.status if isinstance(fit, JointTailOptimum) else None,
        "notes": [note for note in notes if note],
        "warnings": list(fit.warnings),
    }
