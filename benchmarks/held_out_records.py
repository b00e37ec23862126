"""Fits the first fifth of a real record, and predicts the joint exceedances in the rest.

It uses the bundled Delaware gauges. Give the path of an hourly file of wave height and period,
such as dataset A of the environmental contour benchmark, to add that.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import mvext_bayes as mx
from benchmarks._studies import header, row


@dataclass(frozen=True)
class Record:
    table: pd.DataFrame
    quantile: float
    run: str
    # Each variable's level has one of these return periods, in years, by a fit to it alone.
    periods: tuple[float, ...]


def predictions(record, family):
    """For each period: the events observed in the rest, their predicted mean, and its 95% range."""
    first, rest = np.split(np.arange(len(record.table)), [len(record.table) // 5])
    early, late = record.table.iloc[first], record.table.iloc[rest]
    options = {"quantile": record.quantile, "decluster": record.run}
    model = mx.ThresholdModel(early, family, **options)
    fit = model.sample(sampler="importance", random_seed=1)
    later = mx.ThresholdModel(late, threshold=fit.thresholds, decluster=record.run)
    years, rng = len(later.data) / later.per_year, np.random.default_rng(1)
    alone = {name: mx.ThresholdModel(early[name], **options).mle() for name in early}
    for period in record.periods:
        levels = {name: each.return_level(period).value for name, each in alone.items()}
        expected = fit.joint_exceedance(levels).draws * fit.per_year * years
        counts = rng.poisson(expected, (20, len(expected)))
        observed = (later.data > pd.Series(levels)).all(axis=1).sum()
        yield period, int(observed), expected.mean(), *np.quantile(counts, [0.025, 0.975])


def records(buoy):
    gauges = mx.datasets.load("delaware")
    for names in (["port_jervis", "trenton"], ["flat_brook", "port_jervis"]):
        yield " and ".join(names), Record(gauges[names], 0.98, "3D", (1, 5, 20))
    yield "all four gauges", Record(gauges, 0.98, "3D", (1, 5, 20))
    if buoy:
        yield "buoy", Record(mx.read_table(buoy), 0.97, "24h", (0.25, 1, 2))


def main():
    header("Record", "Levels' period, years", "Observed", "auto", "logistic")
    for name, record in records(sys.argv[1] if sys.argv[1:] else None):
        with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
            found = [list(predictions(record, family)) for family in ("auto", "logistic")]
        for both in zip(*found, strict=True):
            cells = [f"{mean:.1f} ({low:.0f} to {high:.0f})" for *_, mean, low, high in both]
            row(name, *both[0][:2], *cells)


if __name__ == "__main__":
    main()
