"""What a BIDS ``coordsystem.json`` says of the table of electrodes beside it."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...ball.arrays import Array
from ...head.template import anatomy

_FIDUCIALS = "LPA", "NAS", "RPA"
_METRES = dict(m=1.0, cm=1e-2, mm=1e-3)
_NOSE_ALONG_X = re.compile("CTF|4DBti|KitYokogawa|EEGLAB")
_IN_MNI = re.compile("MNI|ICBM|fsaverage|Talairach")


@dataclass(frozen=True)
class Frame:
    """Whether x points to the nose and y left; any fiducials, in the table's unit."""

    nose_along_x: bool = False
    fiducials: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def beside(cls, table: Path) -> Frame:
        """Return that of a table. Only BIDS's, and EEGLAB's own, say anything."""
        path = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
        if path == table or not path.is_file():
            return cls(nose_along_x=table.suffix.lower() == ".ced")
        try:
            return _frame(json.loads(path.read_bytes()))
        except (ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"Cannot read {path} ({error}). Mend it.") from error


def _frame(said: dict) -> Frame:
    system, unit = (str(said.get(f"EEGCoordinate{k}")) for k in ("System", "Units"))
    marks, marks_unit = _landmarks(said, system)
    if marks is None and _IN_MNI.match(system) and unit in _METRES:
        marks, marks_unit = anatomy.fiducials(), "m"
    if marks is not None and {unit, marks_unit} <= set(_METRES):
        marks = marks * _METRES[marks_unit] / _METRES[unit]
    fiducials = {} if marks is None else dict(zip(_FIDUCIALS, marks, strict=True))
    return Frame(bool(_NOSE_ALONG_X.match(system)), fiducials)


def _landmarks(said: dict, system: str) -> tuple[Array | None, str]:
    """Return the fiducials and their unit, if all are given in the same system."""
    key = "AnatomicalLandmarkCoordinate"
    given = {name.upper(): place for name, place in said.get(f"{key}s", {}).items()}
    if set(_FIDUCIALS) - set(given) or said.get(f"{key}System", system) != system:
        return None, ""
    marks = np.array([given[name] for name in _FIDUCIALS], float).reshape(3, 3)
    return marks if np.nan_to_num(marks).any() else None, str(said.get(f"{key}Units"))
