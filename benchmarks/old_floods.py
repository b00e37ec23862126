"""What do a history and ``rounded=`` do to a 100-year flood, and is their misuse warned of?

Each record is 50 annual maxima of a GEV law. The 150 years before it are known only by the floods
that passed the 50-year level. The rounded record has steps of twice the scale. Fits are by maximum
likelihood; those without a regular maximum count in the error, but not in the coverage.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import mvext_bayes as mx

LAW = stats.genextreme(-0.1, 1200, 350)
YEARS = pd.RangeIndex(1820, 2020, name="year")
GAUGED, STEP = 50, 700
ABOVE, TRUTH = LAW.isf(1 / 50), LAW.isf(1 / 100)


def one_record(rng: np.random.Generator) -> dict[str, dict[str, float]]:
    floods = pd.Series(LAW.rvs(len(YEARS), random_state=rng), YEARS, name="flow")
    early, gauged = floods.iloc[:-GAUGED], floods.iloc[-GAUGED:]
    remembered, coarse = early[early > ABOVE], (gauged / STEP).round() * STEP
    ways = {
        "gauge alone": (gauged, {}),
        "old floods as rows": (pd.concat([remembered, gauged]), {}),
        "history=": (gauged, {"history": mx.History(remembered.tolist(), ABOVE, len(early))}),
        "rounded, taken as exact": (coarse, {}),
        "rounded=": (coarse, {"rounded": STEP}),
    }
    found = {}
    for way, (data, options) in ways.items():
        fit = mx.MaximaModel(data, **options).mle()
        level = fit.return_level(100)
        found[way] = {
            "error": level.value / TRUTH - 1,
            "covered": np.nan if np.isnan(level.lower) else level.lower < TRUTH < level.upper,
            "warned": any("history" in doubt or "rounded=" in doubt for doubt in fit.warnings),
        }
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=200)
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        records = [one_record(rng) for _ in range(parser.parse_args().records)]
    table = pd.concat(pd.DataFrame(record).T.astype(float) for record in records)
    by_way = table.groupby(level=0, sort=False)
    summary = {
        "median error": by_way["error"].median(),
        "median absolute error": by_way["error"].agg(lambda errors: errors.abs().median()),
        "has an interval": by_way["covered"].count() / len(records),
        "coverage": by_way["covered"].mean(),
        "warned": by_way["warned"].mean(),
    }
    print(pd.DataFrame(summary).map("{:.1%}".format).to_string())


if __name__ == "__main__":
    main()
