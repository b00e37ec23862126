import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from mvext_bayes.inference._sampling import _compilation, _fingerprint
from mvext_bayes.inference._sampling._nuts import sample_model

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


def test_a_damaged_cache_entry_is_rebuilt(monkeypatch, tmp_path):
    from pytensor.link.numba import cache

    for module in (cache, _compilation):
        monkeypatch.setattr(module, "NUMBA_CACHE_PATH", tmp_path)
    with pm.Model() as model:
        pm.Normal("x", 1, 2)
    for _ in range(2):
        monkeypatch.setattr(_compilation, "_loaded", {})
        value, slope = _compilation.Density(model, [()])(np.array([0.5]))
        assert (value, slope[0]) == pytest.approx((stats.norm(1, 2).logpdf(0.5), 0.125))
        for path in tmp_path.glob("*.nb[ic]"):
            path.write_bytes(path.read_bytes()[:40])


def test_wrongly_compiled_code_is_refused_and_not_kept(monkeypatch):
    with pm.Model() as model:
        pm.Normal("x", 3, 7)
    monkeypatch.setattr(_compilation, "rewrite_pregrad", lambda logp: 2 * logp)
    with pytest.raises(RuntimeError, match="compiled this model wrongly"):
        sample_model(model, progressbar=False)
    assert not _compilation.Density(model, [()]).cached
