"""Working through recordings, on any of joblib's back ends."""

from __future__ import annotations

import atexit
import gc
import multiprocessing
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from uuid import uuid4

from ..base.log import current_level, log_level, warn, warnings_to
from ..base.messages import describe, listed
from ..base.reuse import Store, reusing
from ..base.staging import sweep
from ..drawing.canvas import draw_to_files
from ..groups.people import Copies, counts_once
from .analysis import SplineAnalysis
from .brain_map import BrainMap
from .group import SplineGroupAnalysis
from .plan import Task
from .results.components import ClusterResult
from .results.contribution import Contribution
from .results.group import GroupResult
from .results.quality import Quality, people_frame
from .results.table import Tables, stacked
from .resuming import fingerprint, record, recorded
from .saving import Layout, with_files
from .script import script_of

Callback = Callable[[str, str, bool], object]


@dataclass(frozen=True)
class _Outcome:
    """What a worker returns of a recording. An ``analysis`` that is saved is None."""

    text: str
    warnings: list[str]
    tables: Tables
    brain_map: BrainMap | None
    contributions: list[Contribution | str]
    quality: Quality | None
    analysis: SplineAnalysis | None = None
    is_kept: bool = False

    @classmethod
    def of(cls, analysis: SplineAnalysis) -> _Outcome:
        """Take what the group needs from an analysis."""
        contributions, analysis.contributions = analysis.contributions, []
        own = analysis.warnings, analysis.tables(), analysis.brain_map
        return cls(str(analysis), *own, contributions, analysis.quality)


def analyse_one(task: Task) -> SplineAnalysis:
    """Analyse a recording that is alone, and save it if asked to."""
    if (options := task.options).out is None:
        return SplineAnalysis.of(options, task.layout)
    # A folder that cannot be written is told before the work.
    with task.layout.writing(options.out) as draft:
        analysis = SplineAnalysis.of(options, task.layout)
        analysis.write(draft.folder, options.report)
    analysis.files = draft.files
    return analysis


def _analyse_member(task: Task, group: Layout) -> _Outcome:
    """Analyse one of a ``group`` and save them if asked to, unless that is done."""
    options, layout = task.options, task.layout
    if (out := options.out) is None:
        analysis = SplineAnalysis.of(options, layout, in_a_group=True)
        return replace(_Outcome.of(analysis), analysis=analysis)
    key = fingerprint(options)
    if key and (outcome := recorded(out, layout, key)):
        group.set_aside(out)
        said = f"Unchanged since an earlier run, so {out / layout.folder} is kept."
        return replace(outcome, text=f"{outcome.text}\n{said}", is_kept=True)
    with layout.writing(out) as draft:
        analysis = SplineAnalysis.of(options, layout, in_a_group=True)
        analysis.write(draft.folder, options.report)
        outcome = _Outcome.of(analysis)
        if key:
            record(draft.folder, key, outcome)
        group.set_aside(out)  # even if this run is killed, its old files are outdated
    return replace(outcome, text=with_files(outcome.text, draft.files))


def analyse_group(
    tasks: list[Task], layout: Layout, callback: Callback | None
) -> SplineGroupAnalysis:
    """Analyse each recording and then the group, and save them if asked to."""
    options = tasks[0].options
    try:
        group = _group_of(tasks, layout, *_work_through(tasks, layout, callback))
        if options.out is not None:
            group.save(options.out, report=options.report)
        return group
    finally:
        if options.out is not None:
            layout.tidy_earlier(options.out)


def _group_of(
    tasks: list[Task],
    layout: Layout,
    done: dict[str, _Outcome],
    failures: dict[str, str],
) -> SplineGroupAnalysis:
    """Search, test and cluster the people who are done. Each counts once."""
    options, repeats = tasks[0].options, _repeats(tasks, done)
    once = {name: each for name, each in done.items() if name not in repeats}
    maps = {name: each.brain_map for name, each in once.items() if each.brain_map}
    icas = {
        n: e.tables["components"] for n, e in once.items() if "components" in e.tables
    }
    results = []
    for k, own in enumerate(options.of_each_window()):
        parts = {n: e.contributions[k] for n, e in done.items() if e.contributions}
        results.append(GroupResult.of(parts | repeats, own))
    tables = stacked({name: each.tables for name, each in done.items()}, "file")
    people = {t.name: done[t.name].quality if t.name in done else None for t in tasks}
    return SplineGroupAnalysis(
        tables=tables | dict(people=people_frame(people)),
        analyses={name: e.analysis for name, e in done.items() if e.analysis},
        failures=failures,
        layout=layout,
        mean=BrainMap.mean(maps) if len(maps) > 1 else None,
        n_results=len(done),
        kept=[name for name, each in done.items() if each.is_kept],
        script=script_of([task.options for task in tasks]),
        results=results,
        cluster_result=ClusterResult.of(icas, options) if icas else None,
    )


def _work_through(
    tasks: list[Task], layout: Layout, callback: Callback | None
) -> tuple[dict[str, _Outcome], dict[str, str]]:
    """Return the recordings' outcomes, and why the others failed. Tell of each."""
    done, failures, out = {}, {}, tasks[0].options.out
    with closing(_outcomes(tasks, layout)) as outcomes:
        for task, outcome in zip(tasks, outcomes, strict=True):
            if isinstance(outcome, str):
                failures[task.name] = text = outcome
                task.layout.warn_of_old_files(out)
            else:
                done[task.name], text = outcome, outcome.text
                for message in outcome.warnings:
                    warn(f"{task.name}: {message}")
            if callback is not None:
                callback(task.name, text, task.name in failures)
            elif task.name in failures:
                warn(f"{task.name} gave no result. {text}")
    if not done:
        layout.warn_of_old_files(out)
        check_all_gave_results(failures, 0)
    return done, failures


def _outcomes(
    tasks: list[Task], layout: Layout
) -> Generator[_Outcome | str, None, None]:
    """Yield what the workers return, in order, and tidy up however they end."""
    import joblib

    options, n_done = tasks[0].options, 0
    shared = layout, current_level(), uuid4().hex
    calls = (joblib.delayed(_attempt)(task, *shared) for task in tasks)
    try:
        workers = joblib.Parallel(min(options.jobs, len(tasks)), return_as="generator")
        with closing(workers(calls)) as outcomes:
            for outcome in outcomes:
                n_done += 1
                yield outcome
    finally:
        _store_of.cache_clear()
        if options.out is not None:  # an interruption kills workers where they stand
            for task in tasks:
                sweep(options.out / task.layout.folder)
            for task in tasks[n_done:]:
                task.layout.warn_of_old_files(options.out)


def _attempt(task: Task, group: Layout, level: int, run_id: str) -> _Outcome | str:
    """Analyse a recording in a worker, or else say why that failed."""
    is_saved, of_saving = task.options.out is not None, list[str]()
    if multiprocessing.parent_process() is not None:
        _prepare_a_worker(draws=is_saved and task.options.report)
    try:
        with (
            log_level(level),
            reusing(_store_of(run_id)),
            warnings_to(of_saving.append),
        ):
            outcome = _analyse_member(task, group)
        return replace(outcome, warnings=outcome.warnings + of_saving)
    except Exception as error:  # one must not lose the others, however it fails
        return describe(error)


def _repeats(tasks: list[Task], done: dict[str, _Outcome]) -> dict[str, str]:
    """Say which recordings do not count again, as copies or as the same person's."""
    repeats, copies, people = {}, Copies(), Copies()
    for task in (task for task in tasks if task.name in done):
        name, (part, *_) = task.name, done[task.name].contributions or [""]
        mark = part.mark if isinstance(part, Contribution) else ""
        if mark and (first := copies.first_with(mark, name)):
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
    # Modules hold no garbage, yet are searched for it as they load and at the exit.
    gc.freeze()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if draws:
        draw_to_files()


@lru_cache(maxsize=1)
def _store_of(run_id: str) -> Store:
    """Return what the recordings of one run share in this process."""
    return {}


def check_all_gave_results(failures: dict[str, str], n_results: int) -> None:
    """Raise an error that names the recordings which failed, if any did."""
    if failures:
        total = len(failures) + n_results
        raise ValueError(
            f"{len(failures)} of {total} files gave no result: {listed(failures)}."
        )
