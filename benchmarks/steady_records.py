"""How often do the warnings of a trend, and of bunched exceedances, go off?

Each record is 40 years of one daily column. The steady ones measure false alarms, and the last
two the power.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations

DAYS = pd.date_range("1961-01-01", "2000-12-31")
SEASON = np.cos(2 * np.pi * np.arange(len(DAYS)) / 365.25)
RISE = np.linspace(0, 1, len(DAYS))
FAULT = DAYS.year.isin([1980, 1981])


def persistent(correlation: float, rng: np.random.Generator) -> np.ndarray:
    """A Gaussian AR(1) series of unit variance."""
    shocks = rng.normal(size=len(DAYS) + 1000) * np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks)[1000:]


RECORDS = {
    "Independent": lambda rng: persistent(0, rng),
    "Seasonal": lambda rng: persistent(0, rng) + 2 * SEASON,
    "Clustered, lag-one correlation 0.9": lambda rng: persistent(0.9, rng),
    "Clustered and seasonal": lambda rng: persistent(0.9, rng) + 2 * SEASON,
    "Clustered, correlation 0.99": lambda rng: persistent(0.99, rng),
    "Rising by one standard deviation": lambda rng: persistent(0.5, rng) + RISE,
    "Two years at ten times the scale": lambda rng: persistent(0.5, rng) * (1 + 9 * FAULT),
}


def alarms(values: np.ndarray) -> list[bool]:
    series = pd.Series(values, DAYS)
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        prepared = [
            threshold_observations(series, quantile=0.95),
            threshold_observations(series, quantile=0.99),
            maxima_observations(series, block="year"),
        ]
    return [any("trend" in text or "bunched" in text for text in each.doubts) for each in prepared]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    options = parser.parse_args()
    print("| Record | Quantile 0.95 | Quantile 0.99 | Annual maxima |")
    print("|---" * 4 + "|")
    for seed, (name, simulate) in enumerate(RECORDS.items()):
        rng = np.random.default_rng(seed)
        shares = np.mean([alarms(simulate(rng)) for _ in range(options.replicates)], axis=0)
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
