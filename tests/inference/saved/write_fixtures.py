"""Writes small saved fits of the present format, and records their answers.

Run it once for each new format. The files stand for users' own, so it never replaces one.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.inference._fits._file_format import FORMAT

SAMPLER = {"draws": 50, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
QUICK = SAMPLER | {"sampler": "importance"}


def rows(n, margins):
    values = mx.simulate.copula("gumbel", n, theta=2, margins=margins, random_seed=1)
    return pd.DataFrame(values, columns=["north", "south"])


def cases():
    """By name: how to make a fit, and the question that is put to it."""
    days = pd.date_range("2001-01-01", periods=1000, tz="Europe/Berlin")
    daily = rows(len(days), stats.expon()).set_axis(days)
    floods = rows(60, stats.gumbel_r(5)).assign(year=np.arange(1960, 2020))
    floods.loc[::15, "north"] = 0
    floods.loc[7, "south"] = np.nan
    high = {"levels": {"north": 6, "south": 6}}
    later = {"levels": {"north": 9, "south": 9}, "how": "any", "covariates": {"year": 2030}}

    def capped():
        data, priors = daily.clip(upper={"north": 5, "south": 99}), {"xi": pm.Normal.dist(0, 0.2)}
        return mx.ThresholdModel(data, censored={"north": 5}, decluster="1D", priors=priors)

    def maxima():
        return mx.MaximaModel(floods, "husler_reiss", covariates={"mu": "year"}, per_year=1)

    def fading():
        return mx.ThresholdModel(-daily, "gaussian", tail="lower")

    def average():
        return mx.ThresholdModel(daily, ["logistic", "gaussian"])

    def joint_tail():
        return mx.JointTailModel(-daily, {"north": -6, "south": -6}, tail="lower")

    def storms():
        history = {"north": mx.History([9.5, (8, 9)], above=8, years=10)}
        options = {"fixed": {"xi": 0}, "rounded": {"south": 0.1}, "history": history}
        data = daily.round({"south": 1})
        return mx.ThresholdModel(data, decluster="1D", peaks_of="north", **options)

    gauges = pd.DataFrame(
        {"x": [0, 1, 2, 4], "y": [0, 2, 1, 0], "soil": list("ppqq")}, list("abcd")
    )
    sites = mx.Sites(gauges[["x", "y"]])
    field = mx.families.HuslerReiss(sites.distances().to_numpy())
    rain = pd.DataFrame(
        np.log(mx.simulate.max_stable(field, 40, random_seed=1)), None, gauges.index
    )
    wet = {"levels": {"a": 4, "d": 4}}

    def region():
        pool = {"mu": "soil", "xi": ""}
        return mx.MaximaModel(rain, "husler_reiss", structure=sites, pool=pool, sites=gauges)

    def graph():
        return mx.MaximaModel(rain, "gaussian", structure=mx.Graph())

    return {
        "threshold": (lambda: capped().sample(**QUICK), high),
        "maxima": (lambda: maxima().sample(**QUICK), later),
        "storms": (lambda: storms().sample(**QUICK), high),
        "conditional": (lambda: mx.ConditionalModel(daily).sample(50, random_seed=1), high),
        "conditional_mle": (lambda: mx.ConditionalModel(daily, "north").mle(resamples=100), high),
        "region": (lambda: region().sample(**QUICK), wet),
        "graph": (lambda: graph().sample(**QUICK), wet),
        "average": (lambda: average().sample(50, chains=2, random_seed=1), high),
        "mle": (lambda: fading().mle(), {"levels": {"north": -6, "south": -6}}),
        "joint_tail": (lambda: joint_tail().sample(**SAMPLER), {}),
        "joint_tail_mle": (lambda: joint_tail().mle(), {}),
    }


def write(folder, makers):
    stem = f"format_{FORMAT}"
    if existing := sorted(path.name for path in folder.glob(f"{stem}[._]*")):
        raise SystemExit(f"{', '.join(existing)}: these exist, and are never rewritten.")
    # All are made before any is written, so that a failure leaves no half of a set.
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        fits = {name: make() for name, (make, _) in makers.items()}
    recorded = {}
    for name, fit in fits.items():
        question = makers[name][1]
        answer, period = fit.joint_exceedance(**question), fit.return_period(**question)
        recorded[name] = {
            "class": type(fit).__name__,
            "question": question,
            "answer": [answer.value, answer.lower, answer.upper],
            "return_period": period.value,
            "parameters": fit.summary()["value"].to_dict(),
        }
    for name, fit in fits.items():
        fit.save(folder / f"{stem}_{name}.nc")
    (folder / f"{stem}.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent, cases())
