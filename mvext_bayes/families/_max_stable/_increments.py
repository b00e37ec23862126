"""A Hüsler–Reiss vector as seen from its first variable: the others' increments are Gaussian."""

from mvext_bayes.families._arrays import Array


def increments_covariance(gamma: Array) -> Array:
    """Of the other variables' Gaussian increments from the first."""
    return (gamma[..., 1:, :1] + gamma[..., :1, 1:] - gamma[..., 1:, 1:]) / 2


def level_increments(log_x: Array, gamma: Array) -> Array:
    """The increments at which each other variable draws level with the first."""
    return log_x[..., :1] - log_x[..., 1:] + gamma[..., 0, 1:] / 2
