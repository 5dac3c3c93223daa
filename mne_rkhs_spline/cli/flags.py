"""The subcommands' flags."""

import argparse
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

from .. import __version__
from ..model.filter import METHODS

# The flags that each release gave to ``invert``, the earliest first.
_FIRST = "condition cov sphere picks tmin tmax method lambda2 kernel out help"
_RELEASED = (
    f"{_FIRST} baseline no-baseline".split(),
    f"{_FIRST} event contrast montage head forward jobs".split(),
)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the flags, with the subcommand's name as ``command``."""
    words = list(argv)
    if words[:1] == ["invert"]:
        end = words.index("--") if "--" in words else len(words)
        words[:end] = map(_spelt_out, words[:end])
    return _parser().parse_args(words)


def _spelt_out(word: str) -> str:
    """Keep an abbreviation's meaning, though later flags begin alike."""
    start, sign, value = word.partition("=")
    for flags in _RELEASED:
        meant = [flag for flag in flags if f"--{flag}".startswith(start)]
        if len(meant) == 1:
            return f"--{meant[0]}{sign}{value}"
    return word


def _number_or_name(text: str) -> float | str:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mne-rkhs-spline", description="Spline inverses of MEG and EEG."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")

    def command(name: str, text: str) -> Callable[..., argparse.Action]:
        sub = commands.add_parser(name, help=text, description=text)
        sub.set_defaults(command=name)
        sub.add_argument(
            "--out",
            type=Path,
            default=Path("out"),
            metavar="DIR",
            help="where to write, replacing files of the same names (default: out)",
        )
        return sub.add_argument

    demo = command("demo", "Find the sources of a simulated response.")
    invert = command(
        "invert",
        "Find the sources in averaged, epoched or continuous MEG and EEG. It cleans "
        "nothing unless --filter or --reject is given.",
    )
    paper = command("paper", "Reproduce the paper's tables and figures.")
    compare = command("compare", "Compare inverses on simulated sources.")

    invert(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a file or folder that MNE reads, or the root of a BIDS data set; several "
        "recordings also give a group mean",
    )
    invert(
        "--condition",
        help="an average's name or its number from 0 (default: the first), or the name "
        "of some epochs (default: all)",
    )
    invert(
        "--event",
        action="append",
        metavar="NAME",
        help="where to cut continuous data; repeat it to pool events (default: "
        "list them)",
    )
    invert(
        "--contrast",
        nargs=2,
        metavar=("A", "B"),
        help="invert condition or event A less B",
    )
    invert(
        "--regressor",
        metavar="NAME",
        help="also test the slope on this column of the epochs' metadata, or of BIDS's "
        "events.tsv or participants.tsv",
    )
    for entity in "task", "session":
        invert(
            f"--{entity}", metavar="LABEL", help="of a BIDS data set that has several"
        )
    invert(
        "--filter",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the band to keep in Hz, with 0 for no edge (default: no filter)",
    )
    invert(
        "--reject",
        type=float,
        metavar="MICROVOLTS",
        help="leave out trials whose EEG spans more than this (default: keep all)",
    )
    invert(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="find where the power in this band (Hz) changes, in place of the "
        "response; continuous data with no --event are at rest",
    )
    invert(
        "--subtract-evoked",
        action="store_true",
        help="with --band, take each condition's average from its trials first",
    )
    invert(
        "--ica",
        type=Path,
        nargs="?",
        const=True,
        action="append",
        metavar="FILE",
        help="also locate the components of this ICA; with no FILE, of the one in "
        "EEGLAB's file, or else of one that is fitted",
    )
    invert(
        "--montage",
        action="append",
        metavar="NAME|FILE",
        help="the electrodes' places: a name such as fsaverage_1005, or a file",
    )
    invert(
        "--head",
        choices=("sphere", "template"),
        help="one head for everything (default: the template for the sources, and the "
        "sphere for the estimate)",
    )
    invert(
        "--forward",
        type=Path,
        action="append",
        metavar="FILE",
        help="a forward solution, in place of --head",
    )
    invert(
        "--subjects-dir",
        type=Path,
        metavar="DIR",
        help="FreeSurfer's subjects, to use the person's own MRI",
    )
    invert(
        "--subject",
        action="append",
        metavar="NAME",
        help="the person in --subjects-dir, or in a BIDS data set (default there: all)",
    )
    invert(
        "--trans",
        action="append",
        metavar="FILE",
        help="the transform between the head and that MRI",
    )
    invert(
        "--atlas",
        metavar="NAME|FILE",
        help="AAL, AAL3, HCPEx, lobes, a NIfTI file in MNI152, or the person's own, "
        "such as aseg or aparc (default: AAL)",
    )
    invert(
        "--cov",
        type=Path,
        action="append",
        metavar="FILE",
        help="noise covariance (default: of the trials' baseline, or else ad hoc). "
        "Like --montage, --ica, --forward, --subject and --trans, give it once, or "
        "once for each FILE",
    )
    invert(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="how many files to work on at once; -1 takes all cores (default: 1)",
    )
    invert(
        "--no-report",
        dest="report",
        action="store_false",
        help="write the tables and the data, and no report or picture",
    )
    invert(
        "--n-sources",
        type=int,
        metavar="N",
        help="how many sources the brain has, if you know (default: find out)",
    )
    invert(
        "--baseline",
        action=argparse.BooleanOptionalAction,
        help="subtract the mean before time 0 (default: for trials, and for "
        "averages with large offsets)",
    )
    invert(
        "--baseline-window",
        type=float,
        nargs=2,
        metavar=("START", "END"),
        help="the baseline in s, where activity comes before time 0; the search starts "
        "at its end (default: all before 0)",
    )
    compare(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a recording, for its sensors (default: built-in)",
    )
    compare(
        "--cov", type=Path, metavar="FILE", help="noise covariance (default: ad hoc)"
    )
    for add in invert, compare:
        add(
            "--sphere",
            type=float,
            nargs=4,
            metavar=("X", "Y", "Z", "R"),
            help="centre and scalp radius in m (default: fitted)",
        )
    for add in demo, invert:
        add("--picks", choices=("meg", "eeg"), help="one modality (default: all)")
        add("--tmin", type=float, metavar="S", help="first time in s")
        add("--tmax", type=float, metavar="S", help="last time in s")
        add("--method", help=f"{', '.join(METHODS)} (default: spline)")
        add(
            "--lambda2",
            type=_number_or_name,
            help="a number, a fraction, or a rule such as auto (default: 1/9)",
        )
        add("--kernel", type=_number_or_name, help="h, or spacing (default: 0.85)")
    paper(
        "--data",
        type=Path,
        metavar="DIR",
        help="a clone of the authors' repository (default: simulate)",
    )
    paper(
        "--integrals", action="store_true", help="also integrate the Gram matrix (slow)"
    )
    compare(
        "--full",
        action="store_true",
        help="all scenarios, sensors and SNRs (allow two hours)",
    )
    compare(
        "--bem", type=Path, metavar="FILE", help="a BEM solution to make data with too"
    )
    compare(
        "--trans", type=Path, metavar="FILE", help="the BEM's head-to-MRI transform"
    )
    return parser
