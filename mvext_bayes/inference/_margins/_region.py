"""Margins whose parameters come from a regional distribution, which is learned from all sites.

On the scale of its link, a pooled parameter is normal about a regression on the sites' covariates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._table import quoted
from mvext_bayes.families._networks._site_table import as_site_table, rows_of_sites
from mvext_bayes.families._supports import POSITIVE, REAL, SHARE, Support
from mvext_bayes.inference._margins._covariates import Design, build_design
from mvext_bayes.inference._margins._formulas import read_formula
from mvext_bayes.inference._margins._model import Axes, MarginModel, Parameters

# What pool= may name: the parameter, and the range whose link makes it normal.
_POOLED = {
    "mu": ("mu", REAL),
    "log(mu)": ("mu", POSITIVE),
    "sigma": ("sigma", POSITIVE),
    "xi": ("xi", REAL),
    "rate": ("rate", SHARE),
}
_FEWEST_SITES = 3
_WHAT = "The table of sites"


@dataclass(frozen=True, eq=False)
class Pooled:
    """One parameter's regional distribution."""

    name: str
    support: Support
    # None without site covariates.
    design: Design | None
    # (sites, terms): a column of ones, and then the centred covariates.
    matrix: np.ndarray

    @property
    def regional(self) -> str:
        """The name of the regression's coefficients."""
        return f"{self.name}_regional"

    @property
    def spread(self) -> str:
        """The name of the sites' standard deviation about it."""
        return f"{self.name}_spread"

    def matrix_at(self, sites: pd.DataFrame) -> np.ndarray:
        terms = [] if self.design is None else [self.design.at(sites)]
        return np.column_stack([np.ones(len(sites)), *terms])


@dataclass(frozen=True, eq=False)
class Region:
    formulas: Mapping[str, str]
    # The covariates that the formulas use, with a row for each variable.
    sites: pd.DataFrame
    parameters: Mapping[str, Pooled]

    @classmethod
    def of(cls, margins: MarginModel, pool: Any, sites: Any) -> Self | None:
        """From what the user gave, checked."""
        formulas = _read_pool(pool, margins)
        used = [read_formula(text).columns for text in formulas.values() if text]
        columns = list(dict.fromkeys(name for names in used for name in names))
        if sites is not None and not columns:
            raise DataError(
                "sites= has covariates for formulas in pool=, and there are none. Give some, as "
                "in pool={'sigma': 'height'}, or leave sites out."
            )
        if not formulas:
            return None
        table = pd.DataFrame(index=margins.names)
        if columns:
            table = _covariates(sites, columns, margins.names)
        pooled = [_pooled(key, text, table, margins) for key, text in formulas.items()]
        return cls(formulas, table, {each.name: each for each in pooled})

    @property
    def axes(self) -> Axes:
        axes: Axes = {}
        for name, each in self.parameters.items():
            terms = [] if each.design is None else each.design.terms
            axes[each.regional] = {f"{name}_site_term": ["(mean)", *terms]}
            axes[each.spread] = {}
        return axes

    @property
    def supports(self) -> dict[str, Support]:
        return {name: REAL if axes else POSITIVE for name, axes in self.axes.items()}

    def at_new_sites(
        self, draws: Parameters, sites: pd.DataFrame, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """The pooled parameters of sites without a record, each as (draws, sites).

        A wet site has both a high location and a wide scale. So a new site's departures from the
        regressions are one random mixture of the gauged sites', which keeps their correlation.
        """
        mixture = rng.standard_normal(draws["sigma"].shape)
        found = {}
        for name, each in self.parameters.items():
            coefficients = draws[each.regional]
            departures = each.support.link(draws[name]) - coefficients @ each.matrix.T
            score = (mixture * departures).sum(axis=1) / np.linalg.norm(departures, axis=1)
            own = (score * draws[each.spread])[:, None]
            found[name] = each.support.inverse(coefficients @ each.matrix_at(sites).T + own)
        return found

    def stored(self) -> dict[str, Any]:
        categories = {
            name: column.cat.categories.tolist()
            for name, column in self.sites.items()
            if isinstance(column.dtype, pd.CategoricalDtype)
        }
        values = {name: column.tolist() for name, column in self.sites.items()}
        return {"pool": dict(self.formulas), "sites": values, "categories": categories}

    @classmethod
    def restore(cls, margins: MarginModel, settings: Mapping[str, Any]) -> Self | None:
        sites = pd.DataFrame(settings["sites"], margins.names)
        for name, categories in settings["categories"].items():
            sites[name] = pd.Categorical(sites[name], categories)
        return cls.of(margins, settings["pool"], sites if settings["sites"] else None)


def _read_pool(pool: Any, margins: MarginModel) -> dict[str, str]:
    """A formula for each name, which is empty if there are no covariates."""
    if pool is None:
        return {}
    if not isinstance(pool, Mapping | Sequence) or not pool:
        raise DataError(f"pool={pool!r} must list parameters, such as ['xi'], or give formulas.")
    if not isinstance(pool, Mapping):
        pool = dict.fromkeys(map(str, [pool] if isinstance(pool, str) else pool))
    allowed = [key for key, (name, _) in _POOLED.items() if name in margins.own_supports]
    if unknown := [key for key in pool if key not in allowed]:
        raise DataError(f"pool= can name {quoted(allowed)} in this model, but not {unknown[0]!r}.")
    if "mu" in pool and "log(mu)" in pool:
        raise DataError("pool= names both 'mu' and 'log(mu)'. Keep one.")
    if margins.dim < _FEWEST_SITES:
        raise DataError(f"pool= needs at least {_FEWEST_SITES} columns to learn a region from.")
    if len(set(margins.observations.signs)) > 1:
        raise DataError(
            "pool= needs the same tail= for every column, since it takes them as alike."
        )
    return {key: "" if text in (None, "1", 1) else text for key, text in pool.items()}


def _covariates(sites: Any, columns: list[str], names: list[str]) -> pd.DataFrame:
    if sites is None:
        raise DataError(f"pool= uses {quoted(columns)}. Give a table of them as sites=.")
    table = as_site_table(sites, _WHAT)
    if absent := [name for name in columns if name not in table]:
        raise DataError(f"pool= uses {quoted(absent)}, but sites= has only {quoted(table)}.")
    rows = rows_of_sites(table[columns], names, _WHAT)
    for name, column in rows.items():
        if not all(isinstance(value, str | int | float) for value in column.tolist()):
            raise DataError(f"The site covariate {name!r} must hold numbers or text.")
    return rows


def _pooled(key: str, formula: str, sites: pd.DataFrame, margins: MarginModel) -> Pooled:
    name, support = _POOLED[key]
    if name in margins.held.values:
        raise DataError(
            f"{name} is held at a value for some column, by fixed= or peaks_of=, so it cannot be "
            "pooled. Leave it out of pool=."
        )
    if key == "log(mu)" and (margins.spread.centre <= 0).any():
        raise DataError("pool= has 'log(mu)', but some columns are not positive. Pool 'mu'.")
    design = build_design(formula, sites) if formula else None
    matrix = np.column_stack([np.ones(len(sites)), *([design.matrix] if design else [])])
    if matrix.shape[1] > len(sites) - 2:
        raise DataError(
            f"The formula {formula!r} has {matrix.shape[1] - 1} terms, too many to estimate from "
            f"{len(sites)} sites. Use fewer terms."
        )
    return Pooled(name, support, design, matrix)
