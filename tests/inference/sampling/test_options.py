"""What ``sample_model`` does with ``pm.sample``'s options, interrupts and broken libraries."""

import signal
import sys

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytest
import xarray as xr

from mvext_bayes import DataError
from mvext_bayes.inference._sampling import _cached_nuts, _compilation
from mvext_bayes.inference._sampling._initial_values import initial_values
from mvext_bayes.inference._sampling._nuts import sample_model
from mvext_bayes.inference._sampling._points import starting_point

QUICK = {"tune": 200, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
# PyMC's own sampler on an interpreted graph, which needs no compiling.
BY_PYMC = QUICK | {"tune": 5, "nuts_sampler": "pymc", "compile_kwargs": {"mode": "FAST_COMPILE"}}


@pytest.fixture
def model():
    with pm.Model() as model:
        pm.LogNormal("x", 1, 0.5)
    return model


@pytest.fixture
def nested():
    """``inner`` is valid only beside a large enough ``outer``, as a scale is beside its xi."""
    with pm.Model() as model:
        outer = pm.Exponential("outer", 1, shape=2)
        pm.Uniform("inner", 0, outer, shape=2)
    return model


def test_every_form_of_initvals_gives_the_same_point(nested):
    with pm.Model():
        twin = pm.Exponential("outer", 1, shape=2)
    start = {"outer": np.full(2, 9.0), "inner": np.ones(2)}
    forms = [{"outer": [4, 4]}, {"outer": 4}, {nested["outer"]: [4, 4]}, {twin: [4, 4]}]
    for form in [*forms, {"outer_log__": np.log([4, 4])}]:
        point = starting_point(nested, initial_values(nested, start, form, chains=4))
        np.testing.assert_allclose(point, np.log([[4, 4], [1 / 3, 1 / 3]]))


def test_a_start_of_the_librarys_gives_way_where_the_users_rules_it_out(nested):
    values = initial_values(nested, {"inner": np.full(2, 5.0)}, {"outer": [2, 2]}, chains=4)
    assert list(values) == ["outer"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"initvals": {"y": 1}}, "initvals names 'y'"),
        ({"initvals": {"x": -1}}, r"initvals puts \['x'\] outside"),
        ({"initvals": {"x": [1, 2]}}, "initvals gives 'x' as"),
        ({"initvals": {"x": 1, "x_log__": 0}}, "twice"),
        ({"initvals": [{"x": 1}] * 3}, "3 entries for 2 chains"),
        ({"initvals": [1, 2]}, "initvals must be"),
        ({"initvals": [{"x": 1}] * 2, "nuts_sampler": "nutpie"}, "initvals by chain"),
        ({"nuts": 0.9}, "nuts=0.9"),
        ({"nuts": {"target_accept": 2}}, "target_accept=2"),
        ({"idata_kwargs": {"log_likelihood": True}}, "log_likelihood"),
        ({"idata_kwargs": {"dims": {}}}, "dims.*idata_kwargs"),
        ({"return_inferencedata": False}, "return_inferencedata"),
        ({"var_names": [], "start": {"x": 1.0}}, "var_names"),
        ({"target_acept": 0.9}, "'target_acept'"),
    ],
)
def test_options_that_cannot_work_are_refused_by_name(model, options, named):
    with pytest.raises(DataError, match=named):
        sample_model(model, **QUICK, **options)


def test_single_precision_is_refused_by_name(model):
    with pytensor.config.change_flags(floatX="float32"), pytest.raises(DataError, match="floatX"):
        sample_model(model)


def test_each_chain_starts_from_its_own_initvals(model):
    # Steps this short leave a chain where it began.
    still = {"step_scale": 1e-9, "adapt_step_size": False, "max_treedepth": 1}
    options = {"init": "adapt_diag", "nuts": still | {"early_max_treedepth": 1}}
    initvals = [{"x_log__": 0.0}, None]
    idata = sample_model(model, 3, start={"x": 7.0}, initvals=initvals, **options, **BY_PYMC)
    np.testing.assert_allclose(idata["posterior"]["x"][:, 0], [1, 7], rtol=1e-6)


def test_a_target_inside_nuts_is_the_same_as_the_argument(model):
    nuts = {"target_accept": 0.95}
    inside = sample_model(model, 20, nuts=nuts, **QUICK)
    outside = sample_model(model, 20, **nuts, **QUICK)
    xr.testing.assert_equal(inside["posterior"], outside["posterior"])
    assert nuts == {"target_accept": 0.95}


@pytest.mark.parametrize("step", [2, 12, 38], ids=["tuning", "first chain", "last draws"])
@pytest.mark.parametrize("by_signal", [True, False])
def test_an_interrupt_of_pymc_gives_no_posterior(model, step, by_signal):
    steps = iter(range(100))

    def interrupt(trace, draw):
        if next(steps) == step:
            if not by_signal:
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    # A job in the background inherits an order to ignore the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sample_model(model, 15, callback=interrupt, **BY_PYMC)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_draws_that_nutpie_left_unfinished_give_no_posterior(model, monkeypatch):
    posterior = xr.Dataset({"x": (("chain", "draw"), [[1.0, 2.0], [3.0, np.nan]])})
    monkeypatch.setattr(pm, "sample", lambda **_: xr.DataTree.from_dict({"posterior": posterior}))
    with pytest.raises(KeyboardInterrupt):
        sample_model(model, 2, nuts={"max_treedepth": 5}, **QUICK)


@pytest.mark.parametrize("broken", ["an import", "a class", "a function", "all of nutpie"])
def test_changed_private_parts_give_the_same_posterior_by_pymc(model, monkeypatch, broken):
    if broken == "an import":
        monkeypatch.delitem(sys.modules, _cached_nuts.__name__)
        monkeypatch.delitem(sys.modules, _compilation.__name__)
        monkeypatch.delattr("pytensor.link.numba.cache.compile_numba_function_src")
    elif broken == "a class":
        monkeypatch.setattr(_cached_nuts, "CompiledPyMCModel", lambda renamed: None)
    elif broken == "a function":
        monkeypatch.setattr(_compilation, "_loaded", {})
        monkeypatch.setattr(_compilation, "compile_numba_function_src", lambda source: None)
    else:
        monkeypatch.delattr(nutpie, "sample")
    with pytest.warns(RuntimeWarning, match="falls back on") as caught:
        idata = sample_model(model, 500, **QUICK)
    assert "pm.sample" in str(caught[0].message)
    # Four standard errors at an effective size of 300.
    assert np.log(idata["posterior"]["x"]).mean() == pytest.approx(1, abs=4 * 0.5 / 300**0.5)
