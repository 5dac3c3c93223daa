"""Tables with x, y and z in each row, as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...ball.arrays import Array
from .tables import NO_NUMBER, SEPARATORS, Rows, number, read_text, rows_of

_NAME = re.compile(
    r"(ch(an(nel)?)?|electrode)?[ _]*(name|label)s?|ch(annel)?|electrode|site"
)
_AXIS = re.compile(r"(?:(?:pos|coord|mni)[a-z]*[ _]?)?([xyz])(?:$|[ _(\[].*|pos.*)")


def read_places(path: Path) -> Array:
    """Read places in MNI152, with shape (n, 3). Papers may put them in brackets."""
    text, form = re.sub(r"[][()]", " ", read_text(path)), "Each row needs x, y and z."
    rows = coordinate_rows(text, path, form, are_named=False)
    return np.array([place for _, _, place in rows])


def coordinate_rows(
    text: str, path: Path, form: str, are_named: bool
) -> Iterator[tuple[int, str, Array]]:
    """Yield each row's line, name and place. A refusal ends with the right ``form``."""
    columns, rows = _columns(_rows(text), path, form, are_named)
    for line, cells in rows:
        name, *words = (cells[k] if k < len(cells) else "" for k in columns)
        if all(word.lower() in NO_NUMBER for word in words):
            continue  # a channel with no place, or a remark
        place = np.array([number(word) for word in words])
        if not ((name or not are_named) and np.isfinite(place).all()):
            raise ValueError(f"Line {line} of {path} has {cells}. {form}")
        yield line, name, place


def _rows(text: str) -> Rows:
    """Split text into numbered rows, by the separator that gives most positions."""
    each = (rows_of(text, separator) for separator in SEPARATORS)
    return max(each, key=lambda rows: sum(_has_a_place(cells) for _, cells in rows))


def _columns(
    rows: Rows, path: Path, form: str, are_named: bool
) -> tuple[list[int], Rows]:
    """Return the columns of the name, x, y and z, and the rows under any header."""
    body = [row for row in rows if not row[1][0].startswith(("#", "%", "//"))]
    filled = [cells for _, cells in body if _has_a_place(cells)]
    if not filled:
        raise ValueError(f"{path} has no positions. {form}")
    width = Counter(map(len, filled)).most_common(1)[0][0]
    full = [cells for cells in filled if len(cells) == width]
    numeric = [
        k
        for k in range(width)
        if np.isfinite([number(c[k]) for c in full]).mean() > 0.5
    ]
    texts = [k for k in range(width) if k not in numeric and any(c[k] for c in full)]
    first = next(line for line, cells in body if _has_a_place(cells))
    for line, cells in (row for row in rows if row[0] < first):
        titles = [cell.lower().lstrip("#%/ ") for cell in cells]
        if len(titles) > width and not titles[0]:  # a comment sign stands alone
            del titles[0]
        axes: dict[str, int] = {}
        for k, title in enumerate(titles):
            if match := _AXIS.fullmatch(title):
                axes.setdefault(match[1], k)
        if len(axes) == 3:
            named = [k for k, title in enumerate(titles) if _NAME.fullmatch(title)]
            name = [*sorted(named, key=numeric.__contains__), *texts, 0][0]
            if are_named and name in axes.values():
                break
            below = [row for row in body if row[0] > line and row[1] != cells]
            return [name, *(axes[axis] for axis in "xyz")], below
    # With no header: a name and three numbers, and perhaps a running number first.
    has_titles = any(len(cells) == width for line, cells in body if line < first)
    counted = len(numeric) == 4 and all(c[numeric[0]].isdigit() for c in full)
    is_plain = len(numeric) == 3 and (texts or not are_named)
    if has_titles or not (is_plain or (counted and are_named)):
        raise ValueError(
            f"Cannot tell the columns of {path} apart. Give it a first row that says "
            "name, x, y and z."
        )
    # A title has a word, so a row of too few numbers is none.
    below = [
        (line, cells)
        for line, cells in body
        if line >= first or (not are_named and np.isfinite([*map(number, cells)]).all())
    ]
    return [(texts or numeric)[0], *numeric[-3:]], below


def _has_a_place(cells: list[str]) -> bool:
    return np.isfinite([number(cell) for cell in cells]).sum() >= 3
