import numpy as np
import pytest

import mvext_bayes as mx
from mvext_bayes.estimators import optimal_v
from mvext_bayes.families import AsymmetricLogistic, Logistic, NestedLogistic


@pytest.mark.parametrize(
    ("lam", "radius", "v", "digits"),
    # Michel prints 2.233 for the third; the closed form of chi gives 2.228.
    [(1.2, 100, 28.51, 2), (1.2, None, 27.96, 2), (6, 100, 2.228, 3), (6, None, 2.227, 3)],
)
def test_optimal_v_is_michels(lam, radius, v, digits):
    assert round(optimal_v(Logistic(lam=lam), radius=radius), digits) == v


def test_optimal_v_stops_at_the_radius():
    assert optimal_v(Logistic(lam=1.2), radius=10) == pytest.approx(10)


def test_a_nested_family_has_a_cone_for_each_alpha():
    v = optimal_v(NestedLogistic([0.7, 0.4], [[0, 1], 2]))
    assert np.all(np.diff([3, *v]) > 0)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (AsymmetricLogistic([0.5], [[0.9, 0.4]]), "identify only"),
        (NestedLogistic([0.7, 0.3, 0.5], [[0, 1], [2, 3]]), "same shape"),
        (Logistic(1.0), "alpha below 1"),
    ],
)
def test_families_that_cones_cannot_identify_are_refused(family, message):
    with pytest.raises(mx.DataError, match=message):
        optimal_v(family)
