"""The distribution of the angles of very extreme rows."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.transforms import _default_transform, simplex

from mvext_bayes._errors import DataError
from mvext_bayes.distributions._family_rv import (
    FamilyDistribution,
    FamilyRV,
    call_op,
    require_max_stable,
)
from mvext_bayes.families._arrays import Array, is_symbolic, safe_log
from mvext_bayes.families._max_stable._family import Family
from mvext_bayes.families._max_stable._interior import interior_angles, interior_mass

_HAS_INTERIOR = "all variables must be able to be extreme together, with alpha below 1"
_TOLERANCE = 1e-6


class AngularRV(FamilyRV):
    name = "mvext_angular"
    _print_name = ("Angular", "\\operatorname{Angular}")

    def row_logp(self, value: Array, family: Family, *margins: Array) -> Array:
        mass = pt.as_tensor(interior_mass(family))
        log_w = pt.log(pt.where(value > 0, value, 1.0))
        logp = family._log_angular_density(log_w) - safe_log(mass)
        logp = pt.where(_inside(value), logp, -np.inf)
        return check_parameters(logp, mass > 0, msg=_HAS_INTERIOR)

    def row_draws(
        self, n: int, rng: np.random.Generator, family: Family, *margins: np.ndarray
    ) -> np.ndarray:
        if not np.all(interior_mass(family) > 0):
            raise DataError(f"Cannot draw from Angular: {_HAS_INTERIOR}.")
        return interior_angles(family, n, rng)

    def central_row(self, *margins: Array) -> Array:
        return np.full(self.form.dim, 1 / self.form.dim)


@_default_transform.register(AngularRV)
def _simplex_transform(op: AngularRV, rv: Array) -> Any:
    return simplex


class Angular(FamilyDistribution):
    """Angles inside the unit simplex, with a family's angular density, normalised to mass 1.

    It is Michel's asymptotic likelihood, for the angles that ``estimators.pickands_coordinates``
    returns. At a finite threshold those keep away from the simplex's faces, so it overstates weak
    dependence (``alpha`` above about 0.5).

    Observed angles are never exactly on a face, so the distribution, draws included, is conditional
    on the interior. For the asymmetric logistic only the subset of all variables counts, and only
    the ratios of its weights: the other parameters keep their priors. ``MvGenExtremeTail`` has
    neither limit.

    Parameters
    ----------
    family : Family
        The dependence, a max-stable family. Independence has no interior mass, and is not valid.
    """

    rv_type = AngularRV
    rv_op = staticmethod(call_op)

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Array:
        if observed is not None and not is_symbolic(observed):
            rows = np.atleast_2d(np.asarray(observed, dtype=float))
            if not _inside(rows).all():
                raise DataError(
                    f"The observed row {rows[~_inside(rows)][0].tolist()} is not inside the "
                    "simplex: it needs a positive share for every variable, adding up to 1. Pass "
                    "estimators.pickands_coordinates(data, k).angles."
                )
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(cls, family: Family, **kwargs: Any) -> Array:
        """The angular distribution, outside any model.

        Parameters
        ----------
        family : Family
            The dependence, a max-stable family in which all variables can be extreme together.
        **kwargs
            Options of any PyMC distribution, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            An unnamed random variable, for ``pm.logp`` and ``pm.draw``.
        """
        require_max_stable(family, "Angular")
        return cls._family_dist(family, [], **kwargs)


def _inside(w: Array) -> Array:
    return (w > 0).all(axis=-1) & (abs(w.sum(axis=-1) - 1) < _TOLERANCE)
