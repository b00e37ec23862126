"""Runs the examples of each page while the site is built, and shows what they give.

The ``python`` blocks of a page share one namespace and one empty folder. As in a notebook, a block
shows what it prints, the value of its last line, and its plots. An ``sh`` block is run if all its
lines are ``mvext`` commands. ``<!-- figure: NAME -->`` shows the plot of docs/figures/NAME.py.
An example that fails is logged as an error, which fails a strict build, even a quiet one.
"""

import ast
import io
import logging
import os
import re
import runpy
import shlex
import time
import traceback
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.artist import Artist
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from mvext_bayes import FitWarning
from mvext_bayes.cli._app import app

log = logging.getLogger("mkdocs.hooks.examples")
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```$|^<!-- figure: (?P<figure>\w+) -->$",
    re.DOTALL | re.MULTILINE,
)
TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
PLOT_STYLE = {
    "figure.figsize": (5.6, 3.9),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 130,
}
# The characters that fit across a page.
COLUMNS = 92


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    # Notebooks and models are generated pages, which the tests run.
    if page.file.generated_by or not EXAMPLE.search(markdown):
        return markdown
    plt.switch_backend("agg")
    start = time.process_time()
    with (
        TemporaryDirectory() as folder,
        chdir(folder),
        mock.patch.dict(os.environ, COLUMNS=str(COLUMNS)),
        pd.option_context("display.width", COLUMNS, "display.max_columns", 20),
        plt.rc_context(PLOT_STYLE),
    ):
        markdown = EXAMPLE.sub(Session(page.file, config, files).with_results, markdown)
    log.info("Ran %s in %.1f CPU seconds", page.file.src_uri, time.process_time() - start)
    return markdown


class Session:
    """The examples of one page."""

    def __init__(self, page: File, config: MkDocsConfig, files: Files) -> None:
        self.page, self.config, self.files = page, config, files
        self.names: dict[str, Any] = {"__name__": "__main__"}
        self.printed = io.StringIO()
        # The present example, and what follows it on the page.
        self.shown: list[str] = []
        self.published = 0
        self.reports: set[Path] = set()

    def with_results(self, example: re.Match[str]) -> str:
        self.shown = [example[0]]
        with (
            warnings.catch_warnings(),
            redirect_stdout(self.printed),
            redirect_stderr(self.printed),
        ):
            warnings.simplefilter("default", FitWarning)
            warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
            try:
                if example["figure"]:
                    self._run_figure(example["figure"])
                elif example["language"] == "python":
                    self._run_python(example["code"])
                else:
                    self._run_commands(example["code"])
            except Exception:
                traceback.print_exc()
                log.error("An example in %s failed:\n%s", self.page.src_uri, self._show_printed())
            finally:
                plt.close("all")
        return "\n\n".join([*self.shown, *self._new_reports()])

    def _run_figure(self, name: str) -> None:
        names = runpy.run_path(str(Path(self.config.docs_dir, "figures", f"{name}.py")))
        self.shown.append(self._picture(plt.gcf().number, names["__doc__"], captioned=True))

    def _run_commands(self, code: str) -> None:
        lines = code.replace("\\\n", " ").splitlines()
        commands = [shlex.split(line, comments=True) for line in lines]
        if any(command[:1] != ["mvext"] for command in commands):
            return
        for command in commands:
            if status := app(command[1:], prog_name="mvext", standalone_mode=False):
                raise RuntimeError(f"{shlex.join(command)} ended with status {status}.")
            self._show_printed()

    def _run_python(self, code: str) -> None:
        value = None
        descriptions: dict[int, str] = {}
        for statement in ast.parse(code).body:
            if isinstance(statement, ast.Expr):
                compiled = compile(ast.Expression(statement.value), self.page.src_uri, "eval")
            else:
                compiled = compile(ast.Module([statement], []), self.page.src_uri, "exec")
            value = eval(compiled, self.names)
            self._show_printed()
            for number in plt.get_fignums():
                descriptions.setdefault(number, _description(statement, code))
        if isinstance(value, pd.DataFrame):
            self.shown.append(_table(value))
        elif value is not None and not isinstance(value, Artist | Path):
            print(repr(value))
            self._show_printed()
        if descriptions:
            several = len(descriptions) > 1
            pictures = [self._picture(*plot, several) for plot in descriptions.items()]
            self.shown.append(f'<div class="plots">{"".join(pictures)}</div>')

    def _show_printed(self) -> str:
        """Move what has been printed to the page, and return it."""
        text = TERMINAL_COLOUR.sub("", self.printed.getvalue()).strip("\n")
        self.printed.seek(0)
        self.printed.truncate()
        if text:
            self.shown.append(f'<pre class="output">{escape(text)}</pre>')
        return text

    def _picture(self, number: int, description: str, captioned: bool) -> str:
        image = io.BytesIO()
        plt.figure(number).savefig(image, format="png")
        address, text = self._publish(image.getvalue(), ".png"), escape(description)
        caption = f"<figcaption>{text}</figcaption>" if captioned else ""
        return (
            f'<figure><a href="{address}"><img src="{address}" alt="{text}"></a>{caption}</figure>'
        )

    def _new_reports(self) -> list[str]:
        shown = []
        for path in sorted(set(Path().rglob("*.html")) - self.reports):
            self.reports.add(path)
            address = self._publish(path.read_bytes(), ".html")
            shown.append(
                f'<div class="report"><iframe src="{address}" title="{path}"></iframe>'
                f'<a href="{address}">Open {path} on its own</a></div>'
            )
        return shown

    def _publish(self, content: bytes, suffix: str) -> str:
        """Add a file to the site, and give its address from this page."""
        self.published += 1
        uri = f"results/{self.page.src_uri.removesuffix('.md')}-{self.published}{suffix}"
        file = File.generated(self.config, uri, content=content)
        self.files.append(file)
        return file.url_relative_to(self.page)


def _description(statement: ast.stmt, code: str) -> str:
    """Of a plot: the function that drew it, and the comment on the line above, if there is one."""
    calls = (node for node in ast.walk(statement) if isinstance(node, ast.Call))
    name = next((ast.unparse(call.func) for call in calls), "plot").split(".")[-1]
    above = ["", *code.splitlines()][statement.lineno - 1]
    return f"{name}: {above.removeprefix('# ')}" if above.startswith("# ") else name


def _table(table: pd.DataFrame) -> str:
    html = table.to_html(float_format=_short, border=0, max_rows=30)
    # The theme styles only tables without a class.
    return f'<div class="output">{html.replace(' class="dataframe"', "")}</div>'


def _short(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"
