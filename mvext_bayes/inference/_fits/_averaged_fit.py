"""The posterior of an average over families."""

from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from mvext_bayes._estimate import format_number
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._problem._average import Average

# The group of ``idata`` that holds each family's own.
FAMILIES = "families"
# A family with less weight than this cannot move the ends of a 95% interval much.
MATERIAL = 0.01
_NO_CHI = 1e-12


class AveragedFit(Fit):
    """The ``Fit`` of ``family="auto"``, or of a list of families.

    Each draw belongs to one family, so every interval holds the doubt about the family too.
    """

    _specification: Average

    @property
    def family_weights(self) -> pd.Series:
        """Each family's share of the draws, the largest first."""
        weights = self.idata[FAMILIES]["weight"].to_series().rename_axis("family")
        return weights.sort_values(ascending=False, kind="stable")

    @cached_property
    def family_fits(self) -> dict[str, Fit]:
        """Each family's own posterior, in the order of ``family_weights``."""
        return {
            name: Fit(
                self._specification.problems[name], _detached(self.idata[FAMILIES].children[name])
            )
            for name in self.family_weights.index
        }

    @property
    def lasting_dependence(self) -> pd.Series:
        """For each pair, the weight of the families in which its χ is above 0.

        A Student t or a mixture counts in full, however small its χ: see ``chi`` for the size.
        """
        names, copula = self._specification.names, self._specification.copula
        pairs = list(combinations(range(len(names)), 2))
        mixed = copula(self._ensemble.draws)
        shares = [np.mean(mixed.chi(pair) > _NO_CHI) for pair in pairs]
        labels = [(names[i], names[j]) for i, j in pairs]
        index = pd.MultiIndex.from_tuples(labels, names=["variable", "partner"])
        return pd.Series(shares, index, name="lasting dependence")

    @property
    def diagnostics(self) -> dict[str, float]:
        """The worst of the families that weigh 1% or more; ``min_ess`` is the average's own."""
        each = pd.DataFrame([fit.diagnostics for fit in self._material.values()])
        worst = each.filter(["max_rhat", "pareto_k"]).max().to_dict()
        least = float(self._summary["ess"].min())
        return {"divergences": int(each["divergences"].sum()), **worst, "min_ess": least}

    @property
    def _material(self) -> dict[str, Fit]:
        weights = self.family_weights
        return {name: fit for name, fit in self.family_fits.items() if weights[name] >= MATERIAL}

    @property
    def _sampler_doubts(self) -> list[str]:
        return [
            f"In the {name} family: {doubt}"
            for name, fit in self._material.items()
            for doubt in fit._sampler_doubts
        ]

    def _remarks(self) -> list[str]:
        weights = self.family_weights
        listed = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items())
        remarks = [f"Family weights: {listed}."]
        if len(lasting := self.lasting_dependence) == 1:
            remarks.append(
                f"Weight on lasting dependence: {format_number(round(lasting.iloc[0], 2))}."
            )
        return [*remarks, *super()._remarks()]


def _detached(node: xr.DataTree) -> xr.DataTree:
    groups = {name: child.to_dataset(inherit=False) for name, child in node.children.items()}
    return xr.DataTree.from_dict(groups | {"/": xr.Dataset(attrs=node.attrs)})
