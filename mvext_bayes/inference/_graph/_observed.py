"""A problem's rows as observed PyMC distributions, so that PyMC's own tools work on its model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mvext_bayes.distributions import MvGenExtreme, MvGenExtremeTail, MvGenPareto
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.inference._margins._model import Local, Parameters
from mvext_bayes.inference._problem._problem import Problem

_EXCESSES = {"evd": MvGenExtremeTail, "gpd": MvGenPareto}


def observe(problem: Problem, parameters: Parameters) -> None:
    """Values are measured into the tail, so a lower tail's are negated."""
    margins, model = problem.margins, pm.modelcontext(None)
    units, events = margins.units, slice(margins.units.events)

    def local(chosen: np.ndarray | slice) -> Local:
        return margins.local(parameters, margins.table_rows(units.rows[chosen]))

    model.add_coord("row", units.rows[events])
    own = local(events)
    shared = {
        "family": problem.family(parameters),
        "sigma": own.sigma,
        "xi": own.xi,
        "observed": units.values[events],
        "dims": ("row", "variable"),
    }
    if not units.thresholded:
        MvGenExtreme("maxima", mu=own.location, **shared)
        return
    _EXCESSES[problem.form]("excess", rate=pt.exp(own.log_rate) + 1e-300, **shared)

    first, group, sizes = units.by_group()
    log_rate = pt.where(units.seen[first], local(first).log_rate, ABSENT)
    model.add_coord("group", np.arange(len(first)))
    pm.Binomial(
        "exceeding_rows",
        n=sizes,
        p=pt.exp(problem.copula(parameters).log_any_beyond(log_rate)),
        observed=np.bincount(group[events], minlength=len(first)),
        dims="group",
    )
