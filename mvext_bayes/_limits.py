"""Sizes past which a request is refused before anything is allocated."""

from mvext_bayes._errors import DataError

# Each limit, with the way round it.
LIMITS = {
    "dimension": (1000, "Fit groups of variables separately, with fit_many."),
    'dimension for family="auto"': (10, "Give a list of families, or fit groups of variables."),
    "partition dimension": (7, 'Use likelihood="pairwise" or "gpd", or the logistic family.'),
    "recursion dimension": (100, 'Use likelihood="gpd".'),
    "pairwise dimension": (60, 'Give a Graph or Sites as structure=, or use likelihood="gpd".'),
    "number of sites in a Graph or Sites": (200, "Fit regions separately, with fit_many."),
    "inclusion-exclusion dimension": (16, "Ask about fewer variables, or use fit.probability."),
    "joint exceedance dimension": (9, "Ask about fewer variables, or use fit.probability."),
    "number of subsets": (128, "Keep the subsets that can be extreme together."),
    "tree depth": (12, "Merge nodes whose dependence is about the same."),
    "number of capped values in a row": (8, 'Use likelihood="pairwise".'),
    # The differences between a term's corners lose too many digits beyond this.
    "number of rounded values in a row": (3, 'Use likelihood="pairwise".'),
    "number of posterior values": (500_000_000, "Ask for fewer draws or chains."),
    "number of values drawn": (500_000_000, "Draw in batches, or ask for fewer."),
}


def check_limit(what: str, size: int) -> None:
    limit, alternative = LIMITS[what]
    if size > limit:
        raise DataError(f"The {what} is {size:,}, and the limit is {limit:,}. {alternative}")
