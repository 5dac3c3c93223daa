"""The places of independent components."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, angles, flat_map, lengths
from ..base.limits import MAX_DRAWN_COMPONENTS, check_size
from ..base.log import Verbose, log_level, warn
from ..drawing.components import Panel, plot_components
from ..head.atlas import AtlasLike
from ..model.operator import SplineInverse, as_operator
from ..recording.checks import RANK_PER_SOURCE
from ..recording.ica import checked_picks, patterns_of
from ..recording.info import head_positions, is_placed
from .explanation import too_few_channels
from .head_model import HeadModel
from .patterns import Located, locate_patterns
from .result import SplineSources

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

#: A figure has the first so many components, unless others are picked.
USUALLY_DRAWN = 60
#: The kinds whose places are in the brain.
BRAIN_KINDS = "brain", "pair"
#: An ICA of n components needs so many times n² samples.
SAMPLES_PER_WEIGHT = 20
# It also needs a high-pass, in Hz, and some channels.
_HIGHPASS, _FEW_CHANNELS = 0.5, 16
# In real EEG, neighbouring channels correlate by more than this, and random ones less.
_ALIKE = 0.4
_COLUMNS = (
    *("kind", *"xyz", "error_mm", "unexplained", "region", "nearby", "lobe"),
    *("region_probability", "lobe_probability", *(f"head_{a}_mm" for a in "xyz")),
)


def locate_spline_components(
    ica: mne.preprocessing.ICA,
    inverse_operator: SplineInverse,
    atlas: AtlasLike = "AAL",
    *,
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Find what gives each independent component, where that is, and how surely.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        MNE's own, once it is fitted, or one from
        :func:`mne.preprocessing.read_ica_eeglab`. It must have all the operator's
        channels, and may have more, such as EOG.
    inverse_operator : SplineInverse
        It gives the head model. It needs no noise covariance.
    atlas, subject, subjects_dir : object
        As in :func:`locate_points`.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    table : pandas.DataFrame
        A row for each component, numbered from 0 as in MNE. Its ``kind`` is
        ``"brain"``, ``"pair"`` for two mirrored sources, ``"eye"``, or ``"other"`` for
        a muscle, a loose sensor or a mixture. ``unexplained`` is the share of its
        pattern's variance that the fit leaves, from 0 to 1. The other columns are as in
        :meth:`SplineSources.to_data_frame`. A pair has the place of its stronger half.
        An "other" has that of the best fit, which means little, and no names.
        Its ``attrs`` hold the topographies, for the picture of a group's clusters.

    See Also
    --------
    plot_spline_components : Each topography beside its place.
    cluster_spline_components : The components that several people share.

    Notes
    -----
    See :doc:`/components` for the rules of each kind, and for when to trust them.

    Examples
    --------
    >>> import mne
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_hand_movements
    >>> raw = simulate_hand_movements()
    >>> ica = mne.preprocessing.ICA(4, random_state=0).fit(raw, verbose=False)
    >>> inv = spline.make_spline_inverse(raw.info, None, verbose=False)
    >>> table = spline.locate_spline_components(ica, inv)
    >>> sorted(table["kind"])
    ['brain', 'brain', 'brain', 'eye']
    """
    with log_level(verbose):
        components = Components.of(ica, as_operator(inverse_operator))
        return components.table(atlas, subject=subject, subjects_dir=subjects_dir)


def plot_spline_components(
    ica: mne.preprocessing.ICA,
    inverse_operator: SplineInverse,
    picks: int | Sequence[int] | None = None,
    *,
    on_brain: bool | None = None,
    show: bool = True,
) -> Figure:
    """Plot each component's topography beside its place and its 95 % ellipsoid.

    Parameters
    ----------
    ica, inverse_operator : object
        As in :func:`locate_spline_components`.
    picks : int | sequence of int | None
        The components' numbers, from 0. None takes the first 60.
    on_brain : bool | None
        As in :meth:`SplineSources.plot`.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure. Its topographies are of one type of channel: EEG if there is any,
        and else magnetometers.
    """
    numbers = checked_picks(ica, picks)[: USUALLY_DRAWN if picks is None else None]
    check_size(len(numbers), MAX_DRAWN_COMPONENTS, "components to draw", "Pick fewer.")
    components = Components.of(ica, as_operator(inverse_operator), numbers)
    return components.plot(len(numbers), on_brain, show)


@dataclass(frozen=True, eq=False)
class Components:
    """Some components' ``patterns`` on an operator's channels, and what gives each.

    The ``sources`` have all their terms in one row, of which a pair has two.
    """

    inv: SplineInverse
    numbers: Array
    patterns: Array
    located: list[Located]
    sources: SplineSources

    @classmethod
    def of(
        cls, ica: mne.preprocessing.ICA, inv: SplineInverse, picks: Array | None = None
    ) -> Components:
        """Locate the picked components, or all."""
        inv, numbers = inv.unadapted(), checked_picks(ica, picks)
        patterns = patterns_of(ica, inv.info)
        if inv.rank < RANK_PER_SOURCE:
            raise ValueError(too_few_channels(inv.rank))
        head = HeadModel.of(inv, exact=False)
        located = locate_patterns(patterns, numbers, head)
        if picks is None and not any(each.kind in BRAIN_KINDS for each in located):
            warn(f"No component is of the brain. {_likely_cause(ica, inv, patterns)}")
        terms = [term for each in located for term in each.terms]
        sources = SplineSources.placed(head, terms)
        moment = np.concatenate([each.moments for each in located])[..., None]
        is_other = [each.kind == "other" for each in located for _ in each.terms]
        kind = np.where(is_other, "other", sources.kind)
        sources = replace(sources, moment=moment, kind=kind, _labels=[""] * len(terms))
        return cls(inv, numbers, patterns[:, numbers], located, sources)

    @property
    def _firsts(self) -> Array:
        return np.cumsum([0, *(len(each.terms) for each in self.located[:-1])])

    def table(self, atlas: AtlasLike = None, **mri: Any) -> pd.DataFrame:
        """Return the table of :func:`locate_spline_components`."""
        table = self.sources.to_data_frame(atlas, **mri).iloc[self._firsts]
        table = table.assign(
            kind=[each.kind for each in self.located],
            unexplained=[each.unexplained for each in self.located],
        )
        table = table[list(_COLUMNS)].set_axis(self.numbers).rename_axis("component")
        kind, picks, flat = _scalp(self.inv)
        if kind:  # plain lists, since pandas compares them and Parquet stores them
            rows = self.patterns[picks].T
            patterns = (rows / (lengths(rows)[:, None] + 1e-300)).round(3).tolist()
            each = zip(self.numbers, table["kind"], patterns, strict=True)
            table.attrs["topographies"] = dict(
                kind=kind,
                sensors=flat.round(3).tolist(),
                patterns={str(k): row for k, own, row in each if own in BRAIN_KINDS},
            )
        return table

    def labels(self, to_mni: Array | None) -> list[tuple[str, float]]:
        """Return each brain component's finest likely name, and its probability."""
        labels = self.sources.labels(to_mni)
        return [
            labels[k] if each.kind in BRAIN_KINDS else ("", np.nan)
            for k, each in zip(self._firsts, self.located, strict=True)
        ]

    def plot(self, count: int, on_brain: bool | None, show: bool) -> Figure:
        """Draw the first ``count`` components."""
        backdrop, to_mni = self.sources.backdrop(on_brain)
        marks, panels = self.sources.marks([""] * len(self.sources), backdrop), []
        for number, pattern, first, each, (label, _) in zip(
            *(self.numbers, self.patterns.T, self._firsts, self.located),
            self.labels(to_mni),
            strict=True,
        ):
            own = [] if each.kind == "other" else marks[first : first + len(each.terms)]
            title = ", ".join(filter(None, [f"{number}: {each.kind}", label]))
            title += f" ({100 * each.unexplained:.0f} % left)"
            panels.append(Panel(pattern, own, each.kind, title))
        return plot_components(panels[:count], self.inv.info, backdrop, show)


def _scalp(inv: SplineInverse) -> tuple[str, Array, Array]:
    """Return the type, the rows and the flat places of the channels of a topography.

    The equator has a radius of 1. Planar gradiometers give none, and an empty type.
    """
    kinds = np.where(is_placed(inv.info), inv.info.get_channel_types(), "")
    kind = next((k for k in ("eeg", "mag") if np.sum(kinds == k) > RANK_PER_SOURCE), "")
    picks = np.flatnonzero(kinds == kind)
    polar, azimuth = angles(head_positions(inv.info)[picks] - inv.physics.head.centre)
    return kind, picks, flat_map(polar / (np.pi / 2), azimuth)


def _likely_cause(
    ica: mne.preprocessing.ICA, inv: SplineInverse, patterns: Array
) -> str:
    """Say why an ICA may have found nothing in the brain, and what would help."""
    if inv.rank < _FEW_CHANNELS:
        return (
            f"Data of rank {inv.rank} can hardly unmix or place one. Use at least "
            f"{_FEW_CHANNELS} channels."
        )
    kind, picks, flat = _scalp(inv)
    if kind:  # however badly they are unmixed, the patterns span the data
        nearest = scipy.spatial.KDTree(flat).query(flat, 2)[1][:, 1]
        rows = patterns[picks] / (lengths(patterns[picks])[:, None] + 1e-300)
        if (alike := np.median((rows * rows[nearest]).sum(axis=1))) < _ALIKE:
            return (
                f"Neighbouring channels correlate by only {alike:z.2f}, so their "
                "places are likely those of other channels, or the data are noise. "
                "Check the montage, and the order of the channels' names."
            )
    causes, count = [], ica.n_components_
    if ica.method != "imported_eeglab":  # whose file says nothing of its fit
        if ica.n_samples_ < (needed := SAMPLES_PER_WEIGHT * count**2):
            causes.append(
                f"The ICA had {ica.n_samples_:,} samples, and {count} components need "
                f"about {needed:,}. Give it more data, or fit fewer components."
            )
        if ica.info["highpass"] < _HIGHPASS:
            causes.append(
                f"The ICA's data had a high-pass of {ica.info['highpass']:g} Hz, so "
                "drifts may fill it. Fit it to data that are filtered at 1 Hz."
            )
    return " ".join(causes) or (
        "Artefacts may fill the ICA. Mark bad channels and stretches, and fit more "
        "components."
    )
