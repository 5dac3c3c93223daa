"""Tables of electrodes' positions, as people and spreadsheets write them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...ball.arrays import Array, fit_sphere
from ...recording.montage import axes_by_names
from .coordinates import coordinate_rows
from .coordsystem import Frame
from .tables import read_text

_FORM = "Each row needs an electrode's name, and its x, y and z."
_FIDUCIALS = dict(
    nasion=("nasion", "nas", "nz", "fidnz"),
    lpa=("lpa", "fidt9", "left", "leftear", "lhj"),
    rpa=("rpa", "fidt10", "right", "rightear", "rhj"),
)
# In m: a unit sphere is scaled to this radius, as in MNE.
_HEAD_RADIUS = 0.095


def read_positions(path: Path) -> dict[str, Any]:
    """Read a table of positions as arguments of ``make_dig_montage``, in metres."""
    text = read_text(path)
    if path.suffix.lower() == ".elc":
        text = _elc_as_table(text, path)
    places: dict[str, Array] = {}
    shape = []
    for line, name, place in coordinate_rows(text, path, _FORM, are_named=True):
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
