"""The page of a JointTailModel's fit."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from mvext_bayes import __version__
from mvext_bayes._estimate import format_number
from mvext_bayes._writing import new_file

_STYLE = re.compile(r"<style>.*?</style>", re.DOTALL)


def write_joint_tail_report(findings: dict[str, Any], path: Path, overwrite: bool) -> Path:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = format_number
    template = environment.from_string(_text("joint_tail_page.html"))
    style = _STYLE.findall(_text("page.html"))[0]
    with new_file(path, overwrite) as partial:
        page = template.render(findings, style=style, version=__version__)
        partial.write_text(page, encoding="utf-8")
    return path


def _text(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
