"""A maximum likelihood fit."""

from functools import cached_property

import numpy as np
import pandas as pd

from mvext_bayes._differences import jacobian
from mvext_bayes._estimate import from_standard_error
from mvext_bayes.inference._checks._independence import independence_doubt
from mvext_bayes.inference._law._ensemble import Ensemble
from mvext_bayes.inference._optimise._margin_strain import strain_doubt
from mvext_bayes.inference._optimise._optimum import maximise
from mvext_bayes.inference._problem._coordinates import Coordinates
from mvext_bayes.inference._results._result import Result

# A parameter of the family this near an end of its range is at that end.
_AT_EDGE = 1e-4

_NO_JOINT_INTERVAL = (
    "The dependence is at an edge of its range, so this has no interval. Sample the posterior."
)


class MaximumLikelihood(Result):
    """A model's maximum likelihood fit, from its ``mle`` method.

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

    def __init__(self, coordinates: Coordinates) -> None:
        self._specification = self._problem = coordinates.problem
        self._coordinates = coordinates
        self._optimum = optimum = maximise(coordinates)
        self._point = coordinates.parameters(optimum.free)
        self.log_likelihood = float(optimum.log_likelihood)
        self._covariance, self.status, self.message = optimum.covariance, "converged", ""

        lowest = self._point["xi"].min()
        name = self._problem.names[self._point["xi"].argmin()]
        if lowest < -0.995:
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
        """A row for each parameter: ``value``, its 95% interval, and the standard error ``sd``."""
        problem, covariance, rows = self._problem, self._covariance, {}
        entries = {name: problem.entries(name) for name in problem.axes}

        def listed(points: np.ndarray) -> np.ndarray:
            found = self._coordinates.parameters(points)
            return np.column_stack(
                [found[name][:, *at] for name, own in entries.items() for at in own.values()]
            )

        with np.errstate(all="ignore"):
            gradients = iter(jacobian(listed, self._optimum.free, 1e-6))
        for name, support in problem.supports.items():
            for label, at in entries[name].items():
                value, gradient = self._point[name][at], next(gradients)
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
        table = pd.DataFrame.from_dict(rows, "index", columns=["value", "lower", "upper", "sd"])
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
        return Ensemble(self._problem, draws, "maximum likelihood", point, no_interval, no_joint)

    def _heading(self) -> str:
        return f"{super()._heading()} Status: {self.status}."
