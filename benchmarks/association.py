"""Coverage of the association intervals, and the time and memory of a large table."""

import argparse
import resource
import sys
import time
from functools import partial

import numpy as np

from mvext_bayes._parallel import map_seeded
from mvext_bayes.estimators import association
from mvext_bayes.simulate import copula

ROWS, K = 500, 50
# The truth is the estimate from a sample this many times larger, at the same level k / n.
ENLARGEMENT = 400
DESIGNS = {
    "Gumbel(2), d = 2": {"name": "gumbel", "theta": 2},
    "Clayton(1), d = 3": {"name": "clayton", "theta": 1, "dim": 3},
    "Independent, d = 2": {"name": "independence"},
}


def intervals(design: dict, _: int, rng: np.random.Generator) -> np.ndarray:
    estimate = association(copula(n=ROWS, random_seed=rng, **design), K, random_seed=rng)
    return np.array([estimate.lower, estimate.upper])


def coverage(replicates: int, workers: int) -> None:
    columns = []
    for design in DESIGNS.values():
        large = copula(n=ROWS * ENLARGEMENT, random_seed=1, **design)
        truth = association(large, K * ENLARGEMENT, resamples=0)
        task = partial(intervals, design)
        ends = np.array(map_seeded(task, range(replicates), random_seed=2, workers=workers))
        columns.append(np.mean((ends[:, 0] <= truth.value) & (truth.value <= ends[:, 1]), axis=0))
    print("| Measure | " + " | ".join(DESIGNS) + " |\n" + "|---" * (len(DESIGNS) + 1) + "|")
    for name, *shares in zip(truth.index, *columns, strict=True):
        print(f"| `{name}` | " + " | ".join(f"{share:.2f}" for share in shares) + " |")


def cost(rows: int, dim: int) -> str:
    data = copula("gumbel", rows, theta=2, dim=dim, random_seed=1)
    start = time.process_time()
    association(data, random_seed=1)
    seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return f"| {rows:,} | {dim} | {seconds:.1f} | {peak / 1e6:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--rows", type=int, default=100_000, help="rows of the large table")
    arguments = parser.parse_args()
    # A process's peak memory never falls, so the sizes rise and this part comes first.
    print("| Rows | Columns | CPU seconds | Peak memory of the process (MB) |\n|---|---|---|---|")
    for dim in (2, 3, 10):
        print(cost(arguments.rows, dim), flush=True)
    print()
    coverage(arguments.replicates, arguments.workers)


if __name__ == "__main__":
    main()
