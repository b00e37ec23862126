"""The asymmetric logistic likelihood, as a few products with fixed matrices.

A *member* is a variable in one of the subsets. The derivative of a subset's norm N in a block B of
its members is Π_B f_j × N^(1 − |B|) × Π_{0<i<|B|} (i/alpha − 1), where f_j are N's first
derivatives. Its logarithm is linear in a few numbers a row, and so is the logarithm of a product
over a partition. Only a block that lies in several subsets needs a sum of its own.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mvext_bayes.families._arrays import ABSENT, Array, log_total, namespace, safe_log
from mvext_bayes.families._subsets import all_subsets, indicator, partition_incidence


class Groups:
    """Fixed groups of the positions along a last axis, given by each position's label."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        self.incidence = 1.0 * (labels[:, None] == np.arange(labels.max() + 1))
        places = [np.flatnonzero(column) for column in self.incidence.T]
        self.padded = np.array([np.resize(own, max(map(len, places))) for own in places])

    def log_totals(self, logs: Array) -> Array:
        """The log of each group's sum of exponentials."""
        xp = namespace(logs)
        shift = xp.fixed(xp.max(logs[..., self.padded], axis=-1))
        return shift + xp.log(xp.exp(logs - shift[..., self.labels]) @ self.incidence)


class SubsetSum:
    """The tables for one structure."""

    def __init__(self, subsets: Sequence[Sequence[int]], dim: int) -> None:
        within = indicator(subsets, dim)
        self.dim = dim
        self.subset, self.variable = np.nonzero(within)
        self.by_subset = Groups(self.subset)
        # A variable's own share counts as one more member.
        self.by_variable = Groups(np.append(self.variable, np.arange(dim)))

        # A term is a block of two or more variables, with a subset that holds it.
        blocks, incidence = all_subsets(dim), partition_incidence(dim)
        sizes = blocks.sum(axis=1)
        holds = ~(blocks[:, None] & ~within).any(axis=-1) & (sizes > 1)[:, None]
        block, subset = np.nonzero(holds)
        of_subset = subset == np.arange(len(subsets))[:, None]
        members = of_subset[self.subset] & blocks[block][:, self.variable].T
        factors = of_subset[:, None] & (np.arange(1, dim)[:, None] < sizes[block])
        # Each term's coefficients of the members' slopes, the norms, and the factors.
        terms = [1.0 * members, 1.0 * of_subset, 1.0 * factors.reshape(-1, len(block))]

        holders = holds.sum(axis=1)
        incidence = incidence[:, ~incidence[(sizes > 1) & (holders == 0)].any(axis=0)]
        shared = holders[block] > 1
        self.partitions = incidence.shape[1]
        self.singles = incidence[sizes == 1]
        self.lone_terms = [part[:, ~shared] @ incidence[block[~shared]] for part in terms]
        self.shared_terms = [part[:, shared] for part in terms]
        self.shared_blocks = incidence[holders > 1]
        labels = np.unique(block[shared], return_inverse=True)[1]
        self.by_block = Groups(labels) if shared.any() else None

    def log_cdf_partial(self, alpha: Array, weights: Array, log_x: Array, exact: Array) -> Array:
        """``Family._log_cdf_partial``. A variable that is not exact counts 1 alone, else 0."""
        xp = namespace(alpha, weights, log_x, exact)
        log_weights = safe_log(weights[..., self.subset, self.variable])
        own = 1 - weights.sum(axis=-2)
        member_alpha = alpha[..., self.subset]

        powers = (log_x[..., self.variable] + log_weights) / member_alpha
        log_sums = self.by_subset.log_totals(powers)
        log_norms = alpha * log_sums
        log_firsts = log_weights + (1 - member_alpha) * (powers - log_sums[..., self.subset])
        stdf = xp.exp(log_norms).sum(axis=-1) + (own * xp.exp(log_x)).sum(axis=-1)

        log_own = safe_log(own) + 0.0 * log_sums[..., :1]
        singles = self.by_variable.log_totals(xp.concatenate([log_firsts, log_own], axis=-1))
        slopes = log_firsts - log_norms[..., self.subset]
        slopes = xp.where(exact[..., self.variable], slopes, ABSENT)
        subset, order = np.indices((self.by_subset.incidence.shape[1], self.dim - 1))
        factors = safe_log((order.ravel() + 1) / alpha[..., subset.ravel()] - 1)

        def combined(tables: list[np.ndarray]) -> Array:
            return slopes @ tables[0] + log_norms @ tables[1] + factors @ tables[2]

        products = combined(self.lone_terms) + xp.where(exact, singles, 0.0) @ self.singles
        if self.by_block is not None:
            blocks = self.by_block.log_totals(combined(self.shared_terms))
            products = products + blocks @ self.shared_blocks
        return log_total(products, self.partitions) - stdf


@lru_cache(maxsize=32)
def subset_sum(subsets: tuple[tuple[int, ...], ...], dim: int) -> SubsetSum:
    return SubsetSum(subsets, dim)
