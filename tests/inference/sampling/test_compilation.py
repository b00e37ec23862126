import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from pytensor.link.numba import cache
from pytensor.raise_op import Assert
from scipy import stats

from mvext_bayes.inference._sampling import _compilation, _fingerprint
from mvext_bayes.inference._sampling._nuts import sample_model
from mvext_bayes.inference._sampling._progress import SamplingProgress

WRITER = """
import os, sys, pymc as pm
from mvext_bayes.inference._sampling import _compilation

def announced(*arguments, jit=_compilation._jit):
    print("compiling", flush=True)
    if sys.argv[1] == "dies":
        os._exit(9)
    return jit(*arguments)

_compilation._jit = announced
with pm.Model() as model:
    pm.Normal("x", 1, 2)
print(_compilation.Density(model, [()])([0.5])[0])
"""


@pytest.fixture
def private_cache(monkeypatch, tmp_path):
    for module in (cache, _compilation):
        monkeypatch.setattr(module, "NUMBA_CACHE_PATH", tmp_path)
    monkeypatch.setattr(_compilation, "_loaded", {})
    return tmp_path


def test_after_a_writer_dies_one_of_two_others_compiles_for_both(tmp_path):
    def start(fate):
        flags = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
        command = [sys.executable, "-c", WRITER, fate]
        return subprocess.Popen(command, env=flags, stdout=subprocess.PIPE, text=True)

    assert start("dies").communicate()[0].split() == ["compiling"]
    outputs = [writer.communicate()[0].split() for writer in (start("lives"), start("lives"))]
    assert sum(output.count("compiling") for output in outputs) == 1
    for output in outputs:
        assert float(output[-1]) == pytest.approx(stats.norm(1, 2).logpdf(0.5))


def test_another_version_of_a_library_gets_its_own_entry(monkeypatch):
    with pm.Model() as model:
        pm.Normal("x", 1, 2)
    key = _compilation.Density(model, [()]).key
    monkeypatch.setattr(_fingerprint, "version", lambda name: "0.1")
    assert _compilation.Density(model, [()]).key != key


def test_a_damaged_cache_entry_is_rebuilt(monkeypatch, private_cache):
    with pm.Model() as model:
        pm.Normal("x", 1, 2)
    for _ in range(2):
        monkeypatch.setattr(_compilation, "_loaded", {})
        value, slope = _compilation.Density(model, [()])(np.array([0.5]))
        assert (value, slope[0]) == pytest.approx((stats.norm(1, 2).logpdf(0.5), 0.125))
        for path in private_cache.glob("*.nb[ic]"):
            path.write_bytes(path.read_bytes()[:40])


def test_wrongly_compiled_code_is_refused_and_not_kept(monkeypatch):
    with pm.Model() as model:
        pm.Normal("x", 3, 7)
    monkeypatch.setattr(_compilation, "rewrite_pregrad", lambda logp: 2 * logp)
    with pytest.raises(RuntimeError, match="compiled this model wrongly"):
        sample_model(model, progressbar=False)
    assert not _compilation.Density(model, [()]).cached


@pytest.mark.parametrize("left", ["a damaged entry", "code that was never checked"])
def test_code_is_verified_even_when_the_cache_seems_to_have_it(monkeypatch, private_cache, left):
    with pm.Model() as model:
        pm.Normal("x", 3, 7)
    if left == "a damaged entry":
        sample_model(model, 5, tune=5, chains=1, progressbar=False)
        for path in private_cache.glob("*mvext_density*.nbc"):
            path.write_bytes(b"")
    monkeypatch.setattr(_compilation, "rewrite_pregrad", lambda logp: 2 * logp)
    if left == "code that was never checked":
        _compilation.Density(model, [()])([0.0])
    monkeypatch.setattr(_compilation, "_loaded", {})
    assert _compilation.Density(model, [()]).cached
    with pytest.raises(RuntimeError, match="compiled this model wrongly"):
        sample_model(model, progressbar=False)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [(sys, "version", "3.99.0"), (_compilation.llvm, "get_host_cpu_name", lambda: "other")],
)
def test_another_python_or_processor_gets_its_own_entry(monkeypatch, owner, name, value):
    with pm.Model() as model:
        pm.Normal("x", 1, 2)
    key = _compilation.Density(model, [()]).key
    monkeypatch.setattr(owner, name, value)
    assert _compilation.Density(model, [()]).key != key


def test_the_compile_message_names_the_quick_way(capsys):
    for compiling in (True, False):
        with SamplingProgress(shown=True, compiling=compiling):
            pass
        assert ("--sampler importance" in capsys.readouterr().err) == compiling


def test_an_error_inside_the_machine_code_rejects_the_point(private_cache):
    with pm.Model() as model:
        x = pm.Normal("x")
        pm.Potential("guarded", Assert("x is too large")(x, x < 1))
    density = _compilation.Density(model, [()])
    assert density([0.5])[0] == pytest.approx(stats.norm.logpdf(0.5) + 0.5)
    assert density([2.0])[0] == -np.inf
