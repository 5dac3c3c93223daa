"""Working through recordings, on any of joblib's back ends."""

from __future__ import annotations

import gc
import multiprocessing
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from ..base.log import current_level, log_level, warn, warnings_to
from ..base.messages import describe, listed
from ..base.reuse import Store, reusing
from ..base.staging import sweep
from ..drawing.canvas import draw_to_files
from ..groups.people import Copies, counts_once
from .analysis import SplineAnalysis
from .brain_map import BrainMap
from .findings.group import GroupFinding
from .group import SplineGroupAnalysis
from .part import Part
from .plan import Task
from .saving import Layout, with_files

if TYPE_CHECKING:
    import pandas as pd

Callback = Callable[[str, str, bool], object]


@dataclass(frozen=True)
class _Outcome:
    """What a group needs of one recording. If that ``failed``, the text says why."""

    text: str
    failed: bool
    warnings: list[str] = field(default_factory=list)
    tables: Sequence[pd.DataFrame | None] = ()
    brain_map: BrainMap | None = None
    analysis: SplineAnalysis | None = None
    part: Part | str | None = None


@dataclass(frozen=True)
class Batch:
    """Where a run's results go, if anywhere, and those of its ``group`` within that.

    Its ``tag`` tells a worker which recordings are of one run.
    """

    out: Path | None
    report: bool
    group: Layout
    tag: str = field(default_factory=lambda: uuid4().hex[:8])

    def run_one(self, task: Task, in_a_group: bool = False) -> SplineAnalysis:
        """Analyse a recording, and save it."""
        if self.out is None:
            return SplineAnalysis.of(task.options, task.layout, in_a_group)
        later: list[str] = []
        # A folder that cannot be written is told before the work.
        with (
            warnings_to(later.append),
            task.layout.writing(self.out) as draft,
        ):
            analysis = SplineAnalysis.of(task.options, task.layout, in_a_group)
            analysis.write(draft.folder, self.report)
            if in_a_group:  # even a run that is killed must not leave them for its own
                self.group.set_aside(self.out)
        analysis.files, analysis.warnings = draft.files, analysis.warnings + later
        return analysis

    def run_group(
        self, tasks: list[Task], jobs: int, callback: Callback | None
    ) -> SplineGroupAnalysis:
        """Do so for several, and for the group."""
        try:
            group = self._analysed(tasks, jobs, callback)
            if self.out is not None:
                group.save(self.out, report=self.report)
            return group
        finally:
            if self.out is not None:
                self.group.tidy_earlier(self.out)

    def _analysed(
        self, tasks: list[Task], jobs: int, callback: Callback | None
    ) -> SplineGroupAnalysis:
        import pandas as pd

        done, failures = {}, {}
        with closing(self._outcomes(tasks, jobs)) as outcomes:
            for task, outcome in zip(tasks, outcomes, strict=True):
                for message in outcome.warnings:
                    warn(f"{task.name}: {message}")
                if failed := outcome.failed:
                    failures[task.name] = outcome.text
                    task.layout.warn_of_old_files(self.out)
                else:
                    done[task.name] = outcome
                if callback is not None:
                    callback(task.name, outcome.text, failed)
                elif failed:
                    warn(f"{task.name} gave no result. {outcome.text}")
        if not done:
            self.group.warn_of_old_files(self.out)
            check_all_gave_results(failures, 0)
        repeats = _repeats(tasks, done)
        maps = {
            name: each.brain_map
            for name, each in done.items()
            if each.brain_map and name not in repeats
        }
        parts = {name: each.part for name, each in done.items() if each.part}
        sources, components = (
            None if all(table is None for table in own) else pd.concat(own)
            for own in zip(*(each.tables for each in done.values()), strict=True)
        )
        return SplineGroupAnalysis(
            sources,
            components,
            {name: each.analysis for name, each in done.items() if each.analysis},
            failures,
            self.group,
            BrainMap.mean(maps) if len(maps) > 1 else None,
            len(done),
            GroupFinding.of(parts | repeats, tasks[0].options),
        )

    def _outcomes(
        self, tasks: list[Task], jobs: int
    ) -> Generator[_Outcome, None, None]:
        import joblib

        attempt, level = joblib.delayed(self._attempt), current_level()
        n_done = 0
        try:
            workers = joblib.Parallel(min(jobs, len(tasks)), return_as="generator")
            with closing(workers(attempt(task, level) for task in tasks)) as outcomes:
                for outcome in outcomes:
                    n_done += 1
                    yield outcome
        finally:
            _store_of.cache_clear()
            if self.out is not None:  # an interruption kills workers where they stand
                for task in tasks:
                    sweep(self.out / task.layout.folder)
                for task in tasks[n_done:]:
                    task.layout.warn_of_old_files(self.out)

    def _attempt(self, task: Task, level: int) -> _Outcome:
        if multiprocessing.parent_process() is not None:
            _prepare_a_worker(draws=self.out is not None and self.report)
        try:
            with log_level(level), reusing(_store_of(self.tag)):
                analysis = self.run_one(task, in_a_group=True)
                part, analysis.part = analysis.part, None
                return _Outcome(
                    with_files(analysis, analysis.files),
                    False,
                    analysis.warnings,
                    [
                        None if table is None else table.assign(file=task.name)
                        for table in (analysis.table, analysis.components)
                    ],
                    analysis.brain_map,
                    analysis if self.out is None else None,
                    part,
                )
        except Exception as error:  # one must not lose the others, however it fails
            return _Outcome(describe(error), failed=True)


def _repeats(tasks: list[Task], done: dict[str, _Outcome]) -> dict[str, str]:
    """Say which recordings do not count again, as copies or as the same person's."""
    repeats, copies, people = {}, Copies(), Copies()
    for task in (task for task in tasks if task.name in done):
        name, part = task.name, done[task.name].part
        if isinstance(part, Part) and (first := copies.first_with(part.mark, name)):
            repeats[name] = counts_once(first)
        elif task.person and (first := people.first_with(str(task.person), name)):
            repeats[name] = (
                f"This is the same person as in {first}, who counts only once in the "
                "group. Give one task, session or acquisition at a time."
            )
        if name in repeats:
            warn(f"{name}: {repeats[name]}")
    return repeats


@cache
def _prepare_a_worker(draws: bool) -> None:
    gc.freeze()  # joblib looks for garbage after each task, and the modules hold none
    if draws:
        draw_to_files()


@lru_cache(maxsize=1)
def _store_of(tag: str) -> Store:
    """Return what the recordings of one run share in this process."""
    return {}


def check_all_gave_results(failures: dict[str, str], n_results: int) -> None:
    """Raise an error that names the recordings which failed, if any did."""
    if failures:
        total = len(failures) + n_results
        raise ValueError(
            f"{len(failures)} of {total} files gave no result: {listed(failures)}."
        )
