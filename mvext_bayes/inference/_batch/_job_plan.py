"""From a batch's arguments to its jobs. Mistakes that would fail every fit are refused here."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._history import History
from mvext_bayes.data._table import quoted, require_columns
from mvext_bayes.data._time._tails import column_signs
from mvext_bayes.data._xarray_tables import is_xarray
from mvext_bayes.inference._batch._jobs import MODELS, Job, Row
from mvext_bayes.inference._batch._site_settings import check_sites, own_sites, own_structure, takes
from mvext_bayes.inference._law._exceedance import least_passed
from mvext_bayes.inference._margins._covariates import covariate_names
from mvext_bayes.inference._margins._fixed import read_fixed
from mvext_bayes.inference._results._questions import Questions

_SWEPT = ("family", "quantile", "threshold")
_BY_COLUMN = ("quantile", "threshold", "censored", "years", "tail", "rounded", "history")


def plan(whole: Job, by: list[str], variables: Any, sweeps: Mapping[str, list[Any]]) -> list[Job]:
    """Split a job for the whole table by group, by set of columns and by swept setting."""
    _check_options(whole, sweeps)
    whole.questions.check_alone(deseasonalized=bool(whole.options.get("deseasonalize")))
    frame = whole.data
    require_columns(by, frame.columns)
    reserved = {*by, *side_columns(whole.options)}
    names = [name for name in frame.columns if name not in reserved]
    sets = _column_sets(variables, names)
    settings = [dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values())]
    for setting in [whole.options, *settings]:
        for option in _BY_COLUMN:
            if is_xarray(setting.get(option)) and whole.cell:
                raise DataError(f"{option}= is the same in every cell. Give a number, not a map.")
            if isinstance(setting.get(option), Mapping):
                require_columns(setting[option], names)
    _check_columns(whole, sets, names)
    _check_questions(whole.questions, sets, names)
    check_sites(whole.options, sets, names, sampled=whole.sampling is not None)
    structure = whole.options.get("structure")
    structured = [family for family in sweeps.get("family", []) if takes(family, structure)]

    jobs = {}
    for (group, rows), columns, setting in product(_groups(frame, by), sets, settings):
        options = {
            key: _restrict(key, v, columns) for key, v in {**whole.options, **setting}.items()
        }
        labels = group | {"variables": ",".join(columns)}
        labels |= {key: _label(options[key]) for key in setting}
        # In a sweep, a structure is for the families that have one.
        if structured and options["family"] not in structured:
            options.pop("structure", None)
        if len(columns) == 1:
            labels["family"] = ""
            options.pop("family", None)
        used = [*columns, *(name for name in side_columns(options) if name in rows)]
        # The jobs share the table's memory: there may be thousands of pairs.
        data = pd.DataFrame({name: rows[name] for name in used}, copy=False)
        # They hold the length of a climate model's year.
        data.attrs = frame.attrs
        questions = _own_questions(whole.questions, columns)
        # A single column has no family, so its jobs for several families are one.
        jobs[repr([labels, columns])] = replace(
            whole, labels=labels, data=data, options=options, questions=questions
        )
    return list(jobs.values())


def listed(value: Any, name: str) -> list[Any]:
    """A list's entries, or any other value as the only entry."""
    several = isinstance(value, list | tuple | range | np.ndarray | pd.Index)
    if several and len(value) == 0:
        raise DataError(f"{name} is empty. Give at least one value, or leave it out.")
    return [v.item() if isinstance(v, np.generic) else v for v in (value if several else [value])]


def _check_options(whole: Job, sweeps: Mapping[str, list[Any]]) -> None:
    known = set(inspect.signature(MODELS[whole.model]).parameters) - {"data"}
    for name in [*whole.options, *sweeps]:
        if name not in known:
            raise DataError(
                f"A {whole.model} model has no {name}=. It takes {quoted(sorted(known))}."
            )
    for name in set(whole.options) & set(_SWEPT):
        raise DataError(f"Give {name}= to fit_many itself, not in model_options.")


def _check_columns(whole: Job, sets: list[Sequence[str]], names: list[str]) -> None:
    options = whole.options
    column_signs(options.get("tail", "upper"), names)
    if options.get("fixed") is not None:
        read_fixed(options["fixed"], names, ("xi", "mu" if whole.model == "maxima" else "rate"))
    if isinstance(options.get("history"), History) and len(names) > 1:
        raise DataError(f"Say which of {quoted(names)} history= is of, with a dict by column.")
    main = options.get("peaks_of")
    if main is not None and (lacking := [own for own in sets if main not in own]):
        raise DataError(
            f"The fit of {quoted(lacking[0])} lacks the column of peaks_of=. Choose sets of "
            f"columns that all hold {main!r}."
        )


def side_columns(options: Mapping[str, Any]) -> list[str]:
    """Covariates, and the columns that mark capped values."""
    censored = options.get("censored")
    markers = censored.values() if isinstance(censored, Mapping) else ()
    return [
        *covariate_names(options.get("covariates")),
        *(m for m in markers if isinstance(m, str)),
    ]


def _column_sets(variables: Any, names: list[str]) -> list[Sequence[str]]:
    sets: list[Sequence[str]] = []
    if isinstance(variables, str):
        size = {"all": len(names), "each": 1, "pairs": 2}.get(variables)
        sets = list(combinations(names, size)) if size else []
    elif all(isinstance(entry, list | tuple) and entry for entry in listed(variables, "variables")):
        sets = [tuple(map(str, entry)) for entry in variables]
    if not sets:
        raise DataError(
            f"variables={variables!r} gives nothing to fit from the columns {quoted(names)}. "
            "Use 'all', 'each', 'pairs', or a list of lists such as [['a', 'b'], ['a', 'c']]."
        )
    for columns in sets:
        require_columns(columns, names)
        if len(set(columns)) < len(columns):
            raise DataError(f"The set {quoted(columns)} names a column twice.")
    return sets


def _check_questions(asked: Questions, sets: list[Sequence[str]], names: list[str]) -> None:
    if not isinstance(asked.levels, Mapping | None) or not isinstance(asked.given, Mapping | None):
        raise DataError("Give levels as a dict by column, such as {'loss': 1e6, 'alae': 1e5}.")
    levels, given = asked.levels or {}, asked.given or {}
    require_columns([*levels, *given, *(asked.variables or ())], names if sets[1:] else sets[0])
    if any(np.ndim(level) for level in [*levels.values(), *given.values()]):
        raise DataError("levels takes one number for each column.")
    # Otherwise one column of the table would mix joint, marginal and conditional probabilities.
    absent = {name for columns in sets for name in columns} - {*levels, *given}
    if levels and sets[1:] and absent:
        raise DataError(
            f"There is no level for {quoted(sorted(absent))}. Give one for each column."
        )
    for columns in sets:
        least_passed(asked.how, len(set(levels) & set(columns)) or len(columns))
        if not set(given) <= set(columns):
            raise DataError(
                f"The fit of {quoted(columns)} lacks a column of given=. Choose sets of columns "
                f"that all hold {quoted(given)}."
            )


def _own_questions(asked: Questions, columns: Sequence[str]) -> Questions:
    """As far as they concern these columns."""
    levels = _restrict("levels", asked.levels, columns)
    asked = replace(asked, levels=levels, given=asked.given if levels else None)
    if asked.variables is None:
        return asked
    if priced := [name for name in asked.variables if name in columns]:
        return replace(asked, variables=priced)
    return replace(asked, variables=None, distortion=None, retention=None, limit=np.inf)


def _groups(frame: pd.DataFrame, by: list[str]) -> Iterator[tuple[Row, pd.DataFrame]]:
    if not by:
        yield {}, frame
        return
    for values, rows in frame.groupby([frame[name] for name in by], dropna=False, observed=True):
        yield dict(zip(by, values, strict=True)), rows


def _restrict(option: str, value: Any, columns: Sequence[str]) -> Any:
    if option == "structure":
        return own_structure(value, columns)
    if option == "sites" and value is not None:
        return own_sites(value, columns)
    if option == "fixed" and value is not None:
        return {
            parameter: {name: own[name] for name in columns if name in own}
            if isinstance(own, Mapping)
            else own
            for parameter, own in value.items()
        }
    if option in (*_BY_COLUMN, "levels") and isinstance(value, Mapping):
        own = {name: value[name] for name in columns if name in value}
        # Columns whose years are not stated take them from their dates.
        return (own or None) if option in ("years", "levels") else own
    return value


def _label(setting: Any) -> Any:
    if isinstance(setting, Mapping):
        return ",".join(f"{name}={value}" for name, value in setting.items())
    return setting
