"""Do declustered rows keep the storms' dependence and yearly rate?

Each day brings a logistic pair of storm sizes. A storm fades over three days, and reaches the
second gauge two days after the first. The run is five days, and the record 100 years.
"""

import argparse

import numpy as np
import pandas as pd

import mvext_bayes as mx
from mvext_bayes._parallel import map_seeded
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.families import Logistic

DAYS = 36_525
FADE = (1.0, 0.7, 0.4)
TEN_YEAR_LEVEL = 3652.5


def storms(alpha: float, days: int, rng: np.random.Generator) -> pd.DataFrame:
    sizes = pd.DataFrame(mx.simulate.max_stable(Logistic(alpha=alpha), days + 4, random_seed=rng))
    flows = np.max([share * sizes.shift(day) for day, share in enumerate(FADE)], axis=0)
    dates = pd.date_range("1900-01-01", periods=days)
    return pd.DataFrame({"upstream": flows[4:, 0], "downstream": flows[2:-2, 1]}, dates)


def implied_chi(above: pd.DataFrame, rows: int) -> float:
    """The chi with which an extreme value copula gives these counts among ``rows`` rows."""
    return 2 - np.log1p(-above.any(axis=1).sum() / rows) / np.log1p(-above.sum() / rows).mean()


def replicate(alpha: float, rng: np.random.Generator) -> list[float]:
    flows = storms(alpha, DAYS, rng)
    events = threshold_observations(flows, decluster="5D")
    above = events.table > events.thresholds
    return [
        implied_chi(above, len(above)),
        implied_chi(above, DAYS),
        implied_chi(flows > events.thresholds, DAYS),
        (events.table["upstream"] > TEN_YEAR_LEVEL).mean() * events.per_year,
    ]


def yearly_rates(flows: pd.DataFrame) -> np.ndarray:
    """The floods a year at the second gauge, and at both, as a model of the events counts them."""
    events = threshold_observations(flows, threshold=50, decluster="5D")
    floods = events.table.dropna() > 150
    return np.array([floods["downstream"].mean(), floods.all(axis=1).mean()]) * events.per_year


def print_effect_of_gaps(centuries: int = 20) -> None:
    whole, thinned = [], []
    for seed in range(centuries):
        rng = np.random.default_rng(seed)
        flows = storms(0.6, DAYS, rng)
        whole.append(yearly_rates(flows))
        flows.loc[rng.random(DAYS) < 0.5, "downstream"] = np.nan
        thinned.append(yearly_rates(flows))
    alone, joint = np.sum(thinned, axis=0) / np.sum(whole, axis=0) - 1
    print(f"\nWith half of one gauge's days missing: its floods {alone:+.0%}, joint {joint:+.0%}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    print("| True χ | Declustered | With a row for each day | Raw days | 10-year floods a year |")
    print("|---" * 5 + "|")
    for seed, alpha in enumerate((1.0, 0.7, 0.4)):
        cases = [alpha] * options.replicates
        results = map_seeded(replicate, cases, random_seed=seed, workers=options.workers)
        cells = " | ".join(f"{mean:.3f}" for mean in np.mean(results, axis=0))
        print(f"| {2 - 2**alpha:.3f} | {cells} |", flush=True)
    print_effect_of_gaps()


if __name__ == "__main__":
    main()
