"""The asymmetric logistic likelihood, as a few products with fixed matrices.

A *member* is a variable in one of the subsets. The derivative of a subset's norm N in a block B of
its members is Π_B f_j × N^(1 − |B|) × Π_{0<i<|B|} (i/alpha − 1), where f_j are N's first
derivatives. Its logarithm is linear in a few numbers a row, and so is the logarithm of a product
over a partition. Only a block that lies in several subsets needs a sum of its own.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mvext_bayes._limits import check_limit
from mvext_bayes.families._arrays import ABSENT, Array, namespace, safe_log, total
from mvext_bayes.families._subsets import all_subsets, indicator, partition_incidence

# The log of a share that changes no sum. Exponentials that underflow take several times as long.
_NEGLIGIBLE = -700.0


class Groups:
    """Fixed groups of the positions along a last axis, given by each position's label."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        self.size = labels.max() + 1
        self.incidence = 1.0 * (labels[:, None] == np.arange(self.size))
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
        # Each term's coefficients of the members' slopes and the norms, and of the factors.
        terms = [1.0 * np.vstack([members, of_subset]), 1.0 * factors.reshape(-1, len(block))]

        holders = holds.sum(axis=1)
        incidence = incidence[:, ~incidence[(sizes > 1) & (holders == 0)].any(axis=0)]
        shared = holders[block] > 1
        self.lone_terms = [part[:, ~shared] @ incidence[block[~shared]] for part in terms]
        self.shared_terms = [part[:, shared] for part in terms]
        self.shared_blocks = incidence[holders > 1]
        labels = np.unique(block[shared], return_inverse=True)[1]
        self.by_block = Groups(labels) if shared.any() else None

    def log_cdf_partial(
        self, alpha: Array, weights: Array, log_x: Array, exact: Array, *, by_rows: bool = False
    ) -> Array:
        """``Family._log_cdf_partial``.

        With ``by_rows``, ``exact`` has the shape (rows, dim), and only the rows with several exact
        values go through the partitions. A graph then has sizes that depend on its data.
        """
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
        apart = total(singles, self.dim, exact) - stdf
        if by_rows:
            rows = xp.flatnonzero(exact.sum(axis=-1) > 1)
            log_firsts, log_norms, singles, exact = (
                array[..., rows, :] for array in (log_firsts, log_norms, singles, exact)
            )
        # Blocks are measured against their variables apart, so that a block of one counts 1.
        slopes = log_firsts - log_norms[..., self.subset] - singles[..., self.variable]
        slopes = xp.where(exact[..., self.variable], slopes, ABSENT)
        together = self._log_partition_sum(alpha, slopes, log_norms)
        return xp.add_at(apart, rows, together) if by_rows else apart + together

    def _log_partition_sum(self, alpha: Array, slopes: Array, log_norms: Array) -> Array:
        xp = namespace(alpha, slopes)
        subset, order = np.indices((self.by_subset.size, self.dim - 1))
        log_factors = safe_log((order.ravel() + 1) / alpha[..., subset.ravel()] - 1)
        features = xp.concatenate([slopes, log_norms + 0.0 * slopes[..., :1]], axis=-1)
        of_features, of_factors = self.lone_terms
        if self.by_block is not None:
            terms = features @ self.shared_terms[0] + log_factors @ self.shared_terms[1]
            features = xp.concatenate([features, self.by_block.log_totals(terms)], axis=-1)
            of_features = np.vstack([of_features, self.shared_blocks])
        products = features @ of_features + log_factors @ of_factors
        shift = xp.fixed(xp.max(products, axis=-1))
        relative = xp.larger(products - shift[..., None], _NEGLIGIBLE)
        return shift + xp.log(xp.exp(relative).sum(axis=-1))


@lru_cache(maxsize=32)
def subset_sum(subsets: tuple[tuple[int, ...], ...], dim: int) -> SubsetSum:
    check_limit("partition dimension", dim)
    return SubsetSum(subsets, dim)
