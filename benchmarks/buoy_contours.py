"""A buoy's 20-year contours beside virocon's, and its high waves with a long period.

Give the path of dataset A of the environmental contour benchmark: ten years of hourly wave heights
and periods at NOAA's buoy 44007. virocon counts every hour as a sea state, as the first rows here
do. Hours come in storms, so those rows' bands are too narrow.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from matplotlib.path import Path

import mvext_bayes as mx
from benchmarks._studies import header, row

PERIOD = 20
# The highest wave on the IFORM contours of virocon 2.4.0, by its model.
VIROCON = {"OMAE2020": 9.9, "DNV": 9.5}
# No hour of the record passes both.
LEVELS = {"wave": 5, "period": 11}
STORMS = {"decluster": "2D", "peaks_of": "wave"}
THRESHOLD_MODELS = {
    "Hours, gaussian": {"family": "gaussian"},
    "Hours, gaussian, top 1%": {"family": "gaussian", "quantile": 0.99},
    "Storms, own peaks, logistic": {"decluster": "2D"},
    "Storms, peaks_of, logistic": STORMS,
    "Storms, peaks_of, auto": STORMS | {"family": "auto"},
}
# Hours with waves above this, in metres, are held against each contour. Storms leave out calm ones.
HIGH = 4


def fitted(sea: pd.DataFrame) -> dict[str, mx.Fit]:
    fits = {
        name: mx.ThresholdModel(sea, **options).sample(sampler="importance", random_seed=1)
        for name, options in THRESHOLD_MODELS.items()
    }
    storms = fits["Storms, peaks_of, logistic"]
    model = mx.ConditionalModel(storms.data, quantile=0.7, per_year=storms.per_year)
    return fits | {"Storms, peaks_of, conditional": model.sample(random_seed=1)}


def contours(sea: pd.DataFrame, fits: dict[str, mx.Fit]) -> None:
    high = sea[sea["wave"] > HIGH]
    beyond = f"Outside it, of {len(high)} hours over {HIGH} m"
    header("Fit", "Contour", "Highest wave, m", "95% band", "Its period, s", beyond)
    for model, wave in VIROCON.items():
        row(f"virocon, {model}", "iform", wave, "–", "–", "–")
    for name, fit in fits.items():
        for method in ("iform", "direct_sampling"):
            contour = fit.contour(PERIOD, method=method)
            top = contour.loc[contour["wave"].idxmax()]
            band = f"{contour['wave_inner'].max():.1f} to {contour['wave_outer'].max():.1f}"
            outside = ~Path(contour[list(sea)]).contains_points(high)
            cells = f"{top['wave']:.1f}", band, f"{top['period']:.1f}", np.count_nonzero(outside)
            row(name, method, *cells)


def long_high_waves(sea: pd.DataFrame, fits: dict[str, mx.Fit]) -> None:
    print(f"\n{(sea > pd.Series(LEVELS)).all(axis=1).sum()} hours pass both of {LEVELS}.")
    header("Fit", "Return period, years", "95% interval")
    for name, fit in fits.items():
        found = fit.return_period(LEVELS)
        row(name, f"{found.value:.3g}", f"{found.lower:.3g} to {found.upper:.3g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    sea = mx.read_table(parser.parse_args().path).set_axis(["wave", "period"], axis=1)
    print(f"{len(sea):,} hours; the highest wave is {sea['wave'].max():.1f} m.")
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        fits = fitted(sea)
        contours(sea, fits)
        long_high_waves(sea, fits)


if __name__ == "__main__":
    main()
