"""Runs the examples of each page while the site is built, and shows what they give.

The ``python`` blocks of a page share one namespace and one empty folder. As in a notebook, a block
shows what it prints, the value of its last line, and its plots. An ``sh`` block is run if all its
lines are ``mvext`` commands. ``<!-- figure: NAME -->`` shows the plot of docs/figures/NAME.py.
An example that fails is logged as a warning, so that ``mkdocs build --strict`` fails.
"""

import ast
import io
import logging
import os
import re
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
PLOT_STYLE = {"figure.figsize": (5.6, 3.9), "savefig.dpi": 130}
# The characters that fit across a page.
COLUMNS = 96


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
        self.published = 0
        self.reports: set[Path] = set()

    def with_results(self, example: re.Match[str]) -> str:
        printed, shown = io.StringIO(), []
        with warnings.catch_warnings(), redirect_stdout(printed), redirect_stderr(printed):
            warnings.simplefilter("default", FitWarning)
            warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
            try:
                shown = self._run(example)
            except Exception:
                traceback.print_exc()
                log.warning("An example in %s failed:\n%s", self.page.src_uri, printed.getvalue())
            finally:
                plt.close("all")
        if text := printed.getvalue().strip("\n"):
            shown.insert(0, f'<pre class="result">{escape(text)}</pre>')
        return "\n\n".join([example[0], *shown, *self._new_reports()])

    def _run(self, example: re.Match[str]) -> list[str]:
        if example["figure"]:
            script = Path(self.config.docs_dir, "figures", f"{example['figure']}.py")
            names: dict[str, Any] = {}
            exec(compile(script.read_text(encoding="utf-8"), script, "exec"), names)
            return [self._picture(plt.gcf().number, names["__doc__"], captioned=True)]
        if example["language"] == "python":
            return self._run_python(example["code"])
        lines = example["code"].replace("\\\n", " ").splitlines()
        commands = [shlex.split(line, comments=True) for line in lines]
        if all(command[:1] == ["mvext"] for command in commands):
            for command in commands:
                if status := app(command[1:], prog_name="mvext", standalone_mode=False):
                    raise RuntimeError(f"{shlex.join(command)} ended with status {status}.")
        return []

    def _run_python(self, code: str) -> list[str]:
        value, drawn_by = None, {}
        for statement in ast.parse(code).body:
            if isinstance(statement, ast.Expr):
                compiled = compile(ast.Expression(statement.value), self.page.src_uri, "eval")
            else:
                compiled = compile(ast.Module([statement], []), self.page.src_uri, "exec")
            value = eval(compiled, self.names)
            for number in plt.get_fignums():
                drawn_by.setdefault(number, _called(statement))
        shown = []
        if isinstance(value, pd.DataFrame):
            shown.append(_table(value))
        elif value is not None and not isinstance(value, Artist | Path):
            print(repr(value))
        if drawn_by:
            several = len(drawn_by) > 1
            pictures = [self._picture(number, name, several) for number, name in drawn_by.items()]
            shown.append(f'<div class="plots">{"".join(pictures)}</div>')
        return shown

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


def _called(statement: ast.stmt) -> str:
    """The name of the function that a statement calls, which describes its plot."""
    calls = (node for node in ast.walk(statement) if isinstance(node, ast.Call))
    return next((ast.unparse(call.func) for call in calls), "plot")


def _table(table: pd.DataFrame) -> str:
    html = table.to_html(float_format=_short, border=0, max_rows=30)
    # The theme styles only tables without a class.
    return f'<div class="result">{html.replace(' class="dataframe"', "")}</div>'


def _short(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"
