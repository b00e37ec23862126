"""Runs the models and notebooks with few draws, and the README. The site's build runs docs/."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.examples
ROOT, DRAWS = Path(__file__).parents[2], 200
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def each(paths):
    return pytest.mark.parametrize("path", list(paths), ids=lambda path: path.name)


@pytest.fixture(autouse=True)
def few_draws_elsewhere(monkeypatch, tmp_path):
    monkeypatch.setenv("MVEXT_DRAWS", str(DRAWS))
    monkeypatch.chdir(tmp_path)


# So few draws are too few for the ends of an interval, and a fit says so.
@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
@each(sorted((ROOT / "models").glob("*.py")))
def test_a_model_samples_without_divergences(path):
    idata = runpy.run_path(str(path), run_name="__main__")["idata"]
    assert idata["posterior"].sizes["draw"] == DRAWS
    assert all(np.isfinite(draws).all() for draws in idata["posterior"].values())
    assert idata["sample_stats"]["diverging"].sum() == 0


@each(sorted((ROOT / "notebooks").glob("*.ipynb")))
def test_a_notebook_is_committed_executed_and_still_runs(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < 1_000_000
    nbclient.execute(notebook, cwd=os.getcwd(), timeout=1800)


def test_the_code_in_the_readme_runs():
    script = "\n".join(BLOCK.findall((ROOT / "README.md").read_text(encoding="utf-8")))
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-3000:]
    assert Path("sea.html").exists()
