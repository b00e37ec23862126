"""Guillou, Naveau and You (2015), section 4.3: six layers on the Loss-ALAE claims, at k = 100.

The replicates are bootstrap resamples. ``--posteriors 0`` leaves out the posterior.
"""

import mvext_bayes as mx
from benchmarks._studies import header, parse_options, row
from mvext_bayes._estimate import format_interval, format_number

PUBLISHED = {
    (50_000, 100_000): 7634,
    (75_000, 100_000): 3593,
    (95_000, 100_000): 690,
    (500_000, 1_000_000): 2795,
    (750_000, 1_000_000): 1114,
    (950_000, 1_000_000): 197,
}


def main() -> None:
    options = parse_options(__doc__, replicates=200, posteriors=1)
    claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
    fit = None
    if options.posteriors:
        fit = mx.ThresholdModel(claims, quantile=0.9).sample(random_seed=1, progressbar=False)
    header("Layer", "Published", "Their recipe", "Sample mean", "Unequal tails", "Posterior")
    for (retention, top), published in PUBLISHED.items():
        treaty = mx.risk.ExcessOfLoss(retention, top - retention)
        recipe = mx.estimators.expectation(
            claims, treaty, 100, margins="raw", xi=1 / 1.65, n=500_000, resamples=0, random_seed=1
        )
        unequal = mx.estimators.expectation(
            claims,
            treaty,
            100,
            resamples=options.replicates,
            random_seed=1,
            workers=options.workers,
        )
        estimates = [unequal, *([fit.expectation(treaty, random_seed=1)] if fit else [])]
        intervals = [format_interval(each.value, each.lower, each.upper) for each in estimates]
        points = map(format_number, (published, recipe.value, treaty(claims).mean()))
        row(f"{retention:,} to {top:,}", *points, *[*intervals, "–"][:2])


if __name__ == "__main__":
    main()
