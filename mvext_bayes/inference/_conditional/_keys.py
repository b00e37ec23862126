"""Random numbers that a draw's key fixes, so that a saved fit need hold only the key.

They come from a hash (SplitMix64), and not from NumPy's generators, whose streams may change.
"""

import numpy as np

# The key of an estimate: every uniform number is 1/2, and every weight is 1.
ESTIMATE = 0
# Keys are stored as floats, which hold whole numbers exactly up to here.
KEY_LIMIT = 2**52


def new_keys(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(1, KEY_LIMIT, count).astype(float)


def uniforms(keys: np.ndarray, places: np.ndarray) -> np.ndarray:
    """A number strictly between 0 and 1 for each key and place, (keys, places)."""
    state = _mixed(keys.astype(np.uint64))[:, None]
    bits = _mixed(state + places.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
    found = ((bits >> np.uint64(12)) + 0.5) / 2**52
    found[keys == ESTIMATE] = 0.5
    return found


def row_weights(keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The Bayesian bootstrap's exponential weight for some rows of the table, (keys, rows)."""
    weights = -np.log(uniforms(keys, rows))
    weights[keys == ESTIMATE] = 1.0
    return weights


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
