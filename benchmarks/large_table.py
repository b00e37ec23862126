"""Time and peak memory to read a large CSV and reduce it to its exceedances.

Each size is read in a new process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import threshold_observations

COLUMNS = 5
CHUNK = 250_000


def write(path: Path, rows: int, dated: bool) -> None:
    rng = np.random.default_rng(1)
    with path.open("wb") as file:
        for start in range(0, rows, CHUNK):
            size = min(CHUNK, rows - start)
            minutes = np.datetime64("2000-01-01T00:00:00") + 60 * np.arange(start, start + size)
            columns = {"time": minutes} if dated else {}
            columns |= {f"x{j}": rng.exponential(100, size).round(4) for j in range(COLUMNS)}
            csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=start == 0))


def measure(path: Path) -> tuple[float, float, float]:
    """Processor seconds to read and to reduce, and the peak memory in GB."""
    start = time.process_time()
    table = mx.read_table(path)
    read = time.process_time()
    observations = threshold_observations(table)
    extreme = observations.table[(observations.table > observations.thresholds).any(axis=1)]
    assert len(extreme) >= 0.05 * len(table)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / 1e9 * (1 if sys.platform == "darwin" else 1024)
    return read - start, time.process_time() - read, gigabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="the largest size")
    parser.add_argument("--replicates", type=int, default=1, help="the quickest is reported")
    parser.add_argument("--workers", type=int, default=1, help="replicates to run at once")
    options = parser.parse_args()
    cases = [(options.rows // part, False) for part in (10, 3, 1)] + [(options.rows, True)]
    print("| Rows | Dates | File (MB) | Read (s) | Reduce (s) | Peak memory (GB) |")
    print("|---" * 6 + "|")
    spawn = multiprocessing.get_context("spawn")
    for rows, dated in cases:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "large.csv"
            write(path, rows, dated)
            with ProcessPoolExecutor(options.workers, spawn, max_tasks_per_child=1) as pool:
                read, reduce, peak = min(pool.map(measure, [path] * options.replicates))
            print(
                f"| {rows:,} | {'yes' if dated else 'no'} | {path.stat().st_size / 1e6:.0f} "
                f"| {read:.1f} | {reduce:.1f} | {peak:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
