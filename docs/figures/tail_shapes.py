"""Three tails with the same scale. They agree on common events and part company on rare ones."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

periods = np.geomspace(1, 10_000, 200)
_, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
for xi, kind in {0.2: "heavy", 0: "exponential", -0.2: "bounded"}.items():
    ax.semilogx(periods, stats.genpareto.isf(1 / periods, xi), label=f"ξ = {xi:g}: {kind}")
ax.set(xlabel="Passed once in this many exceedances", ylabel="Excess over the threshold, in σ")
ax.legend()
