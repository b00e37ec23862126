"""Four meanings of "beyond this design point". Each shaded region has its own return period."""

import matplotlib.pyplot as plt
import numpy as np

x, y = np.meshgrid(np.linspace(0, 8, 500), np.linspace(0, 8, 500))
LEVEL = 4


def either(first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    """The logistic family's chance of passing either level, on exponential margins."""
    return np.hypot(np.exp(-first), np.exp(-second))


regions = {
    "All (AND)": (x > LEVEL) & (y > LEVEL),
    "Kendall": either(x, y) < either(LEVEL, LEVEL),
    "Half-plane (direct sampling)": x + y > 2 * LEVEL,
    "Any (OR)": (x > LEVEL) | (y > LEVEL),
}
_, axes = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
for ax, (title, region) in zip(axes, regions.items(), strict=True):
    ax.contourf(x, y, region, [0.5, 1.5], colors="C0", alpha=0.35)
    ax.plot(LEVEL, LEVEL, "ko")
    ax.set(title=title, xticks=[], yticks=[], xlabel="Wave", ylabel="Surge")
