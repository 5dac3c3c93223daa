"""Tables of electrodes' positions, as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...ball.arrays import Array, fit_sphere
from ...recording.montage import axes_by_names
from .coordsystem import Frame
from .tables import NO_NUMBER, SEPARATORS, Rows, number, read_text, rows_of

_FORM = "Each row needs an electrode's name, and its x, y and z."
_FIDUCIALS = dict(
    nasion=("nasion", "nas", "nz", "fidnz"),
    lpa=("lpa", "fidt9", "left", "leftear", "lhj"),
    rpa=("rpa", "fidt10", "right", "rightear", "rhj"),
)
_NAME = re.compile(
    r"(ch(an(nel)?)?|electrode)?[ _]*(name|label)s?|ch(annel)?|electrode|site"
)
_AXIS = re.compile(r"(?:(?:pos|coord)[a-z]*[ _]?)?([xyz])(?:$|[ _(\[].*|pos.*)")
# In m: a unit sphere is scaled to this radius, as in MNE.
_HEAD_RADIUS = 0.095


def read_positions(path: Path) -> dict[str, Any]:
    """Read a table of positions as arguments of ``make_dig_montage``, in metres."""
    text = read_text(path)
    rows = _rows(_elc_as_table(text, path) if path.suffix.lower() == ".elc" else text)
    columns, rows = _columns(rows, path)
    places: dict[str, Array] = {}
    shape = []
    for line, cells in rows:
        name, *words = (cells[k] if k < len(cells) else "" for k in columns)
        if all(word.lower() in NO_NUMBER for word in words):
            continue  # a channel with no place, or a remark
        place = np.array([number(word) for word in words])
        if not (name and np.isfinite(place).all()):
            raise ValueError(f"Line {line} of {path} has {cells}. {_FORM}")
        if name.lower() == "headshape":
            shape.append(place)
        elif (places.setdefault(name, place) != place).any():
            raise ValueError(
                f"Line {line} of {path} gives {name} a second place. Keep one."
            )
    return in_metres(places, shape, path)


def in_metres(places: dict[str, Array], shape: Any, path: Path) -> dict[str, Any]:
    """Scale and turn a file's points into arguments of ``make_dig_montage``.

    The ``places`` have names, and may include fiducials. The head ``shape`` may be
    None.
    """
    frame = Frame.beside(path)
    places = {name: place for name, place in places.items() if place.any()}
    matrix = _to_metres(np.reshape([*places.values()], (-1, 3)), path) * np.eye(3)
    places |= frame.fiducials
    marks = {
        which: name
        for which, names in _FIDUCIALS.items()
        for name in places
        if re.sub("[ _]", "", name.lower()) in names
    }
    if len(marks) < 3:
        matrix = _axes(frame, places, path) @ matrix
    places = {name: matrix @ place for name, place in places.items()}
    fiducials = {which: places[name] for which, name in marks.items()}
    arguments: dict[str, Any] = dict(ch_pos=places)
    if shape is not None and len(shape):
        arguments["hsp"] = shape @ matrix.T
    return arguments | (fiducials if len(fiducials) == 3 else dict(coord_frame="head"))


def _axes(frame: Frame, places: dict[str, Array], path: Path) -> Array:
    """Return the 3×3 matrix to the head's axes, as stated or as the names show it."""
    axes = frame.axes
    if axes is None:
        axes = axes_by_names(list(places), np.array(list(places.values())))
    if axes is None:
        raise ValueError(
            f"Nothing tells where the axes of {path} point, so left and right may be "
            "swapped. In its coordsystem.json, give the landmarks NAS, LPA and RPA, or "
            "the EEGCoordinateSystem: CapTrak if x points to the right ear, and EEGLAB "
            "if to the nose. Or give --montage."
        )
    return axes


def _elc_as_table(text: str, path: Path) -> str:
    """Rewrite an .elc file as rows of a name and a position, keeping line numbers."""
    lines = [line.strip() for line in text.splitlines()]
    section, numbers, labels = "", [], []
    for k, line in enumerate(lines):
        word = line.lower()
        if re.match(r"positions|labels$|(number|unit|headshape|polygon|type)\w+", word):
            section = word
        elif line and section == "positions":
            numbers.append(k)
        elif line and section == "labels":
            labels.append(line)
    labels = labels if len(labels) == len(numbers) else " ".join(labels).split()
    rows = [""] * len(lines)
    for count, k in enumerate(numbers):
        name, _, place = lines[k].rpartition(":")
        if not name and len(labels) != len(numbers):
            raise ValueError(
                f"{path} has {len(numbers)} positions and {len(labels)} labels. {_FORM}"
            )
        rows[k] = "\t".join([name.strip() or labels[count], *place.split()])
    return "\n".join(rows)


def _rows(text: str) -> Rows:
    """Split text into numbered rows, by the separator that gives most positions."""
    each = (rows_of(text, separator) for separator in SEPARATORS)
    return max(each, key=lambda rows: sum(_has_a_place(cells) for _, cells in rows))


def _columns(rows: Rows, path: Path) -> tuple[list[int], Rows]:
    """Return the columns of the name, x, y and z, and the rows under any header."""
    body = [row for row in rows if not row[1][0].startswith(("#", "%", "//"))]
    filled = [cells for _, cells in body if _has_a_place(cells)]
    if not filled:
        raise ValueError(f"{path} has no positions. {_FORM}")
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
            if name in axes.values():
                break
            below = [row for row in body if row[0] > line and row[1] != cells]
            return [name, *(axes[axis] for axis in "xyz")], below
    # With no header: a name and three numbers, and perhaps a running number first.
    has_titles = any(len(cells) == width for line, cells in body if line < first)
    counted = len(numeric) == 4 and all(c[numeric[0]].isdigit() for c in full)
    if has_titles or not (counted or (texts and len(numeric) == 3)):
        raise ValueError(
            f"Cannot tell the columns of {path} apart. Give it a first row that says "
            "name, x, y and z."
        )
    below = [row for row in body if row[0] >= first]
    return [(texts or numeric)[0], *numeric[-3:]], below


def _has_a_place(cells: list[str]) -> bool:
    return np.isfinite([number(cell) for cell in cells]).sum() >= 3


def _to_metres(places: Array, path: Path) -> float:
    """Return the factor that gives the positions a head's size."""
    if len(places) < 4:
        raise ValueError(f"{path} has only {len(places)} positions. {_FORM}")
    radius = fit_sphere(places)[1]
    if 0.6 < radius < 1.5:
        return _HEAD_RADIUS / radius
    for factor in 1, 1e-2, 1e-3:
        if 0.04 < factor * radius < 0.15:
            return factor
    raise ValueError(
        f"The positions in {path} have a radius of {radius:.3g}, which is no head's in "
        "m, cm or mm. Give x, y and z in one of these."
    )
