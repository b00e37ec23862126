"""Return levels at sites without a record, from the regional distribution of pooled margins."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError, warn
from mvext_bayes._estimate import Estimate
from mvext_bayes.data._table import quoted
from mvext_bayes.inference._answers._periods import recurrence
from mvext_bayes.inference._answers._shared import read_numbers
from mvext_bayes.inference._law._ensemble import Ensemble, noted
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._margins._region import Region

_THRESHOLD = "threshold"
# Covariates may lie this share of their range outside it before that is worth a warning.
_NEAR = 0.1


def ungauged_level(
    ensemble: Ensemble, period: Any, site: Any, unit: str | None, definition: str | None
) -> Estimate:
    specification = ensemble.specification
    margins, region = specification.margins, specification.region
    if region is None:
        raise DataError("site= needs pooled margins. Fit with pool=, naming all their parameters.")
    require_whole_region(margins, region)
    sites = read_new_sites(site, margins, region)
    meaning = recurrence(specification, unit, definition)
    chances = np.ravel(meaning.chance_of(read_numbers(period, "period")))

    draws = region.at_new_sites(ensemble.draws, sites, ensemble.generator(None))
    # What is not pooled is fixed at one value for all sites.
    held = {name: ensemble.draws[name][:, :1] for name in margins.own_supports if name not in draws}
    levels = [
        _levels(margins, held | {name: draws[name][:, [j]] for name in draws}, chances, threshold)
        for j, threshold in enumerate(sites[_THRESHOLD])
    ]
    axes = [sites.index.rename("site")] if isinstance(site, pd.DataFrame) else []
    axes += [pd.Index(np.ravel(period), name=meaning.time.name)] if np.ndim(period) else []
    index = pd.MultiIndex.from_product(axes) if axes[1:] else next(iter(axes), None)
    values = np.hstack(levels)
    found = ensemble.summarise(values[:, 0] if index is None else values, None, False, index)
    found = replace(found, method=f"{found.method}, ungauged, period in {meaning.time.name}")
    note = (
        "The interval allows for the scatter between sites, and for the uncertainty of the "
        "regional parameters."
    )
    return noted(found, note, _outside(sites, region), meaning.time.note, meaning.note)


def _levels(
    margins: MarginModel, draws: dict[str, np.ndarray], chances: np.ndarray, threshold: float
) -> np.ndarray:
    """(draws, chances). The first site lends its model, and its threshold is swapped afterwards."""
    fitted = margins.alone(0).at(draws, None)
    if chances.max() > np.exp(np.median(fitted.log_extreme)):
        raise DataError(
            "So short a period has its level below the threshold, and an ungauged site has no data "
            "there. Ask about a longer one."
        )
    upper = fitted.extreme_level(np.log(chances), (slice(None), 0, slice(None)))
    return margins.observations.signs[0] * upper - margins.origin[0] + threshold


def require_whole_region(margins: MarginModel, region: Region) -> None:
    """Every parameter of the new site must follow from the others'."""
    alike = [name for name, values in margins.held.values.items() if np.ptp(values) == 0]
    if own := [name for name in margins.axes if name not in (*region.parameters, *alike)]:
        poolable = set(own) <= set(margins.own_supports)
        raise DataError(
            f"Each site has its own {quoted(own)}, so the fit says nothing of a site without a "
            "record. " + ("Name them in pool= too." if poolable else "These cannot be pooled.")
        )


def read_new_sites(site: Any, margins: MarginModel, region: Region) -> pd.DataFrame:
    """With each one's threshold, which is 0 for maxima."""
    if isinstance(site, Mapping | pd.Series) and not any(map(np.ndim, dict(site).values())):
        site = pd.DataFrame(dict(site), index=[0])
    if not isinstance(site, pd.DataFrame) or not len(site):
        raise DataError(
            "site= must be a dict of one site's covariates, {} if there are none, or a DataFrame "
            "with a row for each site."
        )
    if absent := [name for name in region.sites if name not in site]:
        raise DataError(f"The region's formulas use {quoted(absent)}. Give them in site=.")
    if margins.units.thresholded and _THRESHOLD in site:
        return site.assign(threshold=read_numbers(site[_THRESHOLD].tolist(), _THRESHOLD))
    if np.ptp(margins.origin) > 0:
        raise DataError(
            "The sites' thresholds differ, and the model does not predict them. Give the new "
            "site's as 'threshold' in site=; or fit maxima, or one threshold for all sites."
        )
    return site.assign(threshold=margins.origin[0])


def _outside(sites: pd.DataFrame, region: Region) -> str:
    beyond = []
    for name, seen in region.sites.select_dtypes("number").items():
        margin, asked = _NEAR * np.ptp(seen), pd.to_numeric(sites[name])
        if not asked.between(seen.min() - margin, seen.max() + margin).all():
            beyond.append(name)
    if not beyond:
        return ""
    note = (
        f"The values of {quoted(beyond)} lie outside those of the gauged sites, so the regional "
        "formula is extrapolated, which the interval does not allow for."
    )
    warn(note)
    return note
