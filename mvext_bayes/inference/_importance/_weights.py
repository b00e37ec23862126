"""Importance weights: their smoothing, their worth, and equally weighted draws from them."""

import numpy as np

# Vehtari and others (2024) pull the estimate of k towards 0.5 with the weight of ten values.
_PRIOR_K, _PRIOR_COUNT = 0.5, 10


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def flattened(log_weights: np.ndarray, least_size: float) -> np.ndarray:
    """The weights, to the highest power up to 1 that leaves them this effective size."""
    for power in 0.8 ** np.arange(60):
        weights = normalised(power * log_weights)
        if effective_size(weights) >= least_size:
            break
    return weights


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights whose largest follow their fitted generalized Pareto tail, and that tail's index k.

    From Vehtari, Simpson, Gelman, Yao and Gabry (2024). ArviZ has this too, but importing it takes
    longer than a whole posterior.
    """
    weights = normalised(log_weights)
    count = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    order = np.argsort(weights)
    tail, threshold = order[-count:], weights[order[-count - 1]]
    excesses = weights[tail] - threshold
    if not excesses[count // 4 - 1] > 1e-200:
        return weights, np.inf
    k, scale = _pareto_tail(excesses)
    hazards = -np.log1p(-(np.arange(count) + 0.5) / count)
    weights[tail] = np.minimum(threshold + scale * np.expm1(k * hazards) / k, weights.max())
    return weights / weights.sum(), k


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions by systematic resampling. They are sorted, so copies lie side by side."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1])


def _pareto_tail(excesses: np.ndarray) -> tuple[float, float]:
    """Zhang and Stephens's (2009) estimates of the index and the scale, from sorted values."""
    count = len(excesses)
    size = 30 + int(np.sqrt(count))
    quartile = excesses[int(count / 4 + 0.5) - 1]
    grid = 1 / excesses[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    indices = np.log1p(-grid[:, None] * excesses).mean(axis=1)
    ratio = grid @ normalised(count * (np.log(-grid / indices) - indices - 1))
    k = np.log1p(-ratio * excesses).mean()
    return float((count * k + _PRIOR_COUNT * _PRIOR_K) / (count + _PRIOR_COUNT)), float(-k / ratio)
