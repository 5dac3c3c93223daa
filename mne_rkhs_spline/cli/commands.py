"""The subcommands."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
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
    flags = vars(parse(argv))
    command = flags.pop("command")
    if flags.get("report") is not False:
        draw_to_files()
    try:
        with _ending_tidily(), log_level("warning"), warnings_to(_warn):
            if command == "invert":
                _invert(**flags)
            else:
                _study(command, **flags)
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
    """Analyse recordings, and print each answer as soon as it is there."""
    held: list[str] = []

    def show(answer: str) -> None:
        """Print an answer. It lists its own warnings, which no screen gets twice."""
        for message in held:
            without_name = message.split(": ", 1)[-1]
            if not (without_name in answer and _errors_go_with_the_output()):
                _warn(message)
        held.clear()
        if answer:
            _say(answer, sys.stdout)

    def show_one(name: str, text: str, failed: bool) -> None:
        show(f"== {name}" if failed else f"== {name}\n{text}")
        if failed:
            _say(f"error: {name}: {text}", sys.stderr)
        _say("", sys.stdout)

    answer = ""
    try:
        with warnings_to(held.append):
            result = run_spline_analysis(files, callback=show_one, **flags)
        answer = with_files(result, result.files)
    finally:
        show(answer)
    if isinstance(result, SplineGroupAnalysis):
        check_all_gave_results(result.failures, result.n_results)


def _study(command: str, out: Path, **flags: Any) -> None:
    from . import studies  # which an analysis need not wait for

    with Layout().writing(out) as draft:
        text = getattr(studies, command)(draft.folder, **flags)
    _say(with_files(text, draft.files), sys.stdout)


def _errors_go_with_the_output() -> bool:
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except OSError:  # a stream that is no file
        return False


def _warn(message: str) -> None:
    _say(f"warning: {message}", sys.stderr)


def _say(text: str, stream: TextIO) -> None:
    print(printable(text, stream), file=stream, flush=True)
