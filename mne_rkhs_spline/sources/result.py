"""The sources that the search found: as arrays, a table, dipoles or a plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from ..base.log import warn
from ..drawing.canvas import AxesLike
from ..drawing.sources import Backdrop, Curves, Mark, plot_sources
from ..head.atlas import AtlasLike, as_atlas
from ..head.kind import HeadKind
from ..head.mni import head_to_mni, subject_folder, way_to_mni
from ..head.region_map import Atlas
from ..head.sources import Sources
from ..head.sphere import Head
from ..head.subject import own_folder
from ..head.template.spaces import is_template
from ..model.estimate import Estimate
from ..model.readout import Readout
from ..recording.channels import Channels
from ..search.confidence import longest_error, moment_covariances
from ..search.constants import MAX_ERROR_RADIUS, NEAR
from ..search.posterior import Law, Term
from ..search.waveforms import main_direction
from .dipoles import Track
from .explanation import Explanation
from .files import write_sources
from .head_model import HeadModel
from .names import NOT_LOCALISED, WIDESPREAD, Name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SplineSources:
    """The result of :func:`find_spline_sources`. Its ``len`` is the number of sources.

    Attributes
    ----------
    verdict : str
        ``"nothing"`` if noise could give these data. Else ``"not focal"`` if sources
        that are wide, or too weak to place, carry most of the brain's response, and
        ``"localised"`` if they do not.
    lobes : list of str
        For a response that is not focal, up to three in which its current peaks.
    pos : ndarray, shape (n_sources, 3)
        In head coordinates (m), the strongest source first. Given places keep their
        order.
    covariance : ndarray, shape (n_sources, 3, 3)
        Of each position, in m². It holds the noise and the head model's error. On the
        template, it is for the true source's place in MNI.
    p : ndarray, shape (n_sources,)
        The chance that noise gives a field like that in which each shows most. The
        test's draws set a floor of 0.005.
    probability : ndarray, shape (n_sources,)
        The chance that each exists beside the others. It is over 0.5, unless their
        number was given.
    kind : ndarray of str, shape (n_sources,)
        ``"brain"``; ``"eye"`` for blinks and saccades, which lie between the eyes; or
        ``"scalp"`` for one sensor or a muscle, which lies at that sensor.
    moment : ndarray, shape (n_sources, 3, n_times)
        In A·m. That of a wide source is the vector sum over it, and the scalp has
        none. With MEG alone its radial part is near 0, since that is hardly seen.
    share : ndarray, shape (n_sources,)
        The part of the whitened data's power that each explains. They sum to at most 1.
        Unless the head is exact, the whitening is regularised by a tenth.
    goodness_of_fit : ndarray, shape (n_times,)
        The share of each whitened sample that all explain (%), as of MNE's dipoles.
    extent : ndarray, shape (n_sources,)
        Each one's mean width in m: a Gaussian's deviation, or on a cortex a patch's
        radius along it. It is near 0 for a point.
    in_brain : ndarray of bool, shape (n_sources,)
        False for the eyes and the scalp, and in a sphere outside an average skull.
    may_be_smooth : bool
        True if wide sources may carry a quarter of the brain's response or more.
    times : ndarray, shape (n_times,)
        In s.
    """

    pos: Array
    covariance: Array
    moment: Array
    share: Array
    extent: Array
    in_brain: Array
    p: Array
    probability: Array
    kind: Array
    times: Array
    goodness_of_fit: Array
    _moment_covariance: Array
    _labels: list[str]
    _laws: list[Law]
    _comment: str
    _filters: Array
    _channels: Channels
    _head: Head
    _sources: Sources
    _grid: Sources
    _place_variance: float
    _mni_variance: float
    verdict: str = "nothing"
    may_be_smooth: bool = False
    lobes: list[str] = field(default_factory=list)
    # Internal: it gives the names, unless another is asked for.
    atlas: AtlasLike = "AAL"

    @classmethod
    def placed(
        cls,
        head: HeadModel,
        terms: Sequence[Term] = (),
        times: Array | None = None,
        comment: str = "",
    ) -> SplineSources:
        """Return sources with the terms' places and errors, but no moments yet."""
        inv, count = head.inv, len(terms)
        times, centre = np.zeros(1) if times is None else times, inv.physics.head.centre
        pos = centre + np.reshape([term.place for term in terms], (count, 3))
        covariance = np.reshape([term.covariance for term in terms], (count, 3, 3))
        kind = np.array([term.kind for term in terms], dtype=str)
        return cls(
            pos=pos,
            covariance=covariance + head.place_variance * np.eye(3),
            moment=np.zeros((count, 3, len(times))),
            share=np.full(count, np.nan),
            extent=np.array([term.mean("widths") for term in terms]),
            in_brain=inv.physics.in_brain(pos) & (kind == "brain"),
            p=np.full(count, np.nan),
            probability=np.array([term.probability for term in terms]),
            kind=kind,
            times=times,
            goodness_of_fit=np.zeros(len(times)),
            _moment_covariance=np.zeros((count, len(times), 3, 3)),
            _labels=[term.name for term in terms],
            _laws=[],
            _comment=comment,
            _filters=np.zeros((count, len(inv.ch_names))),
            _channels=inv.channels,
            _head=inv.physics.head,
            _sources=inv.sources,
            _grid=inv.physics.sources_in_depth(inv.sources),
            _place_variance=head.place_variance,
            _mni_variance=head.mni_variance,
        )

    @classmethod
    def of(cls, explanation: Explanation, times: Array, comment: str) -> SplineSources:
        """Return the result of a search, with its verdict."""
        posterior, data = explanation.posterior, explanation.data
        waveforms, verdict = explanation.waveforms, explanation.verdict
        sources = cls.placed(explanation.head, explanation.terms, times, comment)
        moment = np.reshape([w.moment(data) for w in waveforms], sources.moment.shape)
        parts = (each.part(data) for each in waveforms)
        powers = np.array([explanation.power(part).sum() for part in parts]) + 1e-300
        whole, left = map(explanation.power, (data, data - explanation.explained))
        filters = np.reshape([each.filter(data) for each in waveforms], (-1, len(data)))
        to_head = np.eye(4)
        to_head[:3, 3] = sources._head.centre
        return replace(
            sources,
            moment=moment,
            # Fields overlap, so what they explain together is shared out by power.
            share=max(1 - left.sum() / whole.sum(), 0) * powers / powers.sum(),
            p=np.array([posterior.p(term) for term in explanation.terms]),
            goodness_of_fit=explanation.goodness_of_fit(data),
            _filters=filters @ explanation.head.inv.rotation,
            _moment_covariance=_moment_errors(explanation, sources, moment),
            _laws=posterior.laws(to_head),
            verdict=verdict,
            may_be_smooth=explanation.may_be_smooth,
            lobes=explanation.strongest_lobes() if verdict == "not focal" else [],
        )

    def __len__(self) -> int:
        return len(self.pos)

    def __repr__(self) -> str:
        name, span = type(self).__name__, self.span
        if not len(self):
            return f"<{name} | {self.verdict}: no source stands out, {span}>"
        to_mni = self.to_mni() if self._on_template or self._has_own_mri else None
        places = 1e3 * (self.pos if to_mni is None else apply_trans(to_mni, self.pos))
        frame = "head" if to_mni is None else "MNI152"
        lines = [
            f"<{name} | {self.verdict}: {len(self)} "
            f"{'source' if len(self) == 1 else 'sources'}, "
            f"{100 * self.share.sum():.0f} % of the {self.whole}, {span}, {frame} "
            "coordinates"
        ]
        measures = self._measures()
        errors = 1e3 * longest_error(self._spread(to_mni is not None))
        rows = zip(
            *(places, self.labels(to_mni), self.p, self._sizes_in_words()),
            *(errors, measures["extent_mm"], self.share),
            strict=True,
        )
        for k, ((x, y, z), (label, _), p, size, error, extent, share) in enumerate(
            rows, 1
        ):
            words = [f"{k:3}: ({x:z4.0f}, {y:z4.0f}, {z:z4.0f}) ± {error:4.1f} mm"]
            words += [size, f"{100 * share:.1f} %"]
            if np.isfinite(p):
                words.append(f"p = {p:.2g}")
            if extent >= 5:
                words.append(f"width {extent:.0f} mm")
            lines.append(", ".join(filter(None, [*words, label])))
        if self.lobes:
            lines.append(f"  The {self.subject} is wide: {self.where_strongest()}.")
        elif self.may_be_smooth:
            lines.append("  A smooth current may be part of it.")
        return "\n".join(lines) + ">"

    def to_data_frame(
        self,
        atlas: AtlasLike = None,
        *,
        subject: str | None = None,
        subjects_dir: str | PathLike | None = None,
    ) -> pd.DataFrame:
        """Return a table with a row for each source.

        Parameters
        ----------
        atlas, subject, subjects_dir : object
            As in :func:`locate_points`. None takes AAL, or the atlas and the MRI of
            the analysis that these sources are from.

        Returns
        -------
        table : pandas.DataFrame
            Its columns are ``head_x_mm``, ``head_y_mm`` and ``head_z_mm``;
            ``error_mm``, the longest half-axis of the 95 % ellipsoid in MNI, which
            holds the error of the way there; ``extent_mm``;
            ``peak_time_s``, and ``peak_nAm``, the moment then; ``share``; and
            ``in_brain``. Then come those of :func:`locate_points`: ``x``, ``y`` and
            ``z`` in MNI152 (mm), ``region`` and ``nearby``. Last come ``p``, ``kind``,
            ``region_probability``, ``lobe`` with its side, ``lobe_probability`` and
            ``probability``. The eyes have no names, nor has a source whose ``error_mm``
            is over 50 or whose ``extent_mm`` is over 33. One on the scalp has its
            sensor as ``nearby``.
        """
        import pandas as pd

        known = self._known_atlas(atlas, subject, subjects_dir)
        to_mni, sources = self.to_mni(subject, subjects_dir), self
        if subjects_dir is not None and self._place_variance:  # an exact head has none
            way = way_to_mni(self._info, self._sources, subject, subjects_dir)
            sources = replace(self, _mni_variance=way.variance)
        matrix = np.full((4, 4), np.nan) if to_mni is None else to_mni
        in_mni = dict(zip("xyz", 1e3 * apply_trans(matrix, self.pos).T, strict=True))
        names = pd.DataFrame(sources._names(known, to_mni), columns=Name._fields)
        in_head = {f"head_{a}_mm": 1e3 * self.pos[:, k] for k, a in enumerate("xyz")}
        return pd.DataFrame(in_head | sources._measures() | in_mni).assign(
            **names[["region", "nearby"]],
            p=self.p,
            kind=self.kind,
            **names[["region_probability", "lobe", "lobe_probability"]],
            probability=self.probability,
        )

    def probability_map(self) -> Estimate:
        """Return the chance that a source's centre lies within 15 mm of each point.

        It says more than an ellipsoid where a source may lie in two places. It holds
        the head's error, and also the best source that is too doubtful for the table.

        Returns
        -------
        stc : SplineEstimate
            From 0 to 1, with one sample. It is on the operator's sources, or in a
            sphere on a volume of about 4000 points.
        """
        absent = np.ones(len(self._grid))
        for law in self._laws:
            absent *= 1 - law.chance_within(
                NEAR, self._grid.points, self._place_variance
            )
        readout = Readout(self._grid, np.arange(len(self._grid)), None)
        timing = float(np.mean(self.times)), 1.0
        return readout.estimate(1 - absent[:, None], timing, "Probability", np.nan)

    def to_dipoles(self) -> list[mne.Dipole]:
        """Return each source as a dipole that stays in place.

        Returns
        -------
        dipoles : list of mne.Dipole
            Their ``conf`` has 95 % limits along the axes of :func:`mne.fit_dipole`.
            These hold the average's noise and the head's error, where MNE's hold a
            single trial's noise, whatever ``nave`` is, and no error of the head. Their
            ``gof`` is the share of each whitened sample that all sources explain (%).
        """
        n_times = len(self.times)
        return [
            Track(
                np.tile(self.pos[k], (n_times, 1)),
                self.moment[k].T,
                np.tile(self.covariance[k], (n_times, 1, 1)),
                self._moment_covariance[k],
            ).dipole(self.times, self.goodness_of_fit, self._comment, self._head.centre)
            for k in range(len(self))
        ]

    def plot(
        self,
        *,
        on_brain: bool | None = None,
        truth: Sequence[mne.Dipole] = (),
        title: str | None = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> Figure:
        """Plot the sources with their 95 % ellipsoids, and their time courses.

        Each line points along a source's main direction, and its time course is the
        moment along that. A dashed circle is a source's width.

        Parameters
        ----------
        on_brain : bool | None
            True draws them on a brain in MNI152, and names their regions. False draws
            them in the spherical head. None takes the brain for the template, and
            slices of the T1 for an analysis with the person's own MRI.
        truth : sequence of mne.Dipole
            Known sources to draw beside them, each at its first position.
        title : str | None
            None takes the evoked's comment.
        axes : sequence of matplotlib.axes.Axes | None
            Four: for the views from the left, the back and the top, and for the
            time courses.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        backdrop, to_mni = self.backdrop(on_brain)
        notes = [
            ", ".join(filter(None, [label, f"{100 * share:.1f} %"]))
            for (label, _), share in zip(self.labels(to_mni), self.share, strict=True)
        ]
        marks = self.marks(notes, backdrop)
        known = [_as_mark(dipole, self.times) for dipole in truth]
        title = self._comment if title is None else title
        curves = self._curves()
        return plot_sources(
            marks, known, self.times, curves, backdrop, title, axes, show
        )

    def save(self, fname: str | PathLike, *, overwrite: bool = False) -> None:
        """Save the sources and their filter, for :func:`read_spline_sources`.

        Parameters
        ----------
        fname : path-like
            An HDF5 file, such as ``"a-sources.h5"``. It holds the sensors, the head
            shape and any MRI's folder, but nothing else of the subject. An atlas of
            your own is not kept.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_sources(self, fname, overwrite)

    # The rest is internal.

    @property
    def directions(self) -> Array:
        """Each moment's main direction, shape (n_sources, 3); zero on the scalp."""
        return np.reshape([main_direction(each) for each in self.moment], (-1, 3))

    @property
    def subject(self) -> str:
        """What was searched, as a word for messages: here, a response."""
        return "response"

    @property
    def whole(self) -> str:
        """What ``share`` is a share of, as a word for messages."""
        return "data"

    @property
    def span(self) -> str:
        """The window, in words."""
        return f"{1e3 * self.times[0]:z.0f} to {1e3 * self.times[-1]:z.0f} ms"

    def marks(self, notes: list[str], on: Backdrop | None = None) -> list[Mark]:
        """Return each source's mark for a plot, with its note."""
        in_mni = on is not None and on.to_brain is not None and on.folder is None
        places = self.pos, self._spread(in_mni), self.extent
        return list(map(Mark, *places, self.moment, notes))

    def is_on_a_brain(self, to_mni: Array | None) -> bool | None:
        """Return the ``on_brain`` that takes a brain wherever there is a way to one."""
        return None if self._own_mri else to_mni is not None

    def backdrop(self, on_brain: bool | None) -> tuple[Backdrop, Array | None]:
        """Return the head or brain to draw on, and for a brain the matrix to MNI152."""
        mri = self._own_mri if on_brain is None else None
        if on_brain is None:
            on_brain = self._on_template or self._has_own_mri
        to_mni = self.to_mni() if on_brain else None
        if mri is None:
            return Backdrop(self._head, to_mni), to_mni
        to_mri = np.linalg.inv(self._sources.mri_head_t["trans"])
        return Backdrop(self._head, to_mri, mri), to_mni

    def to_mni(self, *mri: Any) -> Array | None:
        """Return the matrix to MNI152, for a subject and its folder; else warn."""
        try:
            return head_to_mni(self._info, self._sources, *mri)
        except ValueError as error:
            if any(mri):
                raise
            warn(f"These sources get no place in MNI. {error}")
            return None

    @property
    def _info(self) -> mne.Info:
        return self._channels.info

    @property
    def _on_template(self) -> bool:
        return is_template(self._sources.src)

    @property
    def _has_own_mri(self) -> bool:
        return HeadKind.of(self._sources.src).is_own_mri

    def _spread(self, in_mni: bool) -> Array:
        """Return the places' covariances, in MNI with the error of the way there."""
        return self.covariance + in_mni * self._mni_variance * np.eye(3)

    @property
    def _own_mri(self) -> Path | None:
        return own_folder(self._sources.src)

    def _known_atlas(
        self, atlas: AtlasLike = None, subject: str | None = None, folder: Any = None
    ) -> Atlas:
        own = subject_folder(self._sources, subject, folder)
        return as_atlas(self.atlas if atlas is None else atlas, own)

    def labels(self, to_mni: Array | None) -> list[tuple[str, float]]:
        """Return each source's finest name that is likely, and its probability."""
        atlas = None if to_mni is None else self._known_atlas()
        return [(name.label, name.chance) for name in self._names(atlas, to_mni)]

    def where_strongest(self) -> str:
        """Name the lobes of a response that is not focal."""
        if not self.lobes:
            return "the channels differ at random, as if each one drifts"
        return f"its current peaks in {', '.join(self.lobes)} areas"

    def _names(self, atlas: Atlas | None, to_mni: Array | None) -> list[Name]:
        names = []
        for k, spread in enumerate(self._spread(True)):
            name = Name()
            if self.kind[k] != "brain":
                label = self._labels[k] or str(self.kind[k])
                name = Name(label, nearby=label if self.kind[k] == "scalp" else "")
            elif 1.5 * self.extent[k] > MAX_ERROR_RADIUS:  # its centre says little
                name = Name(WIDESPREAD)
            elif longest_error(spread) > MAX_ERROR_RADIUS:
                name = Name(NOT_LOCALISED)
            else:
                if atlas is not None and to_mni is not None:
                    spread = to_mni[:3, :3] @ spread @ to_mni[:3, :3].T
                    name = Name.of(apply_trans(to_mni, self.pos[k]), spread, atlas)
                if not self.in_brain[k]:
                    name = name._replace(label="outside the brain", chance=np.nan)
            names.append(name)
        return names

    def _peaks(self) -> Array:
        return lengths(self.moment.mT).argmax(axis=1)

    def _sizes_in_words(self) -> list[str]:
        measures = self._measures()
        peaks = zip(measures["peak_nAm"], measures["peak_time_s"], strict=True)
        return [f"{size:5.1f} nAm at {1e3 * time:z.0f} ms" for size, time in peaks]

    def _curves(self) -> Curves | None:
        return None

    def _measures(self) -> dict[str, Array]:
        peaks = self._peaks()
        return dict(
            error_mm=1e3 * longest_error(self._spread(True)),
            extent_mm=1e3 * self.extent,
            peak_time_s=self.times[peaks],
            peak_nAm=1e9 * lengths(self.moment[np.arange(len(self)), :, peaks]),
            share=self.share,
            in_brain=self.in_brain,
        )


def _moment_errors(
    explanation: Explanation, sources: SplineSources, moment: Array
) -> Array:
    """Return the covariances (n_sources, n_times, 3, 3) of dipoles at their places.

    The noise is white, with the power that the sources have left in a sample.
    """
    if not len(sources):
        return sources._moment_covariance
    space = explanation.posterior.candidates.space
    back = np.linalg.inv(explanation.head.turn)
    left = ((explanation.data - explanation.explained) ** 2).sum(axis=0).mean()
    places = sources.pos - sources._head.centre
    if space.region is not None:
        places = space.region.confined(places)
    lead, slopes = (each[None] @ back.T for each in space.lead_and_slopes(places))
    free = max(len(back) - 3 * len(places), 1)
    given = moment.transpose(2, 0, 1), sources.covariance, np.array([left / free])
    return moment_covariances(lead, slopes, *given).swapaxes(0, 1)


def _as_mark(dipole: mne.Dipole, times: Array) -> Mark:
    """Return a dipole at these times, so that its sign is chosen as a source's is."""
    moments = dipole.ori.T * dipole.amplitude
    moment = np.array([np.interp(times, dipole.times, each) for each in moments])
    return Mark(dipole.pos[0], np.zeros((3, 3)), 0, moment, "")
