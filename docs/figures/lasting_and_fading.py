"""Two laws with the same Kendall's τ of 0.5, and 5,000 draws of each on exponential margins."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.families import Gaussian, Logistic

TAU = 0.5
alpha, correlation = 1 - TAU, np.sin(np.pi * TAU / 2)
laws = {
    "Logistic: lasts": ("gumbel", {"theta": 1 / alpha}),
    "Gaussian: fades": ("gaussian", {"correlation": correlation}),
}
_, (*panels, right) = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
for ax, colour, (title, (name, parameters)) in zip(panels, ("C0", "C1"), laws.items(), strict=True):
    rows = mx.simulate.copula(name, 5000, margins=stats.expon(), random_seed=1, **parameters)
    ax.scatter(*np.asarray(rows).T, s=5, color=colour, alpha=0.6)
    ax.set(title=title, xlim=(0, 11), ylim=(0, 11), xlabel="First variable", ylabel="Second")

chances = np.geomspace(1e-6, 0.3, 40)
below = 1 - chances
theta = Logistic(alpha=alpha).extremal_coefficient()
right.semilogx(1 / chances, (1 - 2 * below + below**theta) / chances)
# A Gaussian copula is the same in both tails.
both = Gaussian(correlation=correlation).cdf(np.column_stack([chances, chances]))
right.semilogx(1 / chances, both / chances)
right.set(title="The second follows the first", xlabel="Rarity, 1 / (1 − u)", ylabel="χ(u)")
right.set_ylim(0, 1)
