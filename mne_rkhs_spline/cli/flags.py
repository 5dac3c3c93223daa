"""The subcommands' flags. An analysis has one for each of its declared options."""

import argparse
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from .. import __version__
from ..pipeline.options import DECLARED


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the flags, with the subcommand's name as ``command``."""
    parser = argparse.ArgumentParser(
        prog="mne-rkhs-spline", description="Spline inverses of MEG and EEG."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")

    def command(
        name: str, text: str, options: Iterable[str]
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text)
        subparser.set_defaults(command=name)
        for keyword in options:
            _add_option(subparser, keyword)
        return subparser

    command(
        "demo",
        "Find the sources of a simulated response.",
        ["picks", "tmin", "tmax", "method", "lambda2", "kernel", "out"],
    )

    invert = command(
        "invert",
        "Find the sources in averaged, epoched or continuous MEG and EEG. It cleans "
        "nothing unless --filter or --reject is given.",
        DECLARED,
    )
    invert.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="A file or folder that MNE reads, or the root of a BIDS data set. Several "
        "recordings are also analysed as a group.",
    )

    paper = command("paper", "Reproduce the paper's tables and figures.", ["out"])
    paper.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help="A clone of the authors' repository. The default is to simulate.",
    )
    paper.add_argument(
        "--integrals", action="store_true", help="Integrate the Gram matrix too (slow)."
    )

    compare = command(
        "compare", "Compare inverses on simulated sources.", ["sphere", "out"]
    )
    compare.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="A recording, for its sensors. The default is built in.",
    )
    compare.add_argument(
        "--full",
        action="store_true",
        help="Take all scenarios, sensors and SNRs (allow two hours).",
    )
    for flag, text in (
        ("--cov", "The noise covariance. The default is ad hoc."),
        ("--bem", "A BEM solution to make data with too."),
        ("--trans", "The BEM's head-to-MRI transform."),
    ):
        compare.add_argument(flag, type=Path, metavar="FILE", help=text)
    return parser.parse_args(argv)


def _add_option(parser: argparse.ArgumentParser, keyword: str) -> None:
    """Add the flag for a keyword of :func:`run_spline_analysis`, if it has one."""
    option = DECLARED[keyword]
    if option.flag is None:
        return
    arguments = dict(option.flag)
    text = re.sub(r"``(\w+)``", lambda match: _flag(match[1]), option.help)
    if option.per_recording:
        arguments["action"] = "append"
        text += " Give it once, or once for each recording."
    if "default" in arguments:
        text += " The default is %(default)s."
    parser.add_argument(_flag(keyword), help=text, **arguments)


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
