"""Opens a saved fit of any kind."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._stored import restore_observations
from mvext_bayes.inference._fits._file_format import read_fit
from mvext_bayes.inference._fits._fit import Fit
from mvext_bayes.inference._fits._joint_tail_fit import JointTailFit
from mvext_bayes.inference._law._specification import Specification
from mvext_bayes.inference._problem._problem import Problem

# By the "kind" that each stores.
SPECIFICATIONS: dict[str, type[Specification]] = {"family": Problem}


def load(path: str | PathLike[str]) -> Any:
    """Open a fit that ``fit.save`` wrote. It needs neither the original data nor PyMC."""
    idata, settings, arrays = read_fit(Path(path))
    if settings["kind"] == "joint_tail":
        levels = pd.Series(settings["levels"])
        return JointTailFit(levels, settings["scale"], settings["method"], idata, settings["note"])
    observations = restore_observations(settings, arrays)
    return Fit(SPECIFICATIONS[settings["kind"]].restore(observations, settings), idata)


def load_model_fit(path: Path) -> Fit:
    """For commands, whose questions need a dependence family. A folder stands for its fit.nc."""
    fit = load(path / "fit.nc" if path.is_dir() else path)
    if not isinstance(fit, Fit):
        raise DataError(
            f"{path} is a JointTailModel's fit, which answers only for its own levels. "
            "Open it in Python, with load."
        )
    return fit
