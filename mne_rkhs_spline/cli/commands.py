"""The subcommands."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from ..base.log import log_level, printable, warnings_to
from ..base.messages import REFUSALS, describe
from ..drawing.canvas import draw_to_files
from ..pipeline.batch import check_all_gave_results
from ..pipeline.group import SplineGroupAnalysis
from ..pipeline.run import run_spline_analysis
from ..pipeline.saving import Layout, with_files
from .flags import parse


def run(argv: Sequence[str] | None) -> int:
    """Run a subcommand, and return its exit status."""
    flags = vars(parse(sys.argv[1:] if argv is None else argv))
    command = flags.pop("command")
    if flags.get("report", True):
        draw_to_files()
    try:
        with (
            _ending_tidily(),
            log_level("warning"),
            warnings_to(lambda message: _say(f"warning: {message}", sys.stderr)),
        ):
            (_invert if command == "invert" else partial(_study, command))(**flags)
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
    _say(with_files(result, result.files), sys.stdout)
    if isinstance(result, SplineGroupAnalysis):
        check_all_gave_results(result.failures, result.n_results)


def _tell_of_one(name: str, text: str, failed: bool) -> None:
    _say(f"== {name}" + f"\n{text}" * (not failed), sys.stdout)
    if failed:
        _say(f"error: {name}: {text}", sys.stderr)
    _say("", sys.stdout)


def _study(command: str, out: Path, **flags: Any) -> None:
    from . import studies  # which an analysis need not wait for

    with Layout().writing(out) as draft:
        text = getattr(studies, command)(argparse.Namespace(**flags), draft.folder)
    _say(with_files(text, draft.files), sys.stdout)


def _say(text: str, stream: TextIO) -> None:
    print(printable(text, stream), file=stream, flush=True)
