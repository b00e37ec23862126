"""Typesets formulas as MathML, which needs no script or font, and the docstrings' references."""

import re
from html import unescape
from typing import Any

from latex2mathml.converter import convert

# As pymdownx.arithmatex leaves them, inline or displayed.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Such as :meth:`~Fit.sample`, once Markdown has made code of the name.
ROLE = re.compile(r":(?:attr|class|func|meth|mod):<code>(?:~[\w.]*\.)?")


def on_page_content(html: str, **_: Any) -> str:
    return ROLE.sub("<code>", FORMULA.sub(_mathml, html))


def _mathml(formula: re.Match[str]) -> str:
    return convert(unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
