"""Many short Metropolis chains, for a posterior that no proposal matches closely enough.

A move keeps the proposal's overall t law invariant (t-preconditioned Crank–Nicolson; Grumitt,
Karamanis and Seljak, 2024), so its length is limited by the mismatch, and not by the dimension.
"""

import numpy as np
from scipy.special import expit

from mvext_bayes.inference._importance._proposal import Proposal
from mvext_bayes.inference._importance._target import Target

# Near the best rate for a random walk in many dimensions.
_ACCEPTANCE = 0.25
_BRIDGE_STEPS = 100


class Chains:
    """A chain from each of ``points``, all moved in one call of the target."""

    def __init__(
        self, target: Target, proposal: Proposal, points: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._target, self._rng = target, rng
        self._points, self._heights = points.copy(), target.log_density(points)
        self._length = 0.5
        self.guide(proposal)

    def guide(self, proposal: Proposal) -> None:
        """Shape later moves by this proposal."""
        self._warp, self._law = proposal.warp, proposal.overall

    def run(self, steps: int, tuning: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The points (chains, steps, size), and their log-densities (chains, steps)."""
        points = np.empty((len(self._points), steps, self._points.shape[1]))
        heights = np.empty(points.shape[:2])
        for step in range(steps):
            accepted = self._move()
            if tuning:
                self._length = min(1.0, self._length * np.exp((accepted - _ACCEPTANCE) / 2))
            points[:, step], heights[:, step] = self._points, self._heights
        return points, heights

    def _move(self) -> float:
        law, rng = self._law, self._rng
        plain, log_slope = self._warp.backward(self._points)
        count, size = plain.shape
        # Some chains take shorter steps, so that none sticks where the posterior is narrow.
        lengths = np.where(rng.random((count, 1)) < 0.2, self._length / 3, self._length)
        variance = (law.degrees + law.distance(plain)) / rng.chisquare(law.degrees + size, count)
        noise = np.sqrt(variance)[:, None] * (rng.standard_normal(plain.shape) @ law.root.T)
        moved = law.mean + np.sqrt(1 - lengths**2) * (plain - law.mean) + lengths * noise
        points = self._warp.forward(moved)
        heights = self._target.log_density(points)
        new = heights - law.log_density(moved) - self._warp.backward(points)[1]
        old = self._heights - law.log_density(plain) - log_slope
        accepted = new - old > -rng.standard_exponential(count)
        self._points[accepted], self._heights[accepted] = points[accepted], heights[accepted]
        return float(accepted.mean())


def bridged_evidence(proposed: np.ndarray, visited: np.ndarray) -> tuple[float, float]:
    """The log evidence and its standard error, by Meng and Wong's (1996) bridge sampling.

    Both arguments are log importance weights: of the proposal's draws, and of the chains' points
    (chains, steps).
    """
    log_evidence = float(np.median(visited))
    for _ in range(_BRIDGE_STEPS):
        from_proposal = expit(proposed - log_evidence)
        from_chains = expit(log_evidence - visited).mean(axis=1)
        change = np.log(max(from_proposal.mean(), 1e-300) / from_chains.mean())
        log_evidence += float(change)
        if abs(change) < 1e-6:
            break
    parts = (from_proposal, from_chains)
    variance = sum(part.var() / max(part.mean() ** 2, 1e-300) / len(part) for part in parts)
    return log_evidence, float(np.sqrt(variance))
