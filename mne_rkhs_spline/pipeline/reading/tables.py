"""Tables of text, as people and spreadsheets write them."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
from charset_normalizer import from_path

from ...base.limits import MAX_TABLE, check_size

#: Each row's line number and cells.
Rows = list[tuple[int, list[str]]]
#: What may separate the cells of a row.
SEPARATORS = "\t;,| "
#: How a cell says that it has no value, in lower case.
UNKNOWN = "", "n/a", "#n/a", "nan"
#: How a cell says that it has no number. In a column of names, "none" may be one.
NO_NUMBER = *UNKNOWN, "na", "-", "null", "none"
# Not cp1252, in which UTF-8's minus looks like letters. Its dash is Latin-1's \x96.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "latin_1"]


def read_text(path: Path) -> str:
    """Return a table's text."""
    size, fix = path.stat().st_size, "Is this the right file?"
    check_size(size, MAX_TABLE, f"bytes in {path}", fix)
    text = str(from_path(path, cp_isolation=_ENCODINGS, threshold=10).best() or "")
    return text.removeprefix("\ufeff")


def rows_of(text: str, separator: str) -> Rows:
    """Split text into rows of cells, with their line numbers. Skip empty rows."""
    rows = []
    for number, line in enumerate(text.replace("\xa0", " ").splitlines(), 1):
        line = " ".join(line.split()) if separator == " " else line.strip(" ")
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
        if any(cells := [cell.strip() for cell in next(reader, [])]):
            rows.append((number, cells))
    return rows


def read_columns(path: Path, needed: str) -> dict[int, dict[str, str]]:
    """Read a table with a header, as {line number: {title in lower case: cell}}.

    The header is the first row with the ``needed`` title. Unknown values are empty.
    """
    text = read_text(path)
    for separator in SEPARATORS:
        rows = rows_of(text, separator)
        headers = [k for k, (_, c) in enumerate(rows) if needed in map(str.lower, c)]
        if headers:
            break
    else:
        raise ValueError(
            f"{path} has no column {needed!r}. Give it a first line that names its "
            "columns, with tabs between."
        )
    (first, header), *body = rows[headers[0] :]
    titles = [title.lower() for title in header]
    if twice := [title for title in titles if title and titles.count(title) > 1]:
        raise ValueError(f"Line {first} of {path} has {twice[0]!r} twice. Keep one.")
    table = {}
    for line, cells in body:
        # A comment is short, unlike a row that starts with a spreadsheet's #N/A.
        if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        # Spaces cannot show which cell is empty.
        if any(cells[len(titles) :]) or (separator == " " and len(cells) < len(titles)):
            raise ValueError(
                f"Line {line} of {path} has {len(cells)} cells, and its header "
                f"{len(titles)}. Part them by tabs, and write n/a for an empty one."
            )
        cells = ["" if cell.lower() in UNKNOWN else cell for cell in cells]
        cells += [""] * (len(titles) - len(cells))
        table[line] = {t: cell for t, cell in zip(titles, cells, strict=False) if t}
    return table


def number(word: str) -> float:
    """Return a cell's number, whose decimals may follow a comma; or else NaN."""
    try:
        return float(re.sub("[−–\x96]", "-", word).replace(",", "."))
    except ValueError:
        return np.nan


def as_value(cell: Any) -> Any:
    """Return a table's text as a number, or as None if it says that there is none."""
    if not isinstance(cell, str):
        return cell
    if cell.lower() in NO_NUMBER:
        return None
    return number(cell) if np.isfinite(number(cell)) else cell
