"""The user's ``initvals``, in any of PyMC's forms, laid over the library's own starting values."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from mvext_bayes._errors import DataError
from mvext_bayes.inference._sampling._points import starting_point

type Initvals = Mapping[Any, Any] | Sequence[Mapping[Any, Any] | None] | None

_STRATEGIES = ("prior", "support_point")


def initial_values(
    model: pm.Model, start: Mapping[str, Any], initvals: Initvals, chains: int
) -> dict[str, Any] | list[dict[str, Any]]:
    """Values by name for all chains, or a list of them with one for each chain."""
    if initvals is None or isinstance(initvals, Mapping):
        return _for_one_chain(model, start, initvals or {})
    is_list = isinstance(initvals, list | tuple)
    if not is_list or not all(each is None or isinstance(each, Mapping) for each in initvals):
        raise DataError(
            "initvals must be a dict of starting values, as in {'xi': [0.1, 0.1]}, "
            "or a list with such a dict for each chain."
        )
    if not initvals:
        return dict(start)
    if len(initvals) != chains:
        raise DataError(
            f"initvals has {len(initvals)} entries for {chains} chains. "
            f"Give one for each chain, or pass chains={len(initvals)}."
        )
    return [_for_one_chain(model, start, each or {}) for each in initvals]


def _for_one_chain(
    model: pm.Model, start: Mapping[str, Any], initvals: Mapping[Any, Any]
) -> dict[str, Any]:
    if not initvals:
        return dict(start)
    # A variable goes by its own name, or by that of its transformed value.
    owners = {variable.name: variable.name for variable in model.free_RVs}
    owners |= {model.rvs_to_values[variable].name: variable.name for variable in model.free_RVs}
    given: dict[str, Any] = {}
    for key, value in initvals.items():
        # A variable may be from ``pymc_model`` while a leaner twin is sampled, so its name counts.
        name = key.name if isinstance(key, Variable) else key
        if name in owners:
            if owners[name] in map(owners.get, given):
                raise DataError(f"initvals gives {owners[name]!r} twice. Keep one.")
            given[name] = _value(model, name, value)
        elif name in model.named_vars:
            warnings.warn(f"initvals: {name!r} is not sampled, so it is ignored.", stacklevel=2)
        else:
            raise DataError(f"initvals names {name!r}, but the model samples {list(owners)}.")

    chosen = {owners[name] for name in given}
    own = {name: value for name, value in start.items() if name not in chosen}
    # The library's scale was worked out beside its own xi, and may not be valid beside the user's.
    invalid = _outside_support(model, own | given)
    own = {name: value for name, value in own.items() if name not in invalid}
    if invalid and (invalid := _outside_support(model, own | given)):
        raise DataError(
            f"initvals puts {invalid} outside the values that the model and the data allow. "
            "Change it, or leave it out."
        )
    return own | given


def _value(model: pm.Model, name: str, value: Any) -> Any:
    if isinstance(value, Variable) or (isinstance(value, str) and value in _STRATEGIES):
        return value
    transformed = {variable.name: variable for variable in model.value_vars}
    kind = (transformed[name] if name in transformed else model[name]).type
    try:
        array = np.asarray(value, dtype=kind.dtype)
        return array if None in kind.shape else np.broadcast_to(array, kind.shape).copy()
    except (TypeError, ValueError) as error:
        raise DataError(
            f"initvals gives {name!r} as {value!r}; it needs numbers of shape {kind.shape}."
        ) from error


def _outside_support(model: pm.Model, values: Mapping[str, Any]) -> list[str]:
    try:
        point = starting_point(model, values)
    except (AssertionError, TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise DataError(f"initvals does not fit the model's variables: {reason}") from error
    pairs = zip(model.free_RVs, point, strict=True)
    return [variable.name for variable, value in pairs if not np.isfinite(value).all()]
