"""Runs NUTS on a PyMC model: through the compile-once cache if it can, else through PyMC."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel
from pymc.backends.arviz import find_observations
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import Mode
from pytensor.graph.replace import vectorize_graph

from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes._random import Seed
from mvext_bayes.inference._sampling._compilation import Density, copy_function
from mvext_bayes.inference._sampling._fingerprint import ForeignOperatorError
from mvext_bayes.inference._sampling._progress import SamplingProgress

# Small graphs that run once are quicker interpreted than compiled.
INTERPRETED = Mode(linker="py", optimizer=None)

# nutpie's names for what ArviZ looks for.
_STATISTICS = {"depth": "tree_depth", "logp": "lp", "mean_tree_accept": "acceptance_rate"}


def sample_model(
    model: pm.Model,
    draws: int = 1000,
    *,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float = 0.8,
    random_seed: Seed = None,
    progressbar: bool = True,
    initvals: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.DataTree:
    """Any further ``options`` are ``pm.sample``'s, and send the work there."""
    for name, count in {"draws": draws, "tune": tune, "chains": chains}.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise DataError(f"{name}={count!r} must be a whole number, at least 1.")
    if not 0 < target_accept < 1:
        raise DataError(f"target_accept={target_accept!r} must be between 0 and 1, such as 0.9.")
    start = _starting_point(model, initvals or {})
    check_limit("number of posterior values", (draws + tune) * chains * sum(s.size for s in start))
    settings = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    settings["cores"] = cores or min(chains, os.cpu_count() or 1)
    if options.get("nuts_sampler") == "nutpie":
        del options["nuts_sampler"]
    if not options and not model.discrete_value_vars:
        try:
            density = Density(model, [value.shape for value in start])
        except ForeignOperatorError:
            pass
        else:
            return _run(model, density, start, settings, random_seed, progressbar)
    options = {"compute_convergence_checks": False, "initvals": initvals} | options
    return pm.sample(
        model=model, random_seed=random_seed, progressbar=progressbar, **settings, **options
    )


def _starting_point(model: pm.Model, initvals: Mapping[str, Any]) -> list[np.ndarray]:
    strategies = model.rvs_to_initial_values | {model[k]: v for k, v in initvals.items()}
    point = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=strategies,
        return_transformed=True,
    )
    return [np.asarray(value) for value in pytensor.function([], point, mode=INTERPRETED)()]


def _run(
    model: pm.Model,
    density: Density,
    start: list[np.ndarray],
    settings: dict[str, Any],
    random_seed: Seed,
    progressbar: bool,
) -> xr.DataTree:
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
        if not density.cached:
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
    groups = {"posterior": _variables(model, points, start)}
    groups["sample_stats"] = statistics.rename(_STATISTICS).drop_attrs()
    if model.observed_RVs:
        observed = find_observations(model).items()
        groups["observed_data"] = _labelled(model, dict(observed), ())
    return xr.DataTree.from_dict(groups)


def _verify(model: pm.Model, density: Density, start: list[np.ndarray], point: np.ndarray) -> None:
    """A faulty rewrite would give a wrong posterior that looks right, so new code is checked."""
    values = [piece[0] for piece in _split(point[None], start)]
    written = pytensor.function(model.value_vars, model.logp(), mode=INTERPRETED)
    with np.errstate(all="ignore"):
        wanted, found = float(written(*values)), density(point)[0]
    if np.isfinite(wanted) and not np.isclose(found, wanted, rtol=1e-6, atol=1e-4):
        density.discard()
        raise RuntimeError(
            f"PyTensor {pytensor.__version__} compiled this model wrongly: its log-density is "
            f"{found} where it should be {wanted}. Use another version of PyTensor, or mle()."
        )


def _split(points: np.ndarray, start: list[np.ndarray]) -> list[np.ndarray]:
    """Rows of flat points as a batch for each variable."""
    pieces = np.split(points, np.cumsum([value.size for value in start])[:-1], axis=1)
    return [piece.reshape(-1, *value.shape) for piece, value in zip(pieces, start, strict=True)]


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


def _variables(model: pm.Model, points: np.ndarray, start: list[np.ndarray]) -> xr.Dataset:
    """The model's variables at unconstrained points of shape (chain, draw, size)."""
    flat = points.reshape(-1, points.shape[-1])
    batches = dict(zip(model.value_vars, map(pt.constant, _split(flat, start)), strict=True))
    wanted = [*model.free_RVs, *model.deterministics]
    outputs = vectorize_graph(model.replace_rvs_by_values(wanted), batches)
    values = {}
    for variable, value in zip(
        wanted, pytensor.function([], outputs, mode=INTERPRETED)(), strict=True
    ):
        core = value.shape[value.ndim - variable.ndim :]
        values[variable.name] = (
            np.broadcast_to(value, (len(flat), *core)).reshape(points.shape[:2] + core).copy()
        )
    dataset = _labelled(model, values, ("chain", "draw"))
    return dataset.assign_coords(chain=np.arange(points.shape[0]), draw=np.arange(points.shape[1]))


def _labelled(model: pm.Model, values: dict[str, np.ndarray], lead: tuple[str, ...]) -> xr.Dataset:
    variables = {}
    for name, value in values.items():
        dims = model.named_vars_to_dims.get(name) or [None] * (value.ndim - len(lead))
        variables[name] = (
            [*lead, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(dims))],
            value,
        )
    dataset = xr.Dataset(variables)
    known = {dim: list(labels) for dim in dataset.dims if (labels := model.coords.get(dim))}
    return dataset.assign_coords(known)
