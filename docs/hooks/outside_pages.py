"""Makes pages of the notebooks, with their committed outputs, and of the files in models/.

Links are written as they work in the repository, and are turned here into the site's.
"""

import ast
import base64
import json
import posixpath
import re
from html import escape
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
FOLDERS = ("notebooks", "models")
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+\.(?:md|py|ipynb)(?=[#)])")
TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
TABLE_STYLE = re.compile(r'<style.*?</style>| border="1"| class="dataframe"', re.DOTALL)


def notebooks() -> list[Path]:
    return sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: int(path.name.split("_")[0]))


def models() -> list[Path]:
    return [ROOT / "models/README.md", *sorted(ROOT.glob("models/*.py"))]


def on_config(config: MkDocsConfig) -> None:
    """Fill the two sections that mkdocs.yml leaves empty."""
    examples = next(part["Examples"] for part in config.nav if "Examples" in part)
    for section, paths in zip(examples, (notebooks(), models()), strict=True):
        (title,) = section
        section[title] = [{_short_title(path): _page_of(path)} for path in paths]


def on_files(files: Files, config: MkDocsConfig) -> None:
    made: dict[str, str | bytes] = {}
    for path in notebooks():
        made |= _notebook(path)
    for path in models():
        text = path.read_text(encoding="utf-8")
        made[_page_of(path)] = _model(path, text) if path.suffix == ".py" else _linked(text)
    for uri, content in made.items():
        files.append(File.generated(config, uri, content=content))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    folder = posixpath.dirname(page.file.src_uri)
    in_repository = folder if folder in FOLDERS else posixpath.join("docs", folder)

    def on_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(in_repository, link[0]))
        uri = Path(target.removeprefix("docs/")).with_suffix(".md").as_posix()
        return posixpath.relpath(f"/{uri}", f"/{folder}")

    return RELATIVE_LINK.sub(on_site, markdown)


def _page_of(path: Path) -> str:
    return f"{path.parent.name}/{path.stem}.md"


def _short_title(path: Path) -> str:
    if path.stem == "README":
        return "Overview"
    return path.stem.lstrip("0123456789_").replace("_", " ").capitalize()


def _linked(overview: str) -> str:
    for path in models():
        overview = re.sub(rf"(?<!\[)`{path.name}`", rf"[\g<0>]({path.name})", overview)
    return overview


def _model(path: Path, source: str) -> str:
    module = ast.parse(source)
    code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
    return (
        f"# {_short_title(path)}\n\n{ast.get_docstring(module)}\n\n"
        f"In a clone, `uv run python models/{path.name}` samples it and prints its answers.\n\n"
        f"```python\n{code}\n```\n"
    )


def _notebook(path: Path) -> dict[str, str | bytes]:
    """The page and its pictures, by their places in the site."""
    parts: list[str] = []
    pictures: dict[str, str | bytes] = {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", []):
            forms = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in forms:
                name = f"{path.stem}-{len(pictures) + 1}.png"
                pictures[f"notebooks/{name}"] = base64.b64decode("".join(forms["image/png"]))
                parts.append(f"![The plot that this code draws]({name})")
            elif "text/html" in forms:
                html = TABLE_STYLE.sub("", "".join(forms["text/html"]))
                parts.append(f'<div class="output">{html}</div>')
            else:
                text = TERMINAL_COLOUR.sub("", "".join(forms["text/plain"])).strip("\n")
                parts.append(f'<pre class="output">{escape(text)}</pre>')
    parts.append(f"This page is `notebooks/{path.name}`, with the results that were saved in it.")
    return {_page_of(path): "\n\n".join(parts), **pictures}
