"""Which files are one person's runs: by BIDS's names, or by the user's pattern."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from ..base.messages import listed
from .data_set import person_of, without_run

# How labs number their runs: "run2", "block_2", "S004R03", "s01_r2" or "s01_2".
_RUN = re.compile(
    r"(?<![a-z])(run|block|session|sess?)[-_ ]?\d+"
    r"|(?<=\d)[-_ ]?(r|part)[-_ ]?\d+"
    r"|(?<=\d)[-_]\d(?!\d)",
    re.IGNORECASE,
)


def runs_among(sources: Sequence[Any], pattern: str | None) -> dict[Any, list[int]]:
    """Return the indices of each person's sources. A ``pattern`` names the keys."""
    keys: Sequence[object]
    if pattern is None:
        _check_are_people([each for each in sources if isinstance(each, Path)])
        keys = [
            Path(os.path.abspath(without_run(each))) if _is_named(each) else k
            for k, each in enumerate(sources)
        ]
    elif all(isinstance(each, Path) for each in sources):
        keys = _matches(sources, pattern)
    else:
        raise ValueError(
            "person is matched with files' paths. Join objects in MNE, as with "
            "mne.concatenate_raws, and leave it out."
        )
    return _by_key(keys)


def _is_named(source: object) -> bool:
    return isinstance(source, Path) and person_of(source) is not None


def _by_key(keys: Sequence[object]) -> dict[Any, list[int]]:
    indices = defaultdict(list)
    for k, key in enumerate(keys):
        indices[key].append(k)
    return indices


def _own_parts(files: Sequence[Path]) -> list[str]:
    """Return each path from below the folder that all share, with forward slashes."""
    parts = [Path(os.path.abspath(file)).parts for file in files]
    levels = zip(*(each[:-1] for each in parts), strict=False)
    shared = len(list(takewhile(lambda names: len({*names}) == 1, levels)))
    return ["/".join(each[shared:]) for each in parts]


def _matches(files: Sequence[Path], pattern: str) -> list[str]:
    """Return each file's first match. A shared folder's would join all, and is last."""
    try:
        search = re.compile(pattern).search
    except re.error as error:
        raise ValueError(
            f"--person {pattern} is no regular expression ({error}). For names such as "
            r"S004R03.edf, give --person 'S\d+'."
        ) from error
    matches = [search(own) for own in _own_parts(files)]
    if not all(matches):
        matches = [search(Path(os.path.abspath(file)).as_posix()) for file in files]
    names = [match[0] if match else "" for match in matches]
    if lacking := [file for file, name in zip(files, names, strict=True) if not name]:
        raise ValueError(
            f"--person {pattern} matches nothing in {listed(lacking, 4)}. It must "
            r"match the person's part of each path, as 'S\d+' does in S004R03.edf."
        )
    return names


def _check_are_people(files: Sequence[Path]) -> None:
    """Ask whose they are, if some files' names differ only in a run's number."""
    files = [file for file in files if not _is_named(file)]
    names = _own_parts(files)
    people = list(_by_key([_RUN.sub("*", name) for name in names]).values())
    runs = max(people, key=len, default=[])
    if len(runs) < 2:
        return
    start = _RUN.split(names[runs[0]])[0].strip("-_ /") or names[runs[0]][:2]
    guess, fix = re.sub(r"\d+", r"\\d+", re.escape(start)), "--person PATTERN"
    found = [match[0] for name in names if (match := re.search(guess, name))]
    if list(_by_key(found).values()) == people:
        fix = f"--person '{guess}'"
    raise ValueError(
        f"Are {listed((files[k] for k in runs), 4)} runs of one person? As people, "
        f"they would make the group look surer than it is. To join them, give {fix}, "
        "which is to match the person's part of each path. If each file is another "
        "person, give --person '.*'."
    )
