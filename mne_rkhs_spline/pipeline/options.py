"""What is asked of one recording's analysis, checked before any of it is read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from math import inf
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..base.messages import check_choice, check_type
from ..head.atlas import AtlasLike
from ..head.freesurfer_atlases import with_freesurfers_names
from ..head.sphere import SphereLike
from ..model.filter import checked_method
from ..model.operator import DEFAULT_LAMBDA2, check_lambda2
from ..sources.comparison import checked_band
from .data_set import is_root, recordings, without_run

# What may stand in place of a file.
_OBJECTS = dict(
    cov=mne.Covariance,
    forward=mne.Forward,
    montage=mne.channels.DigMontage,
    subjects_dir=Path,
    trans=mne.Transform,
)


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`run_spline_analysis`, each in one form."""

    source: Any
    condition: str | None = None
    event: Sequence[str] = ()
    contrast: Sequence[str] = ()
    regressor: str | None = None
    task: str | None = None
    session: str | None = None
    picks: str | None = None
    montage: Any = None
    cov: Any = None
    filter: Sequence[float] = ()
    reject: float | None = None
    baseline: bool | None = None
    baseline_window: Sequence[float] = ()
    tmin: float | None = None
    tmax: float | None = None
    band: Sequence[float] = ()
    subtract_evoked: bool = False
    ica: Any = False
    n_sources: int | None = None
    head: str | None = None
    sphere: SphereLike = "auto"
    forward: Any = None
    subjects_dir: Path | None = None
    subject: str | None = None
    trans: Any = None
    atlas: AtlasLike = None
    exact_head: bool = False
    method: str = "spline"
    lambda2: float | str = DEFAULT_LAMBDA2
    kernel: float | str = 0.85

    @classmethod
    def of(cls, source: Any, **given: Any) -> Options:
        """Take them in any of the forms that users may give. None is the default."""
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            is_named = name == "montage" or (name, value) == ("trans", "fsaverage")
            if name in _OBJECTS and isinstance(value, str | PathLike):
                given[name] = fspath(value) if is_named else Path(value).expanduser()
            elif name == "ica":
                given[name] = _ica(value)
            elif name == "band":
                given[name] = checked_band(value)
            elif name in _OBJECTS:
                check_type(value, _OBJECTS[name], name, "Or give its file.")
            elif name in ("event", "contrast"):
                given[name] = tuple(map(str, np.atleast_1d(value)))
            elif name == "baseline_window":
                given[name] = tuple(np.atleast_1d(value).tolist())
            elif name == "filter":
                given[name] = tuple(edge or 0 for edge in np.atleast_1d(value).tolist())
            elif name in ("condition", "regressor", "task", "session", "subject"):
                given[name] = str(value)
        return cls(source, **given)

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
        if self.forward is not None and self.trans is not None:
            raise ValueError("--forward brings its own transform; leave --trans out.")
        if self.has_an_mri and self.forward is None and self.trans is None:
            raise ValueError(
                "A person's MRI needs --trans, between the head and the MRI. Make it "
                "with: mne coreg"
            )

    @property
    def is_of_a_data_set(self) -> bool:
        """Whether the source is a BIDS data set, of which ``subject`` is to be read."""
        return self.path is not None and is_root(self.path)

    @property
    def has_an_mri(self) -> bool:
        """Whether the person's own is to be used."""
        is_named = self.subject is not None and not self.is_of_a_data_set
        return is_named or self.subjects_dir is not None or self.trans is not None

    @property
    def known_atlas(self) -> AtlasLike:
        """The one to use, with its regions' names."""
        return "AAL" if self.atlas is None else with_freesurfers_names(self.atlas)

    @property
    def path(self) -> Path | None:
        """That of the source, unless it is an object or several runs."""
        return self.source if isinstance(self.source, Path) else None

    @cached_property
    def files(self) -> list[Path]:
        """Those of the person's runs; none if the source is an object."""
        if self.is_of_a_data_set:
            chosen = [str(self.subject)], self.task, self.session, self.picks
            (runs,) = recordings(self.source, *chosen).values()
            return runs
        if isinstance(self.source, tuple):
            return list(self.source)
        return [] if self.path is None else [self.path]

    @property
    def is_on_disk(self) -> bool:
        """Whether the source is a path, or a tuple of the paths of some runs."""
        return isinstance(self.source, Path | tuple)

    @property
    def name(self) -> str:
        """What messages call the source."""
        if self.is_of_a_data_set:
            return f"sub-{self.subject}"
        if isinstance(self.source, tuple):
            return str(without_run(self.source[0]))
        return str(self.path or "The recording")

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

    def call(self) -> str:
        """Return the Python that repeats the analysis. Objects stand as names."""
        words = [_code(self.source, "evoked" if self._is_averaged else "data")]
        for each in fields(self)[1:]:
            code = _code(getattr(self, each.name), each.name)
            if code != _code(each.default, each.name):
                words.append(f"{each.name}={code}")
        arguments = "".join(f"    {word},\n" for word in words)
        return (
            "from mne_rkhs_spline import run_spline_analysis\n\n"
            f"analysis = run_spline_analysis(\n{arguments})"
        )

    @property
    def _is_averaged(self) -> bool:
        return isinstance(self.source, mne.Evoked | list)


def _ica(value: Any) -> Any:
    """Name MNE's class only where one is given, since it is slow to import."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str | PathLike):
        return Path(value).expanduser()
    check_type(value, mne.preprocessing.ICA, "ica", "Or give its file.")
    return value


def _are_finite(values: Sequence[Any]) -> bool:
    return all(isinstance(each, Real) and abs(float(each)) < inf for each in values)


def _code(value: Any, name: str) -> str:
    """Return a value as a literal if it has one, and else its ``name``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, PathLike) or (
        name in ("montage", "atlas") and _is_a_file(value)
    ):
        return repr(str(Path(value).absolute()))
    if isinstance(value, tuple | list):
        parts = [_code(each, name) for each in value]
        return name if name in parts else f"[{', '.join(parts)}]"
    return repr(value) if isinstance(value, str | int | float | None) else name


def _is_a_file(value: object) -> bool:
    return isinstance(value, str) and Path(value).is_file()
