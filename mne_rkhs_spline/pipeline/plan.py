"""Which recordings a source stands for, with the options and the folder of each."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..base.messages import listed
from ..groups.people import check_group_size
from .data_set import entities, is_root, person_of, recordings
from .options import DECLARED, Options, check_keywords
from .people import runs_among
from .saving import Layout

_PER_RECORDING = [name for name, each in DECLARED.items() if each.per_recording]
_GROUP = "group"


@dataclass(frozen=True)
class Task:
    """One recording's analysis, what messages call it, and whose it is if known."""

    name: str
    options: Options
    layout: Layout
    person: object = None


def plan(source: Any, given: dict[str, Any]) -> tuple[list[Task], Layout]:
    """Return a task for each recording, and the place of the group's own files."""
    check_keywords(given)
    given = dict.fromkeys(DECLARED) | given
    for name in _PER_RECORDING:  # as from an array, or a column of a table
        if hasattr(given[name], "tolist"):
            given[name] = given[name].tolist()
    sources = _recordings(source, given)
    paths = [each for each in sources if isinstance(each, Path)]
    if roots := list(filter(is_root, paths)):
        if len(sources) > 1:
            raise ValueError(f"{roots[0]} is a whole BIDS data set. Give it alone.")
        if given["person"] is not None:
            raise ValueError("BIDS tells whose each run is. Leave --person out.")
        return _plan_data_set(roots[0], given)
    _check_once_each(paths)
    runs = runs_among(sources, Options.of(None, person=given["person"]).person)
    check_group_size(len(runs))
    shares = _shared_out(_by_person(given, list(runs.values())), len(runs))
    options, names = [], []
    for (key, own), share in zip(runs.items(), shares, strict=True):
        joined = tuple(sources[k] for k in own) if len(own) > 1 else sources[own[0]]
        each = Options.of(joined, **share)
        if isinstance(key, str) and not key.endswith(each.files[0].name):
            each = replace(each, label=key)
        options.append(each)
        names.append(each.name if each.is_on_disk else f"recording_{len(options)}")
    labels = [each.label for each in options]
    folders = folder_names(list(map(Path, names)), labels) if len(runs) > 1 else [""]
    people = [person_of(Path(name)) for name in names]
    return list(map(Task, names, options, map(Layout, folders), people)), Layout(_GROUP)


def _plan_data_set(root: Path, given: dict[str, Any]) -> tuple[list[Task], Layout]:
    """Return a task for each subject, with its place in a derivative."""
    subjects = () if given["subject"] is None else np.atleast_1d(given["subject"])
    task, session = (given[key] and str(given[key]) for key in ("task", "session"))
    runs = recordings(root, list(map(str, subjects)), task, session, given["picks"])
    check_group_size(len(runs))
    if len(runs) > 1 and len(np.atleast_1d(given["trans"] or [])) == 1:
        raise ValueError(
            "Each subject has a transform of their own. Give --trans once for each, in "
            f"this order: {listed(runs)}."
        )
    tasks, prefixes = [], set()
    shares = _shared_out(given | dict(subject=list(runs)), len(runs))
    for files, own in zip(runs.values(), shares, strict=True):
        first = files[0]
        task, session = entities(first)["task"], entities(first).get("ses")
        options = Options.of(root, **own | dict(task=task, session=session))
        options = replace(options, runs=files)  # so that the root is listed only once
        names = [options.name] if session is None else [options.name, f"ses-{session}"]
        prefixes.add(prefix := "_".join([*names[1:], f"task-{task}", ""]))
        folder = "/".join([*names, first.parent.name])
        tasks.append(
            Task(options.name, options, Layout(folder, f"{names[0]}_{prefix}", root))
        )
    shared = prefix if len(prefixes) == 1 else f"task-{task}_"
    return tasks, Layout(_GROUP, shared, root)


def folder_names(files: Sequence[Path], labels: Sequence[str] = ()) -> list[str]:
    """Name a folder for each file or its label, unlike the others in any case."""
    paths = [Path(os.path.abspath(file)) for file in files]  # a link's own name
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    names, taken = [], {_GROUP, "", ".", ".."}
    for path, stem, label in zip_longest(paths, stems, labels):
        wanted = f"{path.parent.name}_{stem}" if stems.count(stem) > 1 else stem
        if label:
            wanted = re.sub(r"[^\w.-]+", "_", label).strip("._-")
        name, number = wanted, 1
        while name.lower() in taken:
            number += 1
            name = f"{wanted}_{number}"
        names.append(name)
        taken.add(name.lower())
    return names


def _check_once_each(files: Sequence[Path]) -> None:
    for path, count in Counter(file.resolve() for file in files).items():
        if count > 1:
            raise ValueError(
                f"{path} is given twice, and would count twice. Give it once."
            )


def _by_person(given: dict[str, Any], runs: list[list[int]]) -> dict[str, Any]:
    """Turn options that are given for each file into options for each person."""
    given = dict(given)
    for name in _PER_RECORDING:
        values = given[name]
        if not (
            isinstance(values, list | tuple) and len(values) == sum(map(len, runs))
        ):
            continue
        if any(values[k] != values[own[0]] for own in runs for k in own[1:]):
            raise ValueError(
                f"--{name} differs between one person's runs, which are joined. Give "
                "it once for each person."
            )
        given[name] = [values[own[0]] for own in runs]
    return given


def _recordings(source: Any, given: dict[str, Any]) -> list[Any]:
    """List a source's recordings: paths, MNE's objects, or lists of averages."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    is_named = any(given[key] is not None for key in ("condition", "event", "contrast"))
    if is_named and _are_conditions(sources):
        return [sources]
    if not sources:
        raise ValueError("source is empty. Give one recording or more.")
    kinds = str | PathLike | mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw
    for each in sources:
        if not (isinstance(each, kinds) or _are_conditions(each)):
            raise TypeError(
                "source must be a path, Evoked, Epochs, Raw or a list of these, got "
                f"{type(each).__name__}."
            )
    return [
        Path(each).expanduser() if isinstance(each, str | PathLike) else each
        for each in sources
    ]


def _are_conditions(source: object) -> bool:
    """Tell whether a source is a list of averages with distinct names, as in a file."""
    return (
        isinstance(source, list)
        and all(isinstance(each, mne.Evoked) for each in source)
        and 0 < len(source) == len({(each.comment, each.kind) for each in source})
    )


def _shared_out(given: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Return the options of each of ``count`` recordings."""
    shares = [dict(given) for _ in range(count)]
    for name in _PER_RECORDING:
        if not isinstance(values := given[name], list | tuple):
            continue
        if not values or (count > 1 and len(values) not in (1, count)):
            raise ValueError(
                f"--{name} is given {len(values)} times for {count} files. Give it "
                "once for all, or once for each in their order."
            )
        for k, share in enumerate(shares):
            share[name] = values[k if len(values) == count else -1]
    return shares
