"""The page of a JointTailModel's fit."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from mvext_bayes._writing import new_file
from mvext_bayes.report._page import render

_STYLE = re.compile(r"<style>.*?</style>", re.DOTALL)


def write_joint_tail_report(findings: dict[str, Any], path: Path, overwrite: bool) -> Path:
    (style,) = _STYLE.findall(files(__package__).joinpath("page.html").read_text("utf-8"))
    with new_file(path, overwrite) as partial:
        page = render("joint_tail_page.html", findings | {"style": style})
        partial.write_text(page, encoding="utf-8")
    return path
