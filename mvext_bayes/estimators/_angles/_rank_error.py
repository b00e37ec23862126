"""The covariance of Michel's estimators when the margins come from ranks.

His theory takes the margins as known. Ranks add noise that all columns of a row share, so it does
not average out: in 50 dimensions the error is ten times what the theory gives. This is a parametric
bootstrap of it, with one Newton step in place of each refit.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mvext_bayes._parallel import map_seeded
from mvext_bayes.data._ranks import pseudo_observations
from mvext_bayes.estimators._angles._angle_likelihood import likelihood_steps
from mvext_bayes.estimators._angles._frequencies import frequency_steps
from mvext_bayes.estimators._angles._polar import Extremes, extremes
from mvext_bayes.estimators._angles._unit_box import Solution, UnitBox
from mvext_bayes.families import Family


def with_rank_error(
    box: UnitBox,
    rows: Extremes,
    solution: Solution,
    method: str,
    resamples: int,
    rng: np.random.Generator,
) -> Solution:
    """The solution with the covariance over ranked samples from the fitted family."""
    draw = partial(_resample, box.family(solution.x), rows)
    pairs = [pair for pair in map_seeded(draw, range(resamples), random_seed=rng) if pair]
    if len(pairs) < max(2, resamples / 2):
        return replace(solution, covariance=np.full_like(solution.covariance, np.nan))
    exact, ranked = zip(*pairs, strict=True)
    if solution.v is None:
        steps = likelihood_steps(box, solution.x, method, exact, ranked)
    else:
        steps = frequency_steps(box, solution.x, solution.v, ranked)
    return replace(solution, covariance=np.atleast_2d(np.cov(steps, rowvar=False)))


def _resample(family: Family, like: Extremes, _: int, rng: np.random.Generator) -> list[Extremes]:
    """The extreme rows of one sample, by its true margins and by its ranks; none if too few."""
    log_z = family._max_stable(like.n, rng)
    pair = []
    for p in (-np.expm1(-np.exp(-log_z)), pseudo_observations(-log_z)):
        k = min(len(like.radius), int((p.max(axis=1) <= like.side).sum()) - 1)
        if k < len(like.radius) / 2:
            return []
        pair += extremes(pd.DataFrame(p), k, like.kind, 1 - like.side, least=1)
    return pair
