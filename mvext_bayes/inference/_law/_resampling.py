"""The Bayesian bootstrap, for the part of an answer that is taken from the data as they are."""

import numpy as np

from mvext_bayes._errors import DataError

_MOST_ATOMS = 500


def atoms(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted values gathered into a few hundred groups: their means and sizes."""
    starts = np.unique(np.linspace(0, len(values), _MOST_ATOMS, endpoint=False).astype(int))
    sizes = np.diff(starts, append=len(values))
    return np.add.reduceat(np.sort(values), starts) / sizes, sizes


def resampled_shares(sizes: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """The groups' shares under each draw. A lone draw is the estimate, and keeps them."""
    return sizes[None] / sizes.sum() if draws == 1 else rng.dirichlet(sizes, draws)


def resampled_means(values: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    if np.isnan(values).any():
        raise DataError("The function gives NaN for some rows of the data. Make it a number.")
    means, sizes = atoms(values)
    return resampled_shares(sizes, draws, rng) @ means
