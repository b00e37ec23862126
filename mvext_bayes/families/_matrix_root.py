"""Square roots of covariance matrices, for drawing normal vectors."""

from functools import lru_cache

import numpy as np


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = ``covariance``, which may be singular or a batch. Its largest axes are last."""
    if covariance.ndim > 2:
        return _root(covariance)
    # An exact sampler asks for the same root hundreds of times.
    return _remembered_root(covariance.tobytes(), len(covariance))


def correlated_normals(covariance: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """``n`` rows, from one matrix or from a batch of ``n``."""
    root = matrix_root(covariance)
    noise = rng.standard_normal((n, root.shape[-1]))
    return noise @ root.T if root.ndim == 2 else np.einsum("...ij,...j->...i", root, noise)


def _root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


@lru_cache(maxsize=4)
def _remembered_root(entries: bytes, size: int) -> np.ndarray:
    return _root(np.frombuffer(entries).reshape(size, size))
