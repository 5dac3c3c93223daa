"""The options of an analysis, which are checked before any data are read.

An option is declared here alone. The keyword of :func:`run_spline_analysis`, its entry
in that docstring and the command's flag are all made from its field.
"""

from __future__ import annotations

from argparse import BooleanOptionalAction
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from fractions import Fraction
from math import inf
from numbers import Integral, Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..base.limits import MAX_WINDOWS, check_size
from ..base.messages import check_choice, check_type
from ..head.atlas import AtlasLike
from ..head.freesurfer_atlases import with_freesurfers_names
from ..head.sphere import SphereLike, checked_skull
from ..head.template.conductor import SKULL
from ..head.template.fit import scale_for
from ..model.filter import METHODS, checked_method
from ..model.operator import DEFAULT_LAMBDA2, check_lambda2
from ..sources.comparison import checked_band
from ..sources.places import checked_places
from .data_set import is_root, recordings, without_run
from .declaration import Option, declare


def _path(value: str | PathLike) -> Path:
    return Path(value).expanduser()


def _names(value: Any) -> tuple[str, ...]:
    return tuple(map(str, np.atleast_1d(value)))


def _numbers(value: Any) -> tuple[float, ...]:
    return tuple(np.atleast_1d(value).tolist())


def _windows(value: Any) -> tuple[tuple[float, ...], ...]:
    """Convert one start and end, or several."""
    rows = np.atleast_2d(np.asarray(value, dtype=object)).tolist()
    if not all(len(row) == 2 and _are_finite(row) and row[0] <= row[1] for row in rows):
        raise ValueError("--window takes a start and a later end, in s.")
    check_size(len(rows), MAX_WINDOWS, "windows", "Give the others to another run.")
    return tuple(dict.fromkeys(tuple(map(float, row)) for row in rows))


def _pattern(value: Any) -> str:
    return str(getattr(value, "pattern", value))


def _places(value: Any) -> Any:
    return _path(value) if isinstance(value, str | PathLike) else checked_places(value)


def _ica(value: Any) -> Any:
    """Convert ``ica``. MNE's class is slow to import, so it is looked at last."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str | PathLike):
        return _path(value)
    check_type(value, mne.preprocessing.ICA, "ica", "Or give its file.")
    return value


def _number_or_name(text: str) -> float | str:
    """Parse a flag that takes a number, a fraction or a word."""
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        return text


def _choice(*words: str) -> Option:
    return Option(" | ".join(f'"{word}"' for word in words), dict(choices=words))


def _float(unit: str) -> Option:
    return Option("float", dict(metavar=unit, type=float))


def _floats(*names: str) -> Option:
    flag = dict(metavar=names, nargs=len(names), type=float)
    return Option("tuple of float", flag, _numbers, default=())


def _file_or(loaded: type) -> Option:
    types, flag = f"path-like | {loaded.__name__}", dict(metavar="FILE")
    return Option(types, flag, _path, loaded=loaded, per_recording=True)


_COUNT = Option("int", dict(metavar="N", type=int))
_FOLDER = Option("path-like", dict(metavar="DIR"), _path, loaded=Path)
_NAME = Option("str", dict(metavar="NAME"), str)
_NUMBER_OR_NAME = Option("float | str", dict(type=_number_or_name))
_SWITCH = Option("bool", dict(action=BooleanOptionalAction))


@dataclass(frozen=True)
class Options:
    """One recording and what to do with it.

    The ``source`` is a path, a tuple of the paths of one person's runs, or MNE's
    object. If it is a BIDS data set, ``runs`` may hold the subject's files in it.
    The ``label`` is what ``person`` matched. The options of one window have its
    ``number``, from 1.
    """

    source: Any
    runs: Sequence[Path] = ()
    label: str = ""
    number: int = 1
    condition: str | None = declare(
        _NAME,
        "An average's name or its number from 0, or the name of some epochs. The "
        "default is the first average, or all epochs.",
        types="str | int",
    )
    event: Sequence[str] = declare(
        Option("str | int | list", dict(metavar="NAME", action="append"), _names, ()),
        "Where to cut continuous data, or which epochs to take. Several are pooled.",
    )
    contrast: Sequence[str] = declare(
        Option("tuple of str", dict(metavar=("A", "B"), nargs=2), _names, ()),
        "Two conditions or events, for the first less the second.",
    )
    regressor: str | None = declare(
        _NAME,
        "A column whose slope to test: of BIDS's participants.tsv, or else of the "
        "epochs' metadata or events.tsv.",
    )
    person: str | None = declare(
        Option("str", dict(metavar="PATTERN"), _pattern),
        "A regular expression. Files whose paths give the same match are one person's "
        "runs, and are joined.",
    )
    task: str | None = declare(_NAME, "One of a BIDS data set's tasks.")
    session: str | None = declare(_NAME, "One of a BIDS data set's sessions.")
    picks: str | None = declare(
        _choice("meg", "eeg"), "One modality. The default is both."
    )
    montage: Any = declare(
        _file_or(mne.channels.DigMontage),
        "The electrodes' places: a standard name such as fsaverage_1005, or a file.",
        convert=fspath,
        flag=dict(metavar="NAME|FILE"),
    )
    cov: Any = declare(
        _file_or(mne.Covariance),
        "The noise covariance of one trial. The default is from the trials' baseline, "
        "or else ad hoc.",
    )
    filter: Sequence[float] = declare(
        _floats("LOW", "HIGH"),
        "The band to keep, in Hz. An edge of 0 is left out.",
        convert=lambda edges: tuple(edge or 0 for edge in _numbers(edges)),
    )
    reject: float | None = declare(
        _float("MICROVOLTS"),
        "Leave out trials in which an EEG channel spans more than this many "
        "microvolts.",
    )
    baseline: bool | None = declare(
        _SWITCH,
        "Whether to subtract the mean before time 0. The default is to do so for "
        "trials, and for averages with large offsets.",
    )
    baseline_window: Sequence[float] = declare(
        _floats("START", "END"),
        "Another start and end for the baseline, in s, as where activity comes before "
        "time 0.",
    )
    tmin: float | None = declare(
        _float("S"),
        "The first time to search, in s. The default is the baseline's end.",
    )
    tmax: float | None = declare(_float("S"), "The last time to search, in s.")
    window: Sequence[Sequence[float]] = declare(
        Option("list of tuple", None, _windows, ()),
        "A start and an end in s, in place of ``tmin`` and ``tmax``. Each of several "
        "windows is searched by itself.",
        flag=dict(metavar=("START", "END"), nargs=2, type=float, action="append"),
    )
    band: Sequence[float] = declare(
        _floats("LOW", "HIGH"),
        "Find where the power in this band (Hz) changes, in place of the response's "
        "sources. The baseline is then one of power. Continuous data with no ``event`` "
        "are taken to be at rest.",
        convert=checked_band,
    )
    subtract_evoked: bool = declare(
        Option("bool", dict(action="store_true"), default=False),
        "With ``band``, take each condition's average from its trials first.",
    )
    ica: Any = declare(
        Option("bool | path-like | ICA", dict(metavar="FILE", nargs="?", const=True)),
        "Also locate the components of an ICA. With no file or object, it is the one "
        "in EEGLAB's file, or else one is fitted. No component is removed, and "
        "continuous data need no ``event``.",
        convert=_ica,
        default=False,
        per_recording=True,
    )
    n_sources: int | None = declare(
        _COUNT,
        "How many sources the brain has, if you know. The default is to find out.",
    )
    places: Any = declare(
        Option("path-like | array-like", dict(metavar="FILE"), _places),
        "Hold the sources at these places: a table with x, y and z in MNI152 (mm).",
    )
    head: str | None = declare(
        _choice("sphere", "template"),
        "One head for everything. The default is the template for the sources, and the "
        "sphere for the estimate.",
    )
    sphere: SphereLike = declare(
        Option("tuple | ConductorModel", _floats("X", "Y", "Z", "R").flag),
        "The sphere's centre and the scalp's radius, in m. The default is fitted.",
        default="auto",
    )
    skull: float | None = declare(
        _float("S_PER_M"),
        "The skull's conductivity in S/m, which is higher in an infant. The default is "
        "0.0125, and in the sphere 0.042.",
        convert=checked_skull,
        per_recording=True,
    )
    head_circumference: float | None = declare(
        _float("CM"),
        "The head's circumference in cm, as for a child who wears a standard cap. The "
        "default is the size that the sensors' positions show.",
        per_recording=True,
    )
    forward: Any = declare(
        _file_or(mne.Forward), "A forward solution of your own, in place of ``head``."
    )
    subjects_dir: Path | None = declare(
        _FOLDER,
        "FreeSurfer's subjects. The person's own MRI then gives the head, the way to "
        "MNI, and the T1 to draw on.",
    )
    subject: str | None = declare(
        _NAME,
        "The person in ``subjects_dir``. In a BIDS data set, the label of one or of "
        "several; the default there is all.",
        per_recording=True,
    )
    trans: Any = declare(
        _file_or(mne.Transform),
        "The transform between the head and the person's MRI.",
        convert=lambda file: file if file == "fsaverage" else _path(file),
    )
    atlas: AtlasLike = declare(
        Option("path-like | image | tuple | list of Label", dict(metavar="NAME|FILE")),
        "The regions and their names: AAL (the default), AAL3, HCPEx, lobes, a NIfTI "
        "file in MNI152, or the person's own, such as aseg or aparc.",
    )
    exact_head: bool = declare(
        Option("bool", None, default=False),
        "For simulations, as in :func:`find_spline_sources`. The command lacks it.",
    )
    method: str = declare(
        _NAME,
        f"The estimate's method: {', '.join(METHODS)}. The default is spline. "
        "It does not change the sources.",
        default="spline",
    )
    lambda2: float | str = declare(
        _NUMBER_OR_NAME,
        "The estimate's regularisation: a number, or a rule such as auto. The default "
        "is 1/9. It does not change the sources.",
        default=DEFAULT_LAMBDA2,
    )
    kernel: float | str = declare(
        _NUMBER_OR_NAME,
        "The spline's kernel: its h between 0 and 1, or spacing. The default is 0.85.",
        default=0.85,
    )
    out: Path | None = declare(
        _FOLDER,
        "A folder to write the results in, as soon as each recording has them. Files "
        "of the same names are replaced.",
        flag=dict(metavar="DIR", type=Path, default=Path("out")),
    )
    report: bool = declare(
        _SWITCH,
        "Whether to write the report and the pictures, besides the tables and the "
        "data.",
        default=True,
    )
    jobs: int = declare(
        _COUNT,
        "How many recordings to work on at once, by joblib; -1 takes all cores.",
        default=1,
    )

    @classmethod
    def of(cls, source: Any, **given: Any) -> Options:
        """Make the options from users' keywords, in which None is the default."""
        check_keywords(given)
        converted = {
            name: DECLARED[name].converted(name, value)
            for name, value in given.items()
            if value is not None
        }
        return cls(source, **converted)

    def __post_init__(self) -> None:
        check_lambda2(self.lambda2)
        checked_method(self.method)
        check_choice(self.picks, (None, "meg", "eeg"), "picks")
        check_choice(self.head, (None, "sphere", "template"), "head")
        self._check_names()
        self._check_times()
        self._check_cleaning()
        self._check_head()
        if self.n_sources is not None and self.n_sources < 1:
            raise ValueError(
                "--n-sources must be 1 or more. Leave it out to have it found."
            )
        if not isinstance(self.jobs, Integral) or self.jobs == 0:
            raise ValueError("--jobs must be 1 or more, or -1 for all cores.")

    def _check_names(self) -> None:
        if self.condition is not None and (self.event or self.contrast):
            raise ValueError(
                "--condition chooses the data by itself. Leave it out, or leave out "
                "--event and --contrast."
            )
        if len(self.contrast) not in (0, 2):
            raise ValueError("--contrast takes two names, and means A less B.")
        if self.contrast and set(self.event) - set(self.contrast):
            raise ValueError("--contrast names its own events; leave --event out.")

    def _check_times(self) -> None:
        if not isinstance(self.baseline, bool | np.bool_ | None):
            raise TypeError(
                "baseline is True, False or None. Give its times as baseline_window."
            )
        if self.baseline_window and self.baseline is False:
            raise ValueError("Give --baseline-window or --no-baseline, and not both.")
        window = self.baseline_window or (0, 1)
        if not (len(window) == 2 and _are_finite(window) and window[0] < window[1]):
            raise ValueError("--baseline-window takes a start and a later end, in s.")
        if not _are_finite([t for t in (self.tmin, self.tmax) if t is not None]):
            raise ValueError("--tmin and --tmax must be times in s.")
        if self.window and (self.tmin, self.tmax) != (None, None):
            raise ValueError("Give --window, or --tmin and --tmax, and not both.")

    def _check_cleaning(self) -> None:
        if self.subtract_evoked and not self.band:
            raise ValueError("--subtract-evoked leaves only rhythms. Give --band too.")
        band = self.filter or (0, 1)
        if not (
            len(band) == 2 and _are_finite(band) and min(band) >= 0 < max(band)
        ) or (0 < band[1] <= band[0]):
            raise ValueError(
                "--filter takes a lower and a higher edge in Hz, such as 1 30. Give 0 "
                "for no edge."
            )
        if self.reject is not None and not (
            _are_finite([self.reject]) and self.reject >= 1
        ):
            raise ValueError(
                "--reject is one number in µV, such as 150, and not volts."
            )

    def _check_head(self) -> None:
        if not self.is_of_a_data_set and (self.task or self.session):
            raise ValueError(
                "--task and --session choose within a BIDS data set. Give its root "
                "folder, or leave them out."
            )
        if self.head and (self.forward is not None or self.has_an_mri):
            given = "--forward" if self.forward is not None else "A person's MRI"
            raise ValueError(f"{given} brings its own head; leave --head out.")
        if self.forward is not None and (self.trans is not None or self.skull):
            raise ValueError(
                "--forward brings its own transform and skull; leave --trans and "
                "--skull out."
            )
        if self.head_circumference is not None:
            scale_for(self.head_circumference)
            is_given = self.forward is not None or not isinstance(self.sphere, str)
            if is_given or self.has_an_mri:
                raise ValueError(
                    "A forward, an MRI or a --sphere has its own size; leave "
                    "--head-circumference out."
                )
        if self.has_an_mri and self.forward is None and self.trans is None:
            raise ValueError(
                "A person's MRI needs --trans, between the head and the MRI. Make it "
                "with: mne coreg"
            )

    @property
    def is_of_a_data_set(self) -> bool:
        """Whether the source is a BIDS data set, of which ``subject`` is to be read."""
        return isinstance(self.source, Path) and is_root(self.source)

    @property
    def has_an_mri(self) -> bool:
        """Whether the person's own MRI is to be used."""
        is_named = self.subject is not None and not self.is_of_a_data_set
        return is_named or self.subjects_dir is not None or self.trans is not None

    @property
    def known_atlas(self) -> AtlasLike:
        """The atlas to use, with the names of its regions."""
        return "AAL" if self.atlas is None else with_freesurfers_names(self.atlas)

    @property
    def known_skull(self) -> float:
        """The skull's conductivity in S/m, in the template or the person's MRI."""
        return self.skull or SKULL

    @property
    def files(self) -> list[Path]:
        """The files of the person's runs; none if the source is an object."""
        if self.runs:
            return list(self.runs)
        if self.is_of_a_data_set:
            chosen = [str(self.subject)], self.task, self.session, self.picks
            (runs,) = recordings(self.source, *chosen).values()
            return runs
        if isinstance(self.source, tuple):
            return list(self.source)
        return [self.source] if self.is_on_disk else []

    @property
    def is_on_disk(self) -> bool:
        """Whether the source is a path, or a tuple of the paths of some runs."""
        return isinstance(self.source, Path | tuple)

    @property
    def name(self) -> str:
        """What messages call the source."""
        if self.is_of_a_data_set:
            return f"sub-{self.subject}"
        if not self.is_on_disk:
            return "The recording"
        if self.label:
            return self.label
        if isinstance(self.source, tuple):
            return str(without_run(self.source[0]))
        return str(self.source)

    @property
    def named(self) -> list[str]:
        """All names of conditions or events that were given."""
        return [name for side in self.choices for name in side]

    @property
    def choices(self) -> list[list[str]]:
        """The names to average together; a contrast has two such lists."""
        if self.contrast:
            return [[name] for name in self.contrast]
        return [list(self.event) if self.condition is None else [self.condition]]

    def over_all_windows(self) -> Options:
        """Return the options with one span of time that holds every window."""
        if not self.window:
            return self
        starts, ends = zip(*self.window, strict=True)
        return replace(self, window=(), tmin=min(starts), tmax=max(ends))

    def of_each_window(self) -> list[Options]:
        """Return the options of each search, with its window as their times."""
        return [
            replace(self, window=(), tmin=tmin, tmax=tmax, number=number)
            for number, (tmin, tmax) in enumerate(self.window, 1)
        ] or [self]

    def without_data(self) -> Options:
        """Return the options for a result to keep, which outlives its recording."""
        return self if self.is_on_disk else replace(self, source=None)


#: The declaration of each option, by its keyword.
DECLARED: dict[str, Option] = {
    each.name: each.metadata["option"] for each in fields(Options) if each.metadata
}


def check_keywords(given: dict[str, Any]) -> None:
    """Refuse a keyword that is no option, and suggest the one that was meant."""
    for name in given:
        if name not in DECLARED:
            alike = get_close_matches(name, [*DECLARED, "callback", "verbose"], 1)
            hint = f"Did you mean {alike[0]!r}?" if alike else "Its help lists them."
            raise TypeError(f"run_spline_analysis has no keyword {name!r}. {hint}")


def _are_finite(values: Sequence[Any]) -> bool:
    return all(isinstance(each, Real) and abs(float(each)) < inf for each in values)
