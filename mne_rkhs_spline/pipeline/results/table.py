"""Tables for people to read: rounded cells, for a console or a page."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

#: Columns of text, by their titles.
Columns: TypeAlias = dict[str, list[str]]
#: Data frames, by the names of their files.
Tables: TypeAlias = "dict[str, pd.DataFrame]"


@dataclass(frozen=True)
class Table:
    """Columns of text, and a footnote on how to read them. It prints aligned.

    On a page, the rows that are ``marked`` are coloured.
    """

    columns: Columns
    footnote: str
    marked: Sequence[bool] = ()

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells of each row, without the titles."""
        return list(zip(*self.columns.values(), strict=True))

    def __str__(self) -> str:
        aligned = []
        for title, cells in self.columns.items():
            side = "<" if title in ("Region", "Kind", "Stronger") else ">"
            width = max(map(len, [title, *cells]))
            aligned.append([f"{cell:{side}{width}}" for cell in (title, *cells)])
        lines = ["  ".join(row) for row in zip(*aligned, strict=True)]
        return "\n".join([*lines, "", fill(self.footnote, 80)])


def rounded(values: Iterable[float], digits: int = 0) -> list[str]:
    """Return numbers as text."""
    return [f"{value:z.{digits}f}" for value in values]


def p_values(values: Iterable[float]) -> list[str]:
    """Return p values as text."""
    return [f"{p:.2g}" for p in values]


def place_columns(
    table: pd.DataFrame, labels: Sequence[tuple[str, float]], in_mni: bool
) -> Columns:
    """Return each row's name with its probability, its place and its error."""
    column = "{}" if in_mni else "head_{}_mm"
    return {
        "Region": [
            f"{label} ({100 * chance:.0f} %)" if np.isfinite(chance) else label or "-"
            for label, chance in labels
        ],
        **{axis: rounded(table[column.format(axis)]) for axis in "xyz"},
        "Error (mm)": rounded(table["error_mm"], 1),
    }


def long_table(n_sources: int, **levels: Iterable[Any]) -> pd.DataFrame:
    """Return a row for each source and each combination of some columns' values."""
    import pandas as pd

    values = [range(1, n_sources + 1), *levels.values()]
    index = pd.MultiIndex.from_product(values, names=["source", *levels])
    return index.to_frame(index=False).set_index("source")


def stacked(parts: Mapping[Any, Tables], column: str) -> Tables:
    """Join the tables of each name, with a column that tells whose each row is."""
    import pandas as pd

    names = dict.fromkeys(name for own in parts.values() for name in own)
    return {
        name: pd.concat(
            own[name].assign(**{column: key})
            for key, own in parts.items()
            if name in own
        )
        for name in names
    }


def by_window(messages: Sequence[Iterable[str]]) -> list[str]:
    """Join each window's messages. One that not all have says whose it is."""
    each = list(map(list, messages))
    joined = (
        text if all(text in other for other in each) else f"Window {number}: {text}"
        for number, own in enumerate(each, 1)
        for text in own
    )
    return list(dict.fromkeys(joined))


def titled(parts: Sequence[object]) -> list[object]:
    """Return each window's part of a text, under its number if there are several."""
    if len(parts) == 1:
        return list(parts)
    return [f"Window {k}:\n{part}" for k, part in enumerate(parts, 1) if part]


def paragraphs(*parts: object) -> str:
    """Join texts and tables for a console, leaving out the empty ones."""
    return "\n\n".join(str(part) for part in parts if part)


def with_warnings(answer: str, warnings: Iterable[str]) -> str:
    """Return an answer for a console, with a line for each warning right under it."""
    return "\n".join([answer, *(f"Warning: {message}" for message in warnings)])
