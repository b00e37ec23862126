"""Notice where a table ends and another begins, so that the two are never read as one."""

from collections.abc import Callable

import numpy as np

from mvext_bayes._errors import DataError
from mvext_bayes.data._read._lines import NUMBER, TEXT, is_section, row_kinds
from mvext_bayes.data._read._table_finder import Layout

# A title and its names take no more lines than this.
_HEADING_LINES = 12


def refuse_second_table(
    row: Callable[[int], list[str]],
    lines: np.ndarray,
    suspects: np.ndarray,
    layout: Layout,
    codes: list[str],
) -> None:
    """Raise if a heading, with rows below it, starts at one of the ``suspects``.

    ``row`` gives the cells of the row that is on each of ``lines``, none of which is blank.
    """
    for first in suspects:
        rows = [row(place) for place in range(first, min(first + _HEADING_LINES, len(lines)))]
        kinds = row_kinds(rows, codes)
        size = next((n for n, each in enumerate(kinds) if _is_row(each, layout)), 0)
        if size == 0:
            continue
        heading = rows[:size]
        if any(map(is_section, heading)) or _ends_in_names(heading, kinds[size - 1], layout):
            last = lines[first - 1] if first else lines[first] - 1
            second = f"skip_rows={lines[first + size - 1] - 1}"
            if is_section(heading[-1]):
                second = f"skip_rows={lines[first + size - 1]} and names=False"
            title = " ".join(filter(None, heading[0]))
            raise DataError(
                f"A second table starts at line {lines[first]}, {title[:80]!r}. Give "
                f"last_row={last} for the first, or {second} for the second."
            )


def _is_row(kinds: np.ndarray, layout: Layout) -> bool:
    """Whether a line has values, and more of them than a title with a year in it."""
    values = int(np.count_nonzero(kinds >= NUMBER))
    words = int(np.count_nonzero(kinds == TEXT))
    return values >= min(len(layout.value_places), max(words, 1))


def _ends_in_names(heading: list[list[str]], kinds: np.ndarray, layout: Layout) -> bool:
    names = heading[-1]
    if names == layout.names:
        # Files that were joined end to end repeat their names, but have no title in between.
        return any(row != names for row in heading)
    places = [place for place in layout.value_places if place < len(kinds)]
    words = {names[place] for place in places if kinds[place] == TEXT}
    # Without a title, one word in place of a value is a flag.
    return len(names) > 1 and len(words) > (1 if len(heading) == 1 else 0)
