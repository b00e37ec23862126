"""Labels that hold users' names: never read as formulas, and folded so as not to be cut off."""

from collections.abc import Iterable
from textwrap import fill

from matplotlib.axes import Axes

# A wide guess at a character's width, in units of the font's size.
_CHARACTER = 0.62
_POINTS_AN_INCH = 72
# A label beside a row is folded at this many characters.
_ROW_LABEL = 55


def label_x(ax: Axes, text: str) -> None:
    ax.set_xlabel(folded(text, _characters(ax, ax.bbox.width)), parse_math=False)


def label_y(ax: Axes, text: str) -> None:
    ax.set_ylabel(folded(text, _characters(ax, ax.bbox.height)), parse_math=False)


def share_of_width(ax: Axes, text: str, share: float) -> str:
    """Folded to fit this share of the plot's width."""
    return folded(text, _characters(ax, share * ax.bbox.width))


def row_labels(texts: Iterable[str]) -> list[str]:
    return [folded(text, _ROW_LABEL) for text in texts]


def most_lines(texts: Iterable[str]) -> int:
    """Of the :func:`row_labels`."""
    return 1 + max((label.count("\n") for label in row_labels(texts)), default=0)


def folded(text: str, characters: int) -> str:
    text = str(text)
    return text if len(text) <= characters else fill(text, characters)


def _characters(ax: Axes, pixels: float) -> int:
    points = pixels / ax.figure.dpi * _POINTS_AN_INCH
    return max(int(points / (_CHARACTER * float(ax.xaxis.label.get_fontsize()))), 10)
