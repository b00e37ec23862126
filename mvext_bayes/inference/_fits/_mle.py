"""A maximum likelihood fit."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes._differences import jacobian
from mvext_bayes._errors import DataError
from mvext_bayes._estimate import from_standard_error
from mvext_bayes.inference._checks._independence import independence_doubt
from mvext_bayes.inference._fits._file_format import Contents, setting
from mvext_bayes.inference._fits._model_fit import ModelFit
from mvext_bayes.inference._fits._validity import require_valid
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._margins._model import Parameters
from mvext_bayes.inference._optimise._margin_strain import strain_doubt
from mvext_bayes.inference._optimise._optimum import maximise
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._problem._problem import Problem

# A parameter of the family this near an end of its range is at that end.
_AT_EDGE = 1e-4
_COLUMNS = ["value", "lower", "upper", "sd"]
_METHOD = "maximum likelihood"

_NO_JOINT_INTERVAL = (
    "The dependence is at an edge of its range, so this has no interval. Sample the posterior."
)


class MaximumLikelihood(ModelFit):
    """A model's maximum likelihood fit, from its ``mle`` method or from ``load``.

    Answers take their value from the estimate, and their interval from its normal approximation.

    Attributes
    ----------
    status : str
        "converged"; "boundary", if the maximum is at an edge of the parameters; or "failed".
    message : str
        Why standard errors are unavailable, in whole or in part. Empty if all are there.
    log_likelihood : float
        At the estimate, counting the rows with no exceedance.
    """

    status: str
    message: str
    log_likelihood: float

    def __init__(self, coordinates: Coordinates) -> None:
        self._specification = self._problem = coordinates.problem
        self._coordinates = coordinates
        self._optimum = optimum = maximise(coordinates)
        self._point = coordinates.parameters(optimum.free)
        self.log_likelihood = float(optimum.log_likelihood)
        self._covariance, self.status, self.message = optimum.covariance, "converged", ""

        indices = self._problem.margins.least_tail_index(self._point)
        lowest, name = indices.min(), self._problem.names[indices.argmin()]
        # Near that edge the likelihood climbs a ridge too narrow to follow to its end.
        if lowest < (-0.9 if optimum.covariance is None else -0.995):
            self._covariance, self.status = None, "boundary"
            self.message = (
                f"The likelihood has no regular maximum: it rises until xi of {name!r} is -1, with "
                "the tail ending at the most extreme value. Standard errors are unavailable; "
                "sample the posterior instead."
            )
        elif lowest < -0.5 and np.isfinite(self.log_likelihood):
            self._covariance = None
            self.message = (
                f"xi of {name!r} is {lowest:.3g}. Below -0.5 the estimate is not asymptotically "
                "normal, so standard errors are unavailable; sample the posterior instead."
            )
        elif optimum.covariance is None:
            self.status = "failed"
            self.message = (
                "The search ended at a point that is not a clear maximum, so the estimates are "
                "unreliable and have no standard errors. Use a simpler family, or sample."
            )
        elif optimum.stuck.any():
            self.status = "boundary"
            self.message = (
                "Part of the dependence is at an edge of its range, where it has no standard "
                "error. Other intervals hold it there, so prefer the posterior's."
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt this fit, in plain words."""
        return (*self._problem.observations.doubts, *self._own_doubts)

    @cached_property
    def _own_doubts(self) -> tuple[str, ...]:
        strain = "" if self.status == "failed" else strain_doubt(self._problem, self._point)
        return tuple(filter(None, [independence_doubt(self._problem), strain, self.message]))

    def summary(self) -> pd.DataFrame:
        """The estimate of each parameter, as a table.

        Returns
        -------
        DataFrame
            A row for each parameter, in the data's units: its ``value``, the ends ``lower`` and
            ``upper`` of its 95% interval, and its standard error ``sd``. Where those are NaN,
            ``message`` says why.
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        problem, covariance, rows = self._problem, self._covariance, {}
        entries = {name: problem.entries(name) for name in problem.axes}

        def listed(points: np.ndarray) -> np.ndarray:
            found: Parameters = self._coordinates.parameters(points)
            return np.column_stack(
                [found[name][:, *at] for name, own in entries.items() for at in own.values()]
            )

        with np.errstate(all="ignore"):
            gradients = iter(jacobian(listed, self._optimum.free, 1e-6))
        for name, support in problem.supports.items():
            for label, at in entries[name].items():
                value, gradient = self._point[name][at], next(gradients)
                if np.broadcast_to(problem.margins.held.mask(name), self._point[name].shape)[at]:
                    rows[label] = float(value), float(value), float(value), 0.0
                    continue
                error = np.nan if covariance is None else np.sqrt(gradient @ covariance @ gradient)
                at_edge = name in problem.dependence and support.distance_to_edge(value) < _AT_EDGE
                if error == 0 or at_edge:
                    error = np.nan
                # The interval is normal on a scale where the parameter is unbounded.
                with np.errstate(all="ignore"):
                    ends = from_standard_error(
                        support.link(value), error * support.slope(value), ""
                    )
                    ends = ends.map(support.inverse)
                rows[label] = float(value), ends.lower, ends.upper, error
        table = pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS)
        return table.rename_axis("parameter")

    @cached_property
    def _ensemble(self) -> Ensemble:
        free = self._optimum.free[None]
        points = free
        if self._covariance is not None:
            # A fixed cloud in mirrored pairs: a rule for integrating, not a random sample.
            cloud = np.random.default_rng(0).standard_normal((2000, free.size))
            values, vectors = np.linalg.eigh(self._covariance)
            steps = (cloud * np.sqrt(np.maximum(values, 0))) @ vectors.T
            points = free + np.vstack([steps, -steps])
        with np.errstate(all="ignore"):
            draws, point = map(self._coordinates.parameters, (points, free))
        no_interval = self.message if self._covariance is None else ""
        # At an edge, as at independence, holding the estimate still would hide most of a joint
        # answer's uncertainty.
        edges, slices = self._optimum.stuck.copy(), self._coordinates.packing.slices
        by_block = {name: free[0, place] for name, place in slices.items()}
        for name, harmless in self._problem.template._harmless_edges(by_block).items():
            edges[slices[name]] &= ~harmless
        no_joint = _NO_JOINT_INTERVAL if edges.any() else ""
        return Ensemble(self._problem, draws, _METHOD, point, no_interval, no_joint)

    def _heading(self) -> str:
        return f"{super()._heading()} Status: {self.status}."

    def _contents(self) -> Contents:
        """Results are stored, not the optimiser's coordinates, which a later release may change."""
        ensemble, (settings, arrays) = self._ensemble, self._stored_model()
        arrays["summary"] = (("entry", "statistic"), self._summary.to_numpy())
        for name, axes in self._problem.axes.items():
            arrays[f"estimate_{name}"] = (list(axes), self._point[name])
            arrays[f"approximation_{name}"] = (["point", *axes], ensemble.draws[name])
        arrays["log_likelihood"] = ((), self.log_likelihood)
        settings |= {
            "fit": "mle",
            "status": self.status,
            "message": self.message,
            "no_interval": ensemble.no_interval,
            "no_joint_interval": ensemble.no_joint_interval,
        }
        return Contents(settings, xr.Dataset(arrays))

    @classmethod
    def _restored(cls, problem: Problem, contents: Contents) -> Self:
        settings, arrays = contents.settings, contents.arrays
        point, draws = {}, {}
        for name, axes in problem.axes.items():
            shape = tuple(map(len, axes.values()))
            point[name] = arrays[f"estimate_{name}"].to_numpy().astype(float)[None]
            draws[name] = arrays[f"approximation_{name}"].to_numpy().astype(float)
            expected = (1, *shape), (max(arrays.sizes["point"], 1), *shape)
            if (point[name].shape, draws[name].shape) != expected:
                raise DataError(f"Its {name} does not have the model's shape, {shape}.")
        labels = [label for name in problem.axes for label in problem.entries(name)]

        fit = cls.__new__(cls)
        fit._specification = fit._problem = problem
        fit._point = {name: value[0] for name, value in point.items()}
        fit.status = setting(settings, "status", str, ("converged", "boundary", "failed"))
        fit.message = setting(settings, "message", str)
        fit.log_likelihood = float(arrays["log_likelihood"])
        if fit.status == "converged":
            require_valid(problem, point)
        index = pd.Index(labels, name="parameter")
        fit._summary = pd.DataFrame(arrays["summary"].to_numpy(), index, _COLUMNS, float)
        reasons = (setting(settings, key, str) for key in ("no_interval", "no_joint_interval"))
        fit._ensemble = Ensemble(problem, draws, _METHOD, point, *reasons)
        return fit
