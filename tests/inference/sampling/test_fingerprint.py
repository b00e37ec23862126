import numpy as np
import pymc as pm
import pytensor
import pytensor.sparse as ps
import pytensor.tensor as pt
import pytest
from pytensor.compile.ops import FromFunctionOp
from pytensor.graph.basic import Constant
from pytensor.link.c.type import Generic
from scipy import sparse

from mvext_bayes.inference._sampling._compilation import Density
from mvext_bayes.inference._sampling._fingerprint import ForeignOperatorError, fingerprint


def name_of(build):
    x = pt.matrix()
    return fingerprint([x], [build(x)], "")


def times_sparse(entries):
    return lambda x: ps.structured_dot(ps.as_sparse_variable(sparse.csr_matrix(entries)), x)


def looped(step):
    return lambda x: pytensor.scan(step, outputs_info=x, n_steps=3, return_updates=False)


def test_graphs_have_one_name_only_if_they_compute_the_same():
    builders = [
        *(times_sparse(entries) for entries in ([[1.0, 0]], [[2.0, 0]], [[0, 1.0]])),
        *(looped(step) for step in (pt.sin, pt.cos)),
        # NumPy prints these two alike.
        lambda x: x + np.eye(1, 5000, 2500),
        lambda x: x + np.eye(1, 5000, 2501),
        lambda x: x + 0.1,
        lambda x: x + np.nextafter(0.1, 1),
        lambda x: x[::-1],
        lambda x: x[::2],
        lambda x: x.sum(axis=0),
        lambda x: x.sum(axis=1),
        lambda x: x.astype("int32"),
        lambda x: x.astype("int64"),
    ]
    names = [name_of(build) for build in builders]
    assert len(set(names)) == len(builders)
    assert [name_of(build) for build in builders] == names


class Opaque:
    def __repr__(self):
        return "the same for every value"


@pytest.mark.parametrize(
    "build",
    [
        lambda x: Constant(Generic(), Opaque()),
        lambda x: Constant(Generic(), np.array([Opaque()])),
        lambda x: FromFunctionOp(lambda value: value, [x.type], [x.type], None)(x),
        lambda x: x + pt.scalar(),
    ],
    ids=["object", "array of objects", "Python function", "stray input"],
)
def test_what_cannot_be_described_exactly_gets_no_name(build):
    with pytest.raises(ForeignOperatorError):
        name_of(build)


def test_sparse_data_stay_out_of_the_cache():
    with pm.Model() as model:
        x = pm.Normal("x", shape=(1, 1))
        pm.Potential("p", ps.structured_dot(pytensor.shared(sparse.csr_matrix([[1.0]])), x).sum())
    with pytest.raises(ForeignOperatorError):
        Density(model, [(1, 1)])
