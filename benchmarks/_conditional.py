"""Conditional extremes, as a method in the study of unknown dependence."""

import mvext_bayes as mx

QUANTILE = 0.95
# A joint probability uses no more draws than these.
SAMPLER = {"draws": 250, "chains": 2}


def by_conditional(data, levels, rng):
    fit = mx.ConditionalModel(data, quantile=QUANTILE).sample(random_seed=rng, **SAMPLER)
    found = [fit.joint_exceedance(x) for x in levels]
    return {"conditional": [[each.value, each.lower, each.upper] for each in found]}
