"""Parameter draws: a dict of arrays with the draws along their first axis."""

import numpy as np

from mvext_bayes.inference._margins._model import Parameters


def count_draws(draws: Parameters) -> int:
    return len(next(iter(draws.values())))


def some_draws(draws: Parameters, positions: np.ndarray | slice) -> dict[str, np.ndarray]:
    return {name: value[positions] for name, value in draws.items()}


def spread_draws(draws: Parameters, count: int) -> dict[str, np.ndarray]:
    """``count`` evenly spaced draws, repeated if there are fewer."""
    return some_draws(draws, np.arange(count) * count_draws(draws) // count)
