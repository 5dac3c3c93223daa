"""What a BIDS ``coordsystem.json`` says of the table of electrodes beside it."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...ball.arrays import Array
from ...head.template import anatomy
from ..data_set import entities

_FIDUCIALS = "LPA", "NAS", "RPA"
_METRES = dict(m=1.0, cm=1e-2, mm=1e-3)
_IN_MNI = "MNI|ICBM|fsaverage|Talairach"
# Where x, y and z point in each system: right or left, anterior, superior.
_SYSTEMS = dict(
    ALS="CTF|4D|BTi|Kit|Yokogawa|EEGLAB",
    RAS=f"CapTrak|Elekta|Neuromag|Chieti|ACPC|ScanRAS|{_IN_MNI}",
)
_ORIENTATION = re.compile(r"\b(?:[RL][AP]|[AP][RL])[SI]\b")
# In prose, the last direction between "x" and the next axis is where x points.
_OF_X = re.compile(r"\bx\b(.*?)(?:\b[yz]\b|$)", re.I | re.S)
_DIRECTION = re.compile(
    r"\b(?:(?P<ALS>nose|nasion|anterior|front|forward)|(?P<RAS>right|rpa)"
    r"|left|lpa|inion|posterior|back)",
    re.I,
)


@dataclass(frozen=True)
class Frame:
    """The coordinate frame of a table of electrodes.

    ``axes`` is the 3×3 rotation to the head's axes, or None if it is not stated. The
    ``fiducials`` are in the table's unit; if it ``is_in_mni``, they are the template's.
    """

    axes: Array | None
    fiducials: dict[str, Array] = field(default_factory=dict)
    is_in_mni: bool = False

    @classmethod
    def beside(cls, table: Path) -> Frame:
        """Find a table's frame: by BIDS's sidecar, EEGLAB's for .ced, or else RAS."""
        path = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
        space = entities(table).get("space", "")
        if path == table or not (path.is_file() or table.name.startswith("sub-")):
            return cls(
                _to_head_axes("ALS" if table.suffix.lower() == ".ced" else "RAS")
            )
        try:
            sidecar = json.loads(path.read_bytes()) if path.is_file() else {}
            return _frame(sidecar, space)
        except (ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"Cannot read {path} ({error}). Mend it.") from error


def _frame(sidecar: dict, space: str) -> Frame:
    """Interpret a sidecar's entries, and the label ``space-`` of its file's name."""
    system, unit, description = (
        str(sidecar.get(f"EEGCoordinate{key}", sidecar.get(f"MEGCoordinate{key}", "")))
        for key in ("System", "Units", "SystemDescription")
    )
    marks, marks_unit = _landmarks(sidecar, system, "AnatomicalLandmarkCoordinate")
    if marks is None:
        marks, marks_unit = _landmarks(sidecar, system, "FiducialsCoordinate")
    is_in_mni = marks is None and bool(re.match(_IN_MNI, system)) and unit in _METRES
    if is_in_mni:
        marks, marks_unit = anatomy.fiducials(), "m"
    if marks is not None and {unit, marks_unit} <= set(_METRES):
        marks = marks * _METRES[marks_unit] / _METRES[unit]
    fiducials = {} if marks is None else dict(zip(_FIDUCIALS, marks, strict=True))
    if system and space == "CapTrak":  # mne-bids's usual name, whatever is put in it
        space = ""
    stated = next(filter(None, map(_orientation, (system, description, space))), None)
    return Frame(
        None if stated is None else _to_head_axes(stated), fiducials, is_in_mni
    )


def _orientation(text: str) -> str | None:
    """Return the letters, such as "ALS", that a name or a description states."""
    if letters := _ORIENTATION.search(text):
        return letters[0]
    if (clause := _OF_X.search(text)) and (words := [*_DIRECTION.finditer(clause[1])]):
        return words[-1].lastgroup
    named = [k for k, s in _SYSTEMS.items() if re.search(rf"\b({s})", text, re.I)]
    return named[0] if len(named) == 1 else None


def _to_head_axes(letters: str) -> Array:
    """Return the 3×3 matrix from axes such as "ALS" to the head's, which are RAS."""
    return np.c_[np.eye(3), -np.eye(3)][:, ["RASLPI".index(each) for each in letters]]


def _landmarks(sidecar: dict, system: str, key: str) -> tuple[Array | None, str]:
    """Return the fiducials and their unit, if all are given in the same system."""
    given = {name.upper(): place for name, place in sidecar.get(f"{key}s", {}).items()}
    if set(_FIDUCIALS) - set(given) or sidecar.get(f"{key}System", system) != system:
        return None, ""
    marks = np.array([given[name] for name in _FIDUCIALS], float).reshape(3, 3)
    return marks if np.nan_to_num(marks).any() else None, str(
        sidecar.get(f"{key}Units")
    )
