"""Imports point one way, and only the Bayesian side needs PyMC."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import mvext_bayes as mx

ROOT = Path(mx.__file__).parent
# Lowest first. A room imports only from its own line and those before it.
LAYERS = [
    "families",
    "data._time",
    "data._prepare",
    "data._read",
    "simulate datasets",
    "estimators._univariate",
    "estimators._association",
    "estimators._angles",
    "estimators._joint",
    "estimators._folding",
    "distributions risk",
    "inference._margins",
    "inference._law",
    "inference._problem",
    "inference._optimise",
    "inference._sampling",
    "inference._answers",
    "inference._contours",
    "inference._checks",
    "inference._graph",
    "inference._importance",
    "inference._conditional",
    "inference._results",
    "plots",
    "report",
    "inference._fits",
    "inference._models",
    "inference._batch",
    "cli",
]
RANKS = {room: rank for rank, layer in enumerate(LAYERS) for room in layer.split()}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path) for path in ROOT.rglob("*.py")}


def imports():
    """Each file and a module that it imports: at its top, inside a function or only for types."""
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield path, (prefix + alias.name).split(".")


def own_imports():
    """Pairs of the library's modules. The top level only names the others, and loads none."""
    for path, parts in imports():
        if parts[0] == "mvext_bayes" and module_name(path) != "__init__":
            longest = (".".join(parts[1:end]) for end in range(len(parts), 1, -1))
            if imported := next((name for name in longest if name in MODULES), None):
                yield module_name(path), imported


def rank(module):
    parts = module.split(".")
    return RANKS.get(".".join(parts[:2]), RANKS.get(parts[0]))


def test_no_modules_import_each_other_in_a_circle():
    graph = TopologicalSorter()
    for module, imported in own_imports():
        graph.add(module, imported)
    assert len(list(graph.static_order())) > 100


def test_no_room_imports_one_above_it():
    ranked = [pair for pair in own_imports() if None not in map(rank, pair)]
    assert [
        (module, imported) for module, imported in ranked if rank(imported) > rank(module)
    ] == []


def test_every_module_of_inference_is_in_a_ranked_room():
    assert [name for name in MODULES if name.startswith("inference.") and rank(name) is None] == []


def test_nothing_outside_inference_reaches_into_a_fit():
    private = {"_problem", "_specification", "_ensemble", "_coordinates", "_optimum", "_point"}
    reaching = [
        (module_name(path), node.attr)
        for package in ("cli", "plots", "report")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in private
    ]
    assert reaching == []


def test_only_distributions_and_inference_import_pymc():
    users = {
        module_name(path).split(".")[0]
        for path, parts in imports()
        if parts[0] in ("pymc", "nutpie")
    }
    assert users == {"distributions", "inference"}


def test_the_frequentist_side_and_maximum_likelihood_run_without_pymc():
    script = (
        "import sys, mvext_bayes as mx; mx.estimators, mx.risk, mx.simulate, mx.plots, mx.load;"
        "mx.ThresholdModel(mx.datasets.load('wave_surge')).mle().chi();"
        "print('pymc' in sys.modules or 'pytensor' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
