"""Which recordings a BIDS data set holds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..base.log import calling_mne, warn
from ..base.messages import listed

DESCRIPTION = "dataset_description.json"
_RECORDING = re.compile(r"sub-[^_]+(_[^_]+)*_(eeg|meg)\.\w+")
_EXTENSIONS = ".bdf .con .ds .edf .EDF .fif .mff .set .sqd .vhdr"


def is_root(path: Path) -> bool:
    """Tell whether a path is the folder of a whole data set."""
    return (path / DESCRIPTION).is_file()


def is_inside(path: Path) -> bool:
    """Tell whether a path is a recording in its place in a data set."""
    folders = path.absolute().parents
    return bool(
        _RECORDING.fullmatch(path.name)
        and folders[0].name in ("eeg", "meg")
        and any(f.name.startswith("sub-") and is_root(f.parent) for f in folders[1:3])
    )


def recordings(
    root: Path,
    subjects: Sequence[str],
    task: str | None,
    session: str | None,
    picks: str | None,
) -> dict[str, list[Any]]:
    """Return the BIDSPath of each run, for some subjects or for all."""
    import mne_bids

    with calling_mne():
        paths = mne_bids.find_matching_paths(
            root,
            datatypes=["eeg", "meg"],
            suffixes=["eeg", "meg"],
            extensions=_EXTENSIONS.split(),
            ignore_nosub=True,
        )
    paths = [
        path
        for path in sorted(paths, key=lambda path: (path.subject, _number(path.run)))
        if path.task and path.subject != "emptyroom" and _number(path.split) <= 1
    ]
    if not paths:
        raise ValueError(
            f"{root} holds no EEG or MEG of a task. Give the raw data set."
        )
    subjects = [_known(paths, "subject", each, root) for each in subjects]
    if len(set(subjects)) < len(subjects):
        raise ValueError("A subject is given twice, and would count twice.")
    everyone = subjects or list(dict.fromkeys(path.subject for path in paths))
    paths = [path for path in paths if path.subject in everyone]
    # An MEG file may hold the EEG too.
    kind = picks if picks in {path.datatype for path in paths} else None
    for entity, wanted in dict(task=task, session=session, datatype=kind).items():
        if wanted is not None:
            label = _known(paths, entity, wanted, root)
            paths = [path for path in paths if getattr(path, entity) == label]
    for entity in "task", "session", "datatype":
        _check_one(paths, entity, root)
    runs = defaultdict(list)
    for path in paths:
        runs[path.subject].append(path)
    if missing := [f"sub-{each}" for each in everyone if each not in runs]:
        warn(f"{root} has no such recording of {listed(missing)}.")
    return {subject: runs[subject] for subject in everyone if subject in runs}


def _number(label: str | None) -> int:
    return int(label) if label and label.isdigit() else 0


def _labels(paths: list[Any], entity: str) -> list[str]:
    return sorted({getattr(path, entity) for path in paths} - {None})


def _known(paths: list[Any], entity: str, wanted: str, root: Path) -> str:
    """Return the label that is meant, with or without its "sub-", in any case."""
    label, labels = re.sub("^(sub|ses|task)-", "", wanted), _labels(paths, entity)
    alike = [
        each
        for each in labels
        if each.lower() == label.lower() or (each.isdigit() and label == str(int(each)))
    ]
    if label in labels or len(alike) == 1:
        return label if label in labels else alike[0]
    raise ValueError(
        f"{root} has no {entity} {wanted!r}. Give --{entity} one of: "
        f"{listed(labels) or 'none'}."
    )


def _check_one(paths: list[Any], entity: str, root: Path) -> None:
    if len(labels := _labels(paths, entity)) > 1:
        flag = "picks" if entity == "datatype" else entity
        raise ValueError(
            f"{root} has several {entity}s. Give --{flag} one of: {listed(labels)}."
        )
