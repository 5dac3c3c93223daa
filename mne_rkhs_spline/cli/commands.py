"""The subcommands."""

import argparse
import json
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import matplotlib
import mne

from ..base.log import log_level, printable, warnings_to
from ..base.messages import REFUSALS, describe
from ..drawing.canvas import save
from ..pipeline.analysis import SplineAnalysis
from ..pipeline.group import SplineGroupAnalysis
from ..pipeline.reading.files import read_cov, read_data, read_file
from ..pipeline.run import check_all_gave_results, run_spline_analysis
from ..pipeline.saving import Layout
from ..studies import compare_inverses, paper_cases, paper_tables, plot_comparison
from ..studies.demo import analyse_demo
from ..studies.paper import check_gram, format_tables, write_figures
from ..studies.summary import format_comparison, settings
from .flags import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    flags = vars(parse(sys.argv[1:] if argv is None else argv))
    commands: dict[str, Callable[..., None]] = dict(
        demo=_demo,
        invert=_invert,
        paper=partial(_study, _paper),
        compare=partial(_study, _compare),
    )
    matplotlib.use("agg")  # figures go to files
    try:
        with (
            _ending_tidily(),
            log_level("warning"),
            warnings_to(lambda message: _say(f"warning: {message}", sys.stderr)),
        ):
            commands[flags.pop("command")](**flags)
    except REFUSALS as error:
        _say(f"error: {describe(error)}", sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    return 0


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Let a scheduler's signal, or a closed terminal's, do as Ctrl-C does."""

    def interrupt(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    with ExitStack() as restored:
        for number in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
            is_ours = threading.current_thread() is threading.main_thread()
            if is_ours and signal.getsignal(number) == signal.SIG_DFL:  # not with nohup
                signal.signal(number, interrupt)
                restored.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _invert(files: list[Path], **flags: Any) -> None:
    result = run_spline_analysis(files, callback=_tell_of_one, **flags)
    _tell(result, result.files)
    if isinstance(result, SplineGroupAnalysis):
        check_all_gave_results(result.failures, result.n_results)


def _tell_of_one(name: str, result: SplineAnalysis | str) -> None:
    _say(f"== {name}", sys.stdout)
    if isinstance(result, str):
        _say(f"error: {name}: {result}", sys.stderr)
    else:
        _tell(result, result.files)
    _say("", sys.stdout)


def _demo(out: Path, **flags: Any) -> None:
    with Layout().writing(out) as draft:
        analysis = analyse_demo(**flags)
        analysis.write(draft.folder)
    _tell(analysis, draft.files)


def _study(work: Callable[..., str], out: Path, **flags: Any) -> None:
    with Layout().writing(out) as draft:
        text = work(argparse.Namespace(**flags), draft.folder)
    _tell(text, draft.files)


def _tell(result: object, files: list[Path]) -> None:
    names = ", ".join(file.name for file in files)
    _say(f"{result}\nWrote to {files[0].parent}: {names}", sys.stdout)


def _say(text: str, stream: TextIO) -> None:
    print(printable(text, stream), file=stream, flush=True)


def _paper(args: argparse.Namespace, folder: Path) -> str:
    cases = paper_cases(args.data)
    with log_level("info"):
        rows = paper_tables(cases)
        text = format_tables(rows)
        if args.integrals:
            text += "\n" + check_gram(cases[0].sensors)
    _write_json(rows, folder / "tables.json")
    write_figures(cases, folder)
    if args.data is None:
        text += (
            "\nThese are the built-in sensors and noise; for the paper's, pass --data."
        )
    return text


def _compare(args: argparse.Namespace, folder: Path) -> str:
    info, bem = None, None
    if args.cov and not args.file:
        raise ValueError("--cov needs the file of the recording that it belongs to.")
    if args.file is not None:
        data = read_data(args.file)
        info = (data[0] if isinstance(data, list) else data).info
    if args.bem is not None:
        bem = read_file(args.bem, "a BEM solution", mne.read_bem_solution)
    rows = compare_inverses(
        info,
        read_cov(args.cov),
        full=args.full,
        sphere=args.sphere or "auto",
        bem=bem,
        trans=args.trans,
        verbose=True,
    )
    _write_json(rows, folder / "comparison.json")
    for name, group in settings(rows):
        save(plot_comparison(group, show=False), folder / f"{name}.png")
    return format_comparison(rows)


def _write_json(rows: list[dict[str, Any]], path: Path) -> None:
    path.write_text(
        json.dumps(rows, indent=1, allow_nan=False) + "\n", encoding="utf-8"
    )
