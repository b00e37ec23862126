"""Raw parameters: arrays whose entries vary freely, from which valid parameters are built."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

# The support of each prior, as maps from and to the real line.
_LINKS: dict[str, Any] = {
    "Beta": (expit, logit),
    "Gamma": (np.exp, np.log),
    "LogNormal": (np.exp, np.log),
    "Normal": (np.positive, np.positive),
}


@dataclass(frozen=True, eq=False)
class Block:
    """A raw parameter with a starting value, and its default prior by PyMC name and arguments."""

    name: str
    start: np.ndarray
    prior: str
    arguments: tuple[Any, ...]

    def constrain(self, free: np.ndarray) -> np.ndarray:
        return _LINKS[self.prior][0](free)

    def release(self, raw: np.ndarray) -> np.ndarray:
        return _LINKS[self.prior][1](raw)


class Packing:
    """Lays blocks side by side in one vector of unconstrained numbers."""

    def __init__(self, blocks: tuple[Block, ...]) -> None:
        self.blocks = blocks
        ends = np.cumsum([0, *(block.start.size for block in blocks)]).tolist()
        self.slices = {block.name: slice(ends[i], ends[i + 1]) for i, block in enumerate(blocks)}
        self.size = ends[-1]
        self.start = self.pack({block.name: block.start for block in blocks})

    def unpack(self, free: np.ndarray) -> dict[str, np.ndarray]:
        return {
            block.name: block.constrain(free[..., self.slices[block.name]]).reshape(
                free.shape[:-1] + block.start.shape
            )
            for block in self.blocks
        }

    def pack(self, raw: dict[str, np.ndarray]) -> np.ndarray:
        parts = []
        for block in self.blocks:
            free = np.asarray(block.release(raw[block.name]))
            parts.append(free.reshape(*free.shape[: free.ndim - block.start.ndim], -1))
        return np.concatenate(parts, axis=-1)
