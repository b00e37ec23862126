"""Imports point one way, and only the Bayesian side needs PyMC."""

import ast
import subprocess
import sys
from pathlib import Path

import mvext_bayes as mx

ROOT = Path(mx.__file__).parent
LAYERS = [
    {"cli"},
    {"report"},
    {"plots", "inference"},
    {"distributions", "estimators", "risk"},
    {"simulate", "data", "datasets"},
    {"families"},
]
# The private modules at the top serve every layer, and so come below them all.
RANKS = {name: rank for rank, layer in enumerate(LAYERS) for name in layer} | {"__main__": -1}


def imports():
    """Each file and a module that it imports, at its top or inside a function."""
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield path.relative_to(ROOT).with_suffix(""), (prefix + alias.name).split(".")


def test_no_layer_imports_one_above_it():
    upwards = {
        (path.as_posix(), module[1])
        for path, module in imports()
        if module[0] == "mvext_bayes"
        and RANKS.get(module[1], len(LAYERS)) < RANKS.get(path.parts[0], len(LAYERS))
    }
    # fit.report is a method, so it reaches up, when it is called.
    assert upwards == {("inference/_fits/_fit", "report")}


def test_only_distributions_and_inference_import_pymc():
    users = {path.parts[0] for path, module in imports() if module[0] in ("pymc", "nutpie")}
    assert users == {"distributions", "inference"}


def test_the_frequentist_side_and_maximum_likelihood_run_without_pymc():
    script = (
        "import sys, mvext_bayes as mx; mx.estimators, mx.risk, mx.simulate, mx.plots, mx.load;"
        "mx.ThresholdModel(mx.datasets.load('wave_surge')).mle().chi();"
        "print('pymc' in sys.modules or 'pytensor' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
