"""The quick likelihoods of whole tables, against the plain sums that they replace."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from mvext_bayes.families import AsymmetricLogistic, Family, Logistic
from mvext_bayes.families._arrays import ABSENT
from mvext_bayes.families._dependence import Parameterisation
from mvext_bayes.families._subsets import all_subsets
from mvext_bayes.simulate import max_stable

STRUCTURES = [
    [[0, 1, 2, 3, 4]],
    [[0, 1, 2, 3, 4], [1, 0], [2, 3, 4]],
    [[0, 1], [1, 2]],
    [np.flatnonzero(subset).tolist() for subset in all_subsets(5) if subset.sum() > 1],
]


def table(dim, most=1.0):
    """Values, cells and exactness for rows with thresholds, gaps and any number of exceedances."""
    rng = np.random.default_rng(dim)
    exact = rng.random((40, dim)) < np.linspace(0, most, 40)[:, None]
    cells = np.where(rng.random(exact.shape) < 0.1, dim, np.arange(dim))
    cells[0] = dim
    cells[exact] = dim + 1 + np.arange(exact.sum())
    log_x = np.concatenate(
        [np.full(dim, -2.0), [ABSENT], -2 - 3 * rng.exponential(size=exact.sum())]
    )
    return log_x, cells, exact


@pytest.mark.parametrize("dim", [6, 100])
@pytest.mark.parametrize("most", [0.0, 1.0])
@pytest.mark.parametrize("lift", [0.0, 8.0, -300.0])
def test_wide_logistic_rows_agree_with_one_row_at_a_time(dim, most, lift):
    family = Logistic([1e-4, 0.02, 0.6, 1 - 1e-9, 1], dim)._widened()
    log_x, cells, exact = table(dim, most)
    log_x = log_x + lift + np.zeros((5, 1))
    expected = family._log_cdf_partial(log_x[..., cells], exact)
    found = family._log_cdf_partials(log_x, cells, exact)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("subsets", STRUCTURES, ids=len)
def test_asymmetric_tables_agree_with_the_sum_over_all_partitions(subsets):
    space = Parameterisation(AsymmetricLogistic._template(5, subsets))
    family = space.family(3 * np.random.default_rng(0).normal(size=(4, space.size)))._widened()
    log_x, cells, exact = table(5)
    expected = Family._log_cdf_partial(family, log_x[cells], exact)
    assert family._log_cdf_partial(log_x[cells], exact) == pytest.approx(expected, abs=1e-8)
    assert family._log_cdf_partials(log_x, cells, exact) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "family",
    [Logistic(0.6, 8), Logistic(0.001, 8), AsymmetricLogistic._template(5, STRUCTURES[1])],
    ids=repr,
)
def test_graphs_have_the_slopes_of_the_plain_sums(family):
    log_x, cells, exact = table(family.dim)
    inputs = [pt.as_tensor(value).type() for value in (log_x, *family._parameters.values())]
    symbolic = family._with(**dict(zip(family._parameters, inputs[1:], strict=True)))
    quick = symbolic._log_cdf_partials(inputs[0], pytensor.shared(cells), pytensor.shared(exact))
    plain = Family._log_cdf_partial if family.dim == 5 else Logistic._log_cdf_partial
    results = []
    for terms in (quick, plain(symbolic, inputs[0][cells], exact)):
        outputs = [terms, *pt.grad(terms.sum(), inputs)]
        function = pytensor.function(inputs, outputs, mode=pytensor.compile.Mode("py", None))
        results.append(np.concatenate(function(log_x, *family._parameters.values()), axis=None))
    assert results[0] == pytest.approx(results[1], rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("dim", [2, 7])
@pytest.mark.parametrize("alpha", [0.4, [0.1, 0.9]])
def test_logistic_draws_take_the_random_stream_in_a_fixed_order(dim, alpha):
    a, rng = np.tile(alpha, 20_000), np.random.default_rng(1)
    noise = rng.standard_exponential((len(a), dim))
    angle = np.pi * (1 - rng.random(len(a)))
    # Kanter's (1975) positive stable variable, to the power alpha.
    frailty = np.sin(a * angle) ** a / np.sin(angle)
    frailty *= (np.sin((1 - a) * angle) / rng.standard_exponential(len(a))) ** (1 - a)
    found = max_stable(Logistic(alpha, dim), 20_000, random_seed=1).reshape(-1, dim)
    np.testing.assert_allclose(found, frailty[:, None] / noise ** a[:, None], rtol=1e-10)
