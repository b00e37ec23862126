"""Widens a pairwise posterior to the spread that its estimates really have."""

import numpy as np
import xarray as xr

from mvext_bayes.inference._coordinates import Coordinates
from mvext_bayes.inference._derivatives import Surface


def adjust(posterior: xr.Dataset, coordinates: Coordinates) -> xr.Dataset:
    """The open-faced sandwich of Shaby (2014), with the prior's share kept as it is.

    Pairs overlap, so their product has curvature H where its scores have variance J. The draws
    have covariance Σ = (H + P)⁻¹ for a prior of curvature P, and are mapped linearly, in
    unconstrained coordinates, to Σ (J + P) Σ. With a true likelihood J = H, and nothing moves.
    """
    shape = posterior["xi"].shape[:2]
    free = coordinates.free({str(name): value.to_numpy() for name, value in posterior.items()})
    free = free.reshape(-1, free.shape[-1])
    centre, surface = np.median(free, axis=0), Surface(coordinates)
    weight = 1 / surface.likelihood.layout.repeats

    root = _power(np.cov(free.T), 0.5)
    scores = root @ surface.score_variance(centre) @ root * weight**2
    # Where Σ is the identity, P is what H leaves of it; noise must not make that negative.
    prior = _power(np.eye(len(centre)) - root @ surface.information(centre) @ root * weight, 1.0)
    stretch = root @ _power(scores + prior, 0.5) @ np.linalg.pinv(root)
    moved = coordinates.parameters(centre + (free - centre) @ stretch.T)
    return posterior.assign(
        {
            name: posterior[name].copy(data=value.reshape(*shape, *value.shape[1:]))
            for name, value in moved.items()
        }
    )


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0) ** power) @ vectors.T
