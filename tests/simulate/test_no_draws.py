import numpy as np
import pytest
from scipy import stats

import mvext_bayes as mx
from mvext_bayes import families
from mvext_bayes.simulate._copula import COPULAS

FAMILIES = [
    families.Logistic(0.5, 3),
    families.Logistic([0.3, 0.6], 3),
    families.NegativeLogistic(1.5, 3),
    families.NestedLogistic([0.7, 0.4], [[0, 1], 2]),
    families.AsymmetricLogistic([0.4], [[0.9, 0.5]]),
    families.HuslerReiss(1 - np.eye(3)),
]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: type(family).__name__)
@pytest.mark.parametrize("sampler", [mx.simulate.max_stable, mx.simulate.generalized_pareto])
def test_no_draws_of_a_family_have_the_shape_of_any_others(sampler, family):
    assert sampler(family, 0).shape == (0, *sampler(family, 1).shape[1:])


@pytest.mark.parametrize("name", COPULAS)
@pytest.mark.parametrize("margins", [None, stats.expon()], ids=["uniform", "exponential"])
def test_no_draws_of_a_copula_keep_its_columns(name, margins):
    values = {"theta": 1, "correlation": 0.5, "df": 4}
    options = {key: values[key] for key in COPULAS[name][1]}
    assert mx.simulate.copula(name, 0, margins=margins, **options).shape == (0, 2)


def test_the_other_samplers_take_no_draws_too():
    family = families.Logistic(0.4, 3)
    assert mx.simulate.shi(family, 0).shape == (0, 3)
    assert mx.simulate.pickands_rejection(family, 0).shape == (0, 3)
    assert mx.simulate.Arch(0.5).sample(0).shape == (0,)
    assert mx.simulate.contaminate(np.empty((0, 3)), 0.1).shape == (0, 3)
    share = mx.simulate.relative_frequency(family, lambda y: y.min(axis=1) > 5, 0)
    np.testing.assert_array_equal([share.value, share.lower, share.upper], [np.nan, 0, 1])


def test_a_negative_count_is_refused():
    with pytest.raises(mx.DataError, match="0 or more"):
        mx.simulate.copula("independence", -1)
