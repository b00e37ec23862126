"""Between a model's variables and the flat, unconstrained points that a sampler moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import convert_str_to_rv_dict, make_initial_point_expression
from pytensor.compile import Mode
from pytensor.graph.replace import vectorize_graph

# Small graphs that run once are quicker interpreted than compiled.
INTERPRETED = Mode(linker="py", optimizer=None)


def starting_point(model: pm.Model, initvals: Mapping[str, Any]) -> list[np.ndarray]:
    """The unconstrained value of each free variable."""
    strategies = model.rvs_to_initial_values | convert_str_to_rv_dict(model, initvals)
    point = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=strategies,
        return_transformed=True,
    )
    # A value outside its support becomes NaN, which the callers look for.
    with np.errstate(all="ignore"):
        return [np.asarray(value) for value in pytensor.function([], point, mode=INTERPRETED)()]


def split_points(points: np.ndarray, start: list[np.ndarray]) -> list[np.ndarray]:
    """Rows of flat points as a batch for each variable."""
    pieces = np.split(points, np.cumsum([value.size for value in start])[:-1], axis=1)
    return [piece.reshape(-1, *value.shape) for piece, value in zip(pieces, start, strict=True)]


def variables_at(model: pm.Model, points: np.ndarray, start: list[np.ndarray]) -> xr.Dataset:
    """The model's variables at unconstrained points of shape (chain, draw, size)."""
    flat = points.reshape(-1, points.shape[-1])
    batches = dict(zip(model.value_vars, map(pt.constant, split_points(flat, start)), strict=True))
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
    dataset = labelled(model, values, ("chain", "draw"))
    return dataset.assign_coords(chain=np.arange(points.shape[0]), draw=np.arange(points.shape[1]))


def labelled(model: pm.Model, values: dict[str, np.ndarray], lead: tuple[str, ...]) -> xr.Dataset:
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
