"""Which recordings a BIDS data set holds, and what their names say of them."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from ..base.log import warn
from ..base.messages import listed

DESCRIPTION = "dataset_description.json"
# BTi's recordings are folders with no extension.
_RECORDING = re.compile(
    r"sub-[^_]+(_[^_]+)*_(eeg|meg)(|\.(bdf|con|ds|edf|fif|mff|pdf|set|sqd|vhdr))", re.I
)
_PART = re.compile(r"sub-[^_]+(_[^_]+)*_(eeg|meg)\.(eeg|vmrk|fdt)")
_LEVEL = re.compile(r"(sub|ses)-[^_]+|eeg|meg")
_FLAGS = dict(sub="subject", task="task", ses="session", datatype="picks")
# Each file's labels, by their keys.
_Files: TypeAlias = dict[Path, dict[str, str]]


def is_root(path: Path) -> bool:
    """Tell whether a path is the folder of a whole data set."""
    return (path / DESCRIPTION).is_file()


def is_inside(path: Path) -> bool:
    """Tell whether a path is a recording in its place in a data set."""
    folders = _folders(path)
    return bool(
        (_RECORDING.fullmatch(path.name) or _PART.fullmatch(path.name))
        and folders[0].name in ("eeg", "meg")
        and is_root(folders[-1])
    )


def entities(path: Path) -> dict[str, str]:
    """Return the labels in a name such as "sub-01_run-2_eeg.edf", by their keys."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)(?=_)", path.name))


def person_of(path: Path) -> tuple[Path, str] | None:
    """Return the study's folder and the subject's label, if a file's name has one."""
    label = entities(path).get("sub")
    return (_folders(path)[-1], label) if label else None


def without_run(path: Path) -> Path:
    """Return the name that all runs of a recording share."""
    return path.with_name(re.sub(r"_run-[^_]+(?=_)", "", path.name))


def sidecars(path: Path, ending: str) -> list[Path]:
    """Return a recording's sidecar files, the nearest and most specific first.

    As in mne-bids, a file applies unless it has another label for one of the entities.
    """
    own, found = entities(path), []
    for folder in _folders(path):
        labels = {file: entities(file) for file in sorted(folder.glob(f"*{ending}"))}
        fitting = [
            file
            for file, theirs in labels.items()
            if not file.name.startswith(".")
            and all(own.get(key, label) == label for key, label in theirs.items())
        ]
        found += sorted(
            fitting, key=lambda f: (-len({*labels[f]} & {*own}), len(labels[f]))
        )
    return found


def recordings(
    root: Path,
    subjects: Sequence[str],
    task: str | None,
    session: str | None,
    picks: str | None,
) -> dict[str, list[Path]]:
    """Return the files of each subject's runs, for some ``subjects`` or for all."""
    found = (*root.glob("sub-*/[em]eg/sub-*"), *root.glob("sub-*/ses-*/[em]eg/sub-*"))
    files = {
        path: labels
        for path in sorted(found, key=_in_order)
        if _RECORDING.fullmatch(path.name)
        and "task" in (labels := entities(path) | dict(datatype=path.parent.name))
        and labels["sub"] != "emptyroom"
        and _number(labels.get("split")) <= 1
    }
    if not files:
        raise ValueError(
            f"{root} holds no EEG or MEG of a task, in files such as "
            "sub-01/eeg/sub-01_task-rest_eeg.edf. Give the raw data set."
        )
    subjects = [_known(files, "sub", each, root) for each in subjects]
    if len(set(subjects)) < len(subjects):
        raise ValueError("A subject is given twice, and would count twice.")
    everyone = subjects or _labels(files, "sub")
    files = {path: own for path, own in files.items() if own["sub"] in everyone}
    # An MEG file may hold the EEG too.
    kind = picks if picks in _labels(files, "datatype") else None
    for key, wanted in dict(task=task, ses=session, datatype=kind).items():
        if wanted is not None:
            label = _known(files, key, wanted, root)
            files = {path: own for path, own in files.items() if own.get(key) == label}
    runs: dict[str, _Files] = defaultdict(dict)
    for path, own in files.items():
        runs[own["sub"]][path] = own
    _check_one(files, "task", root)
    for own_runs in runs.values():  # each may have a session of their own, as a date
        _check_one(own_runs, "ses", root)
    _check_one(files, "datatype", root)
    for subject, own_runs in runs.items():
        _check_are_runs(own_runs, subject)
    if missing := [f"sub-{each}" for each in everyone if each not in runs]:
        warn(f"{root} has no such recording of {listed(missing)}.")
    return {subject: list(runs[subject]) for subject in everyone if subject in runs}


def _folders(path: Path) -> list[Path]:
    """Return the folders from a file's own up to its study's, following no links."""
    folders = [Path(os.path.abspath(path)).parent]
    while _LEVEL.fullmatch(folders[-1].name) and not is_root(folders[-1]):
        folders.append(folders[-1].parent)
    return folders


def _number(label: str | None) -> int:
    return int(label) if label and label.isdigit() else 0


def _in_order(path: Path) -> tuple[int, Path]:
    return _number(entities(path).get("run")), path


def _labels(files: _Files, key: str) -> list[str]:
    return sorted({own[key] for own in files.values() if key in own})


def _known(files: _Files, key: str, wanted: str, root: Path) -> str:
    """Return the label that is meant, with or without its "sub-", in any case."""
    label, labels = wanted.removeprefix(f"{key}-"), _labels(files, key)
    alike = [
        each
        for each in labels
        if each.lower() == label.lower() or (each.isdigit() and label == str(int(each)))
    ]
    if label in labels or len(alike) == 1:
        return label if label in labels else alike[0]
    raise ValueError(
        f"{root} has no {_FLAGS[key]} {wanted!r}. Give --{_FLAGS[key]} one of: "
        f"{listed(labels) or 'none'}."
    )


def _check_one(files: _Files, key: str, root: Path) -> None:
    if len(labels := _labels(files, key)) > 1:
        what = key if key == "datatype" else _FLAGS[key]
        raise ValueError(
            f"{root} has several {what}s. Give --{_FLAGS[key]} one of: "
            f"{listed(labels)}."
        )


def _check_are_runs(files: _Files, subject: str) -> None:
    """Ask which is meant, if a subject's files differ in more than their run."""
    names = list(dict.fromkeys(without_run(path).name for path in files))
    if len(names) > 1:
        raise ValueError(
            f"sub-{subject} has recordings that are not runs of one: {listed(names)}. "
            "Which do you mean? Give its files in place of the root, for all subjects "
            "at once if you like; each one's runs are then joined."
        )
