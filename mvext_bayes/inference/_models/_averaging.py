"""Fits each family of an average, weighs them, and deals their draws into one posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from mvext_bayes._errors import DataError, warn
from mvext_bayes._random import Seed
from mvext_bayes.inference._fits._averaged_fit import FAMILIES, MATERIAL, AveragedFit
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._importance._sampler import sample_target, target_of
from mvext_bayes.inference._importance._trace import CHAINS, as_idata, check_options
from mvext_bayes.inference._law._specification import flat_draws
from mvext_bayes.inference._models._posterior import SAMPLERS, sample_posterior
from mvext_bayes.inference._optimise._margin_strain import strain_doubt
from mvext_bayes.inference._problem._average import FAMILY, Average
from mvext_bayes.inference._problem._coordinates import Coordinates

# The evidence is raised to this power. It measures the fit just above the thresholds, where every
# family is at best an approximation, and would put too much trust in one of them far beyond.
# benchmarks/unknown_dependence.py compares the choices.
TEMPERING = 0.5
# Successive draws of NUTS that count as one lineage, for the effective sample size.
_STRETCH = 25


def sample_average(
    average: Average,
    priors: Mapping[str, Any],
    draws: int,
    random_seed: Seed,
    options: dict[str, Any],
) -> AveragedFit:
    """The evidence comes from importance sampling. NUTS redraws the families that need it."""
    options = dict(options)
    sampler, chains = options.pop("sampler", "importance"), options.get("chains", CHAINS)
    if sampler not in SAMPLERS:
        raise DataError(f"There is no sampler {sampler!r}. Choose from {list(SAMPLERS)}.")
    if "initvals" in options:
        raise DataError("initvals cannot suit every family of an average. Leave it out.")
    check_options(draws, options if sampler == "importance" else {"chains": chains})
    rng = np.random.default_rng(random_seed)
    targets = {
        name: target_of(Coordinates(problem), priors) for name, problem in average.problems.items()
    }
    found = {name: sample_target(target, draws * chains, rng) for name, target in targets.items()}
    log_evidence = np.array([posterior.log_evidence for posterior in found.values()])
    if np.isnan(log_evidence).any():
        raise DataError("Families are weighed by their evidence, which needs proper priors.")
    weights = softmax(TEMPERING * log_evidence)

    fits = {}
    for (name, posterior), weight in zip(found.items(), weights, strict=True):
        if weight < MATERIAL or (sampler == "importance" and posterior.reliable):
            fits[name] = Fit(average.problems[name], as_idata(targets[name], posterior, chains))
            continue
        if not posterior.reliable:
            warn(
                f"Importance sampling did not suit the {name} family, so NUTS draws from it, and "
                f"its weight of {weight:.0%} is only approximate."
            )
        fits[name] = sample_posterior(targets[name].coordinates, priors, None, draws, rng, options)

    idata = _dealt(average, fits, weights, (chains, draws), rng)
    figures = {"weight": ("name", weights), "log_evidence": ("name", log_evidence)}
    idata[FAMILIES] = xr.DataTree(
        xr.Dataset(figures, {"name": list(fits)}), {name: fit.idata for name, fit in fits.items()}
    )
    # If even the best family bends the margins, the average does too.
    best = list(fits)[weights.argmax()]
    medians = {name: np.median(values, axis=0) for name, values in found[best].parameters.items()}
    if not priors and (strain := strain_doubt(average.problems[best], medians)):
        idata["posterior"].attrs["mvext_doubt"] = strain
    return AveragedFit(average, idata)


def _dealt(
    average: Average,
    fits: dict[str, Fit],
    weights: np.ndarray,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> xr.DataTree:
    """Each family gives evenly spaced draws in proportion to its weight."""
    size = shape[0] * shape[1]
    counts = np.diff(np.round(np.append(0, weights.cumsum()) * size)).astype(int)
    family = np.repeat(np.arange(len(fits)), counts)
    position = np.concatenate([np.arange(count) * size // max(count, 1) for count in counts])
    lineages = np.array([_lineage(fit.idata, size) for fit in fits.values()])
    lineage = np.unique([family, lineages[family, position]], axis=1, return_inverse=True)[
        1
    ].ravel()
    # Whole lineages are shuffled, so that every chain is a sample of the average.
    lineage = rng.permutation(lineage.max() + 1)[lineage]
    order = np.argsort(lineage, kind="stable")
    family, position, lineage = family[order], position[order], lineage[order]

    own = [flat_draws(average.problems[name], fit.idata["posterior"]) for name, fit in fits.items()]
    draws = {
        name: np.array([each[name] for each in own])[family, position]
        for name in average.margins.axes
    }
    draws[FAMILY] = family.astype(float)
    for place, (name, problem) in enumerate(average.problems.items()):
        # Where a draw is another family's, this family's parameters are any valid ones.
        chosen = np.where(family == place, position, np.arange(size))
        draws |= {f"{name}_{key}": own[place][key][chosen] for key in problem.dependence}

    lead = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    labels = {dim: names for axes in average.axes.values() for dim, names in axes.items()}
    posterior = {
        name: ([*lead, *axes], draws[name].reshape(*shape, *draws[name].shape[1:]))
        for name, axes in average.axes.items()
    }
    statistics = {
        "diverging": (list(lead), np.zeros(shape, dtype=bool)),
        "lineage": (list(lead), lineage.reshape(shape)),
    }
    groups = {
        "posterior": xr.Dataset(posterior, lead | labels),
        "sample_stats": xr.Dataset(statistics, lead, {"sampler": "importance"}),
    }
    return xr.DataTree.from_dict(groups)


def _lineage(idata: xr.DataTree, size: int) -> np.ndarray:
    statistics = idata["sample_stats"]
    if "lineage" in statistics.data_vars:
        return statistics["lineage"].to_numpy().ravel()
    return np.arange(size) // _STRETCH
