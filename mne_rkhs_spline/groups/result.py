"""The sources that a group shares: as arrays, tables or a plot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..ball.arrays import Array
from ..base.limits import MAX_SOURCES
from ..drawing.groups import plot_group_sources
from ..drawing.sources import Mark
from ..head.atlas import AtlasLike, as_atlas
from ..search.confidence import longest_error
from ..search.consensus import agreements
from ..search.constants import SHOWN, SIGNIFICANT
from ..sources.files import write_sources
from ..sources.names import Name
from .common import at_times, common_times, like_signs
from .courses import RhythmReader
from .member import Member

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SplineGroupSources:
    """The result of :func:`find_spline_group_sources`. Its ``len`` is their number.

    Attributes
    ----------
    verdict : str
        ``"localised"`` if people share a source. ``"not focal"`` if they have
        responses, but at no common place, or if most of those are widespread; a listed
        source is then only their centre. ``"nothing"`` if noise could give these data.
    pos : ndarray, shape (n_sources, 3)
        In MNI152 (m).
    covariance : ndarray, shape (n_sources, 3, 3)
        Of each position, in m². It is for the group's centre, and not for one person.
    p : ndarray, shape (n_sources,)
        The chance that people agree so well on any place, if their own sources lie
        anywhere. It is at most 0.02, and the test's draws set a floor of 0.005.
    people : list of str
        Their names.
    own_p : ndarray, shape (n_sources, n_people)
        Each person's p at that one place. They show the source if it is at most 0.05.
    courses : ndarray, shape (n_sources, n_people, n_times)
        Each person's moment there in A·m, along their own direction, whose sign is
        chosen to agree with the others'. For a band, the change of power in dB.
    sizes : ndarray, shape (n_sources, n_people)
        The largest size of each moment, or the change over the whole window.
    times : ndarray, shape (n_times,)
        In s: those that all have, at the lowest sampling rate.
    unit : str
        ``"A·m"`` or ``"dB"``.
    band : tuple of float | None
        In Hz; None for a response.
    """

    verdict: str
    pos: Array
    covariance: Array
    p: Array
    people: list[str]
    own_p: Array
    courses: Array
    sizes: Array
    times: Array
    unit: str
    band: tuple[float, float] | None
    # Internal: it gives the names, unless another is asked for.
    atlas: AtlasLike = "AAL"

    def __len__(self) -> int:
        return len(self.pos)

    def __repr__(self) -> str:
        count = f"{len(self) or 'no'} shared source{'s' if len(self) > 1 else ''}"
        start = f"<SplineGroupSources | {self.verdict}: {count}"
        start += f" in {len(self.people)} people"
        return listing(start, self.pos, self.covariance, self.p, self.notes())

    def to_data_frame(self, atlas: AtlasLike = None) -> pd.DataFrame:
        """Return a table with a row for each source.

        Parameters
        ----------
        atlas : object
            As in :func:`locate_points`. None takes AAL, or that of the analysis.

        Returns
        -------
        table : pandas.DataFrame
            Its columns are ``x``, ``y`` and ``z`` in MNI152 (mm); ``error_mm``, the
            longest half-axis of the 95 % ellipsoid; ``p``; ``n_showing`` and
            ``n_people``; the names, as in :meth:`SplineSources.to_data_frame`; and
            ``peak_time_s`` and ``peak_nAm`` of the mean course, or for a band the mean
            ``change_dB``.
        """
        columns = dict(p=self.p, n_showing=self.n_showing, n_people=len(self.people))
        table = places_table(self.pos, self.covariance, self.names(atlas), **columns)
        if self.unit == "dB":
            return table.assign(change_dB=np.nanmean(self.sizes, axis=1))
        mean = np.nanmean(self.courses, axis=1)
        return table.assign(
            peak_time_s=self.times[mean.argmax(axis=1)], peak_nAm=1e9 * mean.max(axis=1)
        )

    def plot(self, *, title: str | None = None, show: bool = True) -> Figure:
        """Plot the sources with their 95 % ellipsoids, and each person's time courses.

        Parameters
        ----------
        title : str | None
            None says how many people there are.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure. People who show a source are drawn in its colour.
        """
        marks = [
            Mark(place, covariance, 0, np.zeros((3, 1)), note)
            for place, covariance, note in zip(
                self.pos, self.covariance, self.notes(), strict=True
            )
        ]
        title = (
            f"Sources that {len(self.people)} people share" if title is None else title
        )
        return plot_group_sources(
            marks, self.times, self.courses, self.own_p <= SHOWN, self.unit, title, show
        )

    def save(self, fname: str | PathLike, *, overwrite: bool = False) -> None:
        """Save the sources, for :func:`read_spline_sources`.

        Parameters
        ----------
        fname : path-like
            An HDF5 file, such as ``"shared-sources.h5"``. It holds the people's names.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_sources(self, fname, overwrite)

    # The rest is internal.

    @property
    def n_showing(self) -> Array:
        """How many people show each source."""
        return (self.own_p <= SHOWN).sum(axis=1)

    def names(self, atlas: AtlasLike = None) -> list[Name]:
        """Return each source's names in an atlas."""
        known = as_atlas(self.atlas if atlas is None else atlas)
        each = zip(self.pos, self.covariance, strict=True)
        return [Name.of(place, covariance, known) for place, covariance in each]

    def notes(self) -> list[str]:
        """Return each source's name, and how many people show it."""
        return [
            f"{name.label}, shown by {count} of {len(self.people)}"
            for name, count in zip(self.names(), self.n_showing, strict=True)
        ]


def search_group(
    members: Mapping[str, Member], most: int | None = None, atlas: AtlasLike = "AAL"
) -> tuple[SplineGroupSources, list[Array]]:
    """Return the sources that some people share, and the filters of their courses."""
    people = list(members.values())
    times = common_times({name: each.reader.times for name, each in members.items()})
    most = min(most or MAX_SOURCES, MAX_SOURCES)
    found = agreements([each.evidence for each in people], most)
    pos = np.reshape([each.place for each in found], (-1, 3))
    filters = [each.filters(pos) for each in people]
    courses = np.empty((len(pos), len(people), len(times)))
    sizes = np.empty(courses.shape[:2])
    for k, each in enumerate(people if found else ()):
        own, sizes[:, k] = each.reader.read(filters[k])
        courses[:, k] = at_times(own, each.reader.times, times)
    reader = people[0].reader
    band = reader.band if isinstance(reader, RhythmReader) else None
    if found and not band:
        signs = like_signs(courses)
        courses *= signs
        filters = [signs[:, k] * own for k, own in enumerate(filters)]
    sources = SplineGroupSources(
        _verdict([each.verdict for each in people], bool(found)),
        pos,
        np.reshape([each.covariance for each in found], (-1, 3, 3)),
        np.array([each.p for each in found]),
        list(members),
        np.reshape([each.own_p for each in found], sizes.shape),
        courses,
        sizes,
        times,
        "dB" if band else "A·m",
        band,
        atlas,
    )
    return sources, filters


def listing(
    start: str, pos: Array, covariance: Array, p: Array, notes: list[str]
) -> str:
    """Return the rest of a repr: a line for each place that a group shares."""
    lines = [f"{start}, MNI152 coordinates" if len(pos) else start]
    rows = zip(1e3 * pos, 1e3 * longest_error(covariance), p, notes, strict=True)
    for k, ((x, y, z), error, own_p, note) in enumerate(rows, 1):
        place = f"({x:z4.0f}, {y:z4.0f}, {z:z4.0f}) ± {error:4.1f} mm"
        lines.append(f"{k:3}: {place}, p = {own_p:.2g}, {note}")
    return "\n".join(lines) + ">"


def places_table(
    pos: Array, covariance: Array, names: list[Name], **columns: Any
) -> pd.DataFrame:
    """Return a group's places and errors in mm, some further columns, and the names."""
    import pandas as pd

    table = pd.DataFrame(1e3 * pos, columns=[*"xyz"])
    named = pd.DataFrame(names, columns=Name._fields).drop(columns=["label", "chance"])
    return table.assign(error_mm=1e3 * longest_error(covariance), **columns, **named)


def _verdict(verdicts: list[str], is_shared: bool) -> str:
    """Return the group's verdict, from the verdicts of its people."""
    responses = len(verdicts) - verdicts.count("nothing")
    if is_shared:
        is_wide = 2 * verdicts.count("not focal") > len(verdicts)
        return "not focal" if is_wide else "localised"
    # As with a source, one person is not enough.
    chance = scipy.special.bdtrc(responses - 2, len(verdicts) - 1, SIGNIFICANT)
    return "not focal" if responses > 1 and chance <= SIGNIFICANT else "nothing"
