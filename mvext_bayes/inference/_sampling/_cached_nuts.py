"""NUTS by nutpie on machine code from the compile-once cache. It rests on private parts of both."""

from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel
from pymc.backends.arviz import find_observations

from mvext_bayes._errors import DataError
from mvext_bayes._random import Seed
from mvext_bayes.inference._sampling._compilation import Density, copy_function
from mvext_bayes.inference._sampling._failures import MiscompiledError
from mvext_bayes.inference._sampling._points import (
    INTERPRETED,
    labelled,
    split_points,
    variables_at,
)
from mvext_bayes.inference._sampling._progress import SamplingProgress

# nutpie's names for what ArviZ looks for.
_STATISTICS = {"depth": "tree_depth", "logp": "lp", "mean_tree_accept": "acceptance_rate"}


def sample_cached(
    model: pm.Model,
    start: list[np.ndarray],
    settings: dict[str, Any],
    random_seed: Seed,
    progressbar: bool,
) -> xr.DataTree:
    density = Density(model, [value.shape for value in start])
    centre = np.concatenate([value.ravel() for value in start])

    def jittered(seed: int) -> np.ndarray:
        step = np.random.default_rng(seed).uniform(-0.5, 0.5, density.size)
        while density(centre + step)[0] == -np.inf and np.abs(step).max() > 1e-9:
            step /= 2
        return centre + step

    with SamplingProgress(progressbar, compiling=not density.cached) as progress:
        if density(centre)[0] == -np.inf:
            raise DataError(
                "The model gives the starting values no probability. A prior probably excludes "
                "values that the data need; widen it, or pass initvals."
            )
        if not density.verified:
            _verify(model, density, start, jittered(0))
        trace = nutpie.sample(
            _for_nutpie(density, jittered),
            **settings,
            seed=int(np.random.default_rng(random_seed).integers(2**63)),
            save_warmup=False,
            # A tail's index and scale are correlated; this nearly halves the steps that it costs.
            adaptation="low_rank" if density.size <= 200 else "diag",
            progress_bar=False,
            progress_callback=progress.update if progressbar else None,
            progress_rate=200,
        )
    points = trace["posterior"]["point"].to_numpy()
    # nutpie answers an interrupt with whatever it has, which must not pass for a posterior.
    if points.shape[:2] != (settings["chains"], settings["draws"]) or np.isnan(points).any():
        raise KeyboardInterrupt
    statistics = trace["sample_stats"].to_dataset()
    statistics = statistics[[k for k, v in statistics.items() if v.ndim == 2 and v.dtype != object]]
    # A change in how nutpie calls the machine code need not raise an error by itself.
    if not np.isclose(statistics["logp"][0, -1].item(), density(points[0, -1])[0]):
        raise RuntimeError("nutpie's draws do not have the log-density that it reports.")
    groups = {"posterior": variables_at(model, points, start)}
    groups["sample_stats"] = statistics.rename(_STATISTICS).drop_attrs()
    if model.observed_RVs:
        observed = find_observations(model).items()
        groups["observed_data"] = labelled(model, dict(observed), ())
    return xr.DataTree.from_dict(groups)


def _verify(model: pm.Model, density: Density, start: list[np.ndarray], point: np.ndarray) -> None:
    """A faulty rewrite would give a wrong posterior that looks right, so new code is checked."""
    values = [piece[0] for piece in split_points(point[None], start)]
    written = pytensor.function(model.value_vars, model.logp(), mode=INTERPRETED)
    with np.errstate(all="ignore"):
        wanted, found = float(written(*values)), density(point)[0]
    if not np.isfinite(wanted):
        return
    if not np.isclose(found, wanted, rtol=1e-6, atol=1e-4):
        density.discard()
        raise MiscompiledError(
            f"PyTensor {pytensor.__version__} compiled this model wrongly: its log-density is "
            f"{found} where it should be {wanted}. Use another version of PyTensor, or mle()."
        )
    density.mark_verified()


def _for_nutpie(density: Density, initial_point: Any) -> CompiledPyMCModel:
    shape = (density.size,)
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=density.function,
        compiled_expand_func=copy_function(),
        initial_point_func=initial_point,
        shared_data={},
        shared_var_keys={},
        user_data=density.table,
        n_expanded=density.size,
        shape_info=(["point"], [slice(None)], [shape]),
        logp_func=density,
        expand_func=None,
        _n_dim=density.size,
        _shapes={"point": shape},
        _coords={},
        reparameterized_names=[],
    )
