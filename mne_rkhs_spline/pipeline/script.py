"""The Python that repeats an analysis."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .options import DECLARED, Options


def script_of(people: Sequence[Options]) -> str:
    """Return Python that repeats one person's or a group's analysis, with no files.

    An object cannot be written out, and stands as a variable.
    """
    first = people[0]
    values = {name: [getattr(each, name) for each in people] for name in DECLARED}
    source = first.source
    if len(people) == 1:  # among other files, the user's pattern may match otherwise
        is_joined = first.label and len(first.files) > 1
        values["person"] = [re.escape(first.label) if is_joined else None]
    elif not first.is_of_a_data_set:
        source = [file for each in people for file in each.files or [each.source]]
    is_averaged = isinstance(first.source, mne.Evoked | list)
    words = [_code(source, "evoked" if is_averaged else "data")]
    for name, option in DECLARED.items():
        codes = {_code(value, name) for value in values[name]}
        if name in ("out", "report", "jobs") or codes == {_code(option.default, name)}:
            continue
        if len(codes) == 1:
            words.append(f"{name}={codes.pop()}")
        elif option.per_recording:  # else it is each subject's only session
            words.append(f"{name}={_code(values[name], name)}")
    arguments = "".join(f"    {word},\n" for word in words)
    return (
        "from mne_rkhs_spline import run_spline_analysis\n\n"
        f"analysis = run_spline_analysis(\n{arguments})"
    )


def _code(value: Any, name: str) -> str:
    """Return a value as a literal if it has one, and else its ``name``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    is_a_file = isinstance(value, str) and name in ("montage", "atlas")
    if isinstance(value, PathLike) or (is_a_file and Path(value).is_file()):
        return repr(str(Path(value).absolute()))
    if isinstance(value, tuple | list):
        parts = [_code(each, name) for each in value]
        if name in parts:
            return name
        if len(line := ", ".join(parts)) < 72:
            return f"[{line}]"
        return "[\n" + "".join(f"        {part},\n" for part in parts) + "    ]"
    return repr(value) if isinstance(value, str | int | float | None) else name
