"""Times ``fit_many`` on univariate posteriors, with one worker and with two, on an idle machine.

Each case is a whole process. Its memory is the peak of the sum over that process and its workers.
"""

import argparse
import subprocess
import sys
import time

import psutil

from benchmarks._studies import header, row

# Each site has 1,000 values, and so 50 exceedances.
JOB = """
import sys, warnings, numpy as np, pandas as pd, mvext_bayes as mx
sites, workers = map(int, sys.argv[1:])
warnings.simplefilter("ignore", mx.FitWarning)
data = pd.DataFrame(np.random.default_rng(1).pareto(6, (1000, sites))).rename(columns=str)
table = mx.fit_many(
    data, variables="each", sample_options={"sampler": "importance"},
    random_seed=1, workers=workers, progressbar=False,
)
fits = table.drop_duplicates("variables")
print((fits["status"] == "ok").sum(), fits["min_ess"].min())
"""
GLANCE = 0.25


def resident(process: psutil.Process) -> int:
    try:
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0


def run(sites: int, workers: int) -> tuple[float, float, int, float]:
    """Seconds, peak gigabytes, the fits without a doubt, and their least effective size."""
    start, peak = time.perf_counter(), 0
    job = subprocess.Popen(
        [sys.executable, "-c", JOB, str(sites), str(workers)], stdout=subprocess.PIPE
    )
    process = psutil.Process(job.pid)
    while job.poll() is None:
        peak = max(peak, resident(process))
        time.sleep(GLANCE)
    seconds = time.perf_counter() - start
    clean, size = job.communicate()[0].split()
    return seconds, peak / 1e9, int(clean), float(size)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", nargs="+", type=int, default=[200, 2000])
    costs = "Time", "Fits a second", "Times as fast", "Peak memory"
    options = parser.parse_args()
    header("Fits", "Workers", *costs, "Without a doubt", "Least ESS")
    for sites in options.fits:
        runs = {workers: run(sites, workers) for workers in (1, 2)}
        for workers, (seconds, memory, clean, size) in runs.items():
            speed = f"{seconds:.1f} s", f"{sites / seconds:.1f}", f"{runs[1][0] / seconds:.2f}"
            row(f"{sites:,}", workers, *speed, f"{memory:.2f} GB", f"{clean:,}", f"{size:,.0f}")


if __name__ == "__main__":
    main()
