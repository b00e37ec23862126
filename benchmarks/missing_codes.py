"""How often measurements are taken for missing-value codes, and how often planted codes are found.

Run with ``python -m benchmarks.missing_codes``.
"""

import numpy as np
import pandas as pd

from mvext_bayes.data._prepare._codes import likely_codes

REPLICATES = 200
SIZES = (30, 300, 3000)
LAWS = {
    "normal": lambda rng, n: rng.normal(10, 8, n),
    "gumbel": lambda rng, n: rng.gumbel(50, 15, n),
    "lognormal": lambda rng, n: rng.lognormal(3, 1.5, n),
    "pareto, xi = 0.5": lambda rng, n: 10 * rng.uniform(size=n) ** -0.5,
    "pareto, xi = 1": lambda rng, n: 10 / rng.uniform(size=n),
    "student, 2 df": lambda rng, n: 10 * rng.standard_t(2, n),
    "rain, 60% zeros": lambda rng, n: rng.gamma(0.7, 9, n) * (rng.uniform(size=n) < 0.4),
}


def one_digit(x):
    unit = 10 ** np.floor(np.log10(np.abs(x) + 1e-9))
    return np.round(x / unit) * unit


TREATMENTS = {
    "exact": lambda x: x,
    "whole numbers": np.round,
    "one digit": one_digit,
    "capped at 98%": lambda x: np.minimum(x, np.quantile(x, 0.98)),
    "capped at 80%": lambda x: np.minimum(x, np.quantile(x, 0.8)),
    "rows twice": lambda x: np.repeat(x[::2], 2),
}


def share(rng, law, test):
    return np.mean([test(law(rng, size)) for size in SIZES for _ in range(REPLICATES)])


def main():
    rng = np.random.default_rng(1)
    alarms = {
        name: {
            label: share(rng, law, lambda x, treat=treat: bool(likely_codes(treat(x))))
            for label, treat in TREATMENTS.items()
        }
        for name, law in LAWS.items()
    }
    found = {
        name: {
            code: share(rng, law, lambda x, code=code: code in likely_codes(np.r_[x, [code] * 5]))
            for code in (-1.0, -100.0, -5555.0, 5555.0, 1e6)
        }
        for name, law in LAWS.items()
    }
    for title, shares in (("False alarms", alarms), ("Found, if planted in 5 rows", found)):
        table = 100 * pd.DataFrame(shares).T
        print(f"{title} (%)\n{table.round(1).to_string()}\nMean {table.mean(axis=None):.2f}\n")


if __name__ == "__main__":
    main()
