import pytest

import mvext_bayes as mx
from mvext_bayes.families import Logistic, NestedLogistic


def bent(model):
    return any(
        "bent the margins" in text for text in mx.MaximumLikelihood(model._coordinates).warnings
    )


@pytest.mark.parametrize("kind", [mx.ThresholdModel, mx.MaximaModel])
def test_a_right_family_leaves_the_margins_alone(kind):
    samples = (mx.simulate.max_stable(Logistic(0.3), 600, random_seed=i) for i in range(30))
    assert not any(bent(kind(z**0.2)) for z in samples)


def test_a_wrong_family_is_caught_bending_the_margins():
    family = NestedLogistic([0.6, 0.1], [[0, 1, 2], 3])
    data = mx.simulate.max_stable(family, 6000, random_seed=1) ** 0.2
    with pytest.warns(mx.FitWarning, match="disagrees with a fit to that column alone"):
        mx.ThresholdModel(data).mle()
    assert not bent(mx.ThresholdModel(data, "nested_logistic"))
