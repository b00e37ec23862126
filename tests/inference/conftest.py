import numpy as np
import pytest
import xarray as xr

import mvext_bayes as mx


@pytest.fixture(scope="session")
def normal_fit():
    """Turns a model into a Fit without compiling: its draws are the normal approximation's."""

    def build(model, draws=250):
        ensemble = mx.MaximumLikelihood(model._coordinates)._ensemble
        axes = ensemble.specification.axes
        picks = np.arange(4 * draws).reshape(4, draws) % len(ensemble.draws["xi"])
        labels = {"chain": np.arange(4), "draw": np.arange(draws)}
        posterior = xr.Dataset(
            {k: (["chain", "draw", *axes[k]], ensemble.draws[k][picks]) for k in axes},
            labels | {dim: names for own in axes.values() for dim, names in own.items()},
        )
        stats = xr.Dataset({"diverging": (list(labels), np.zeros(picks.shape, bool))}, labels)
        groups = {"posterior": posterior, "sample_stats": stats}
        return mx.Fit(ensemble.specification, xr.DataTree.from_dict(groups))

    return build
