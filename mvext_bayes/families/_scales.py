"""Between a survival probability p and the intensity t = −log(1 − p), without losing digits."""

from mvext_bayes.families._arrays import Array, log1mexp, namespace


def log_intensity(log_p: Array) -> Array:
    """log t for t = −log(1 − p), which stays right where p underflows."""
    return intensity(log_p)[1]


def intensity(log_p: Array) -> tuple[Array, Array]:
    """t to an absolute rounding error, and its logarithm."""
    xp = namespace(log_p)
    below = xp.smaller(1 - xp.exp(log_p), 1 - 1e-16)
    t = -xp.log(below)
    # Both sides of the ratio hold the same rounded p, so its rounding error cancels.
    return t, log_p + xp.log(t / (1 - below))


def log_survival(log_z: Array) -> Array:
    """Of the unit Fréchet distribution; far out it is 1 / z, whose logarithm cannot underflow."""
    xp = namespace(log_z)
    return xp.where(log_z > 40, -log_z, log1mexp(-xp.exp(-xp.clip(log_z, -700.0, 41.0))))
