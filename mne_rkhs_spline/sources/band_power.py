"""A band's covariance in each trial or stretch, read once and in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.limits import MAX_BAND_POWER, check_size
from ..base.messages import check_type
from ..model.operator import SplineInverse
from ..recording.checks import check_amplitudes
from ..recording.streams import EpochStream, StretchStream
from ..search import constants
from ..search.candidates import Candidates
from ..search.observation import Observation
from ..search.significance import are_too_few, least_noise
from ..search.trials import of_changes
from .artefacts import without_copies
from .comparison import Band, Comparison, checked_band, peak_seconds, spans_in
from .head_model import HeadModel
from .measured import check_alike, name_of, slice_of
from .trials import halves_of

Ongoing: TypeAlias = mne.BaseEpochs | mne.io.BaseRaw

# More trials than this are summed with their neighbours.
_MOST_SUMS = 256


@dataclass(frozen=True, eq=False)
class Side:
    """One condition's trials, less any ``evoked`` response of so many ``n_trials``."""

    stream: EpochStream | StretchStream
    evoked: Array | None = None
    n_trials: int = 0

    @classmethod
    def without_evoked(cls, stream: EpochStream | StretchStream) -> Side:
        """Return the side with the mean of its trials taken out."""
        total, count = np.zeros(()), 0
        for trial in cls(stream):
            total, count = total + trial, count + 1
        return cls(stream, total / count, count) if count > 1 else cls(stream)

    def __iter__(self) -> Iterator[Array]:
        is_raw = self.stream.times is None  # whose stretches each have a time
        for trial in self.stream if is_raw else without_copies(self.stream):
            if np.iscomplexobj(trial):
                raise TypeError("This method needs real data; take the real part.")
            if self.evoked is None:
                yield trial
            else:  # the mean held a share of each trial's own power
                yield (trial - self.evoked) / np.sqrt(1 - 1 / self.n_trials)


@dataclass(frozen=True, eq=False)
class BandPower:
    """What is to be explained, along the eigenvectors of G.

    Attributes
    ----------
    comparison : Comparison
        What was measured in each trial.
    sides : list of Side
        One condition, or two for the first against the second.
    sums : ndarray, shape (n_sums, 2, rank, rank)
        The comparison's covariances, each of one trial or of a few neighbours.
    groups : ndarray of bool, shape (n_sums,)
        True for those of the second side.
    sizes : ndarray, shape (n_sums,)
        The number of trials in each.
    counts : ndarray, shape (n_sides,)
        The number of trials.
    window : tuple of float
        Its first and last time, in s.
    comment : str
        The conditions' names.
    """

    inv: SplineInverse
    comparison: Comparison
    sides: list[Side]
    sums: Array
    groups: Array
    sizes: Array
    counts: Array
    window: tuple[float, float]
    comment: str

    @classmethod
    def of(
        cls,
        inst: Ongoing,
        inv: SplineInverse,
        band: Any,
        tmin: float | None = None,
        tmax: float | None = None,
        baseline: Any = None,
        versus: Ongoing | None = None,
        subtract_evoked: bool = False,
    ) -> BandPower:
        """Read and check the arguments of :func:`find_spline_rhythms`."""
        if not isinstance(inst, mne.io.BaseRaw):
            hint = "Pass Epochs or Raw: an average has lost its rhythms."
            check_type(inst, mne.BaseEpochs, "inst", hint)
        insts = [inst] if versus is None else [inst, versus]
        kind = mne.BaseEpochs if isinstance(inst, mne.BaseEpochs) else mne.io.BaseRaw
        check_type(insts[-1], kind, "versus", "Give both as Epochs, or both as Raw.")
        band = checked_band(band, *(each.info for each in insts))
        if kind is mne.BaseEpochs:
            comparison, streams = _of_epochs(insts, inv, band, tmin, tmax, baseline)
            window = inst.times[comparison.target.span][[0, -1]]
        elif np.ndim(baseline) or baseline or subtract_evoked:
            raise ValueError(
                "Continuous data have no baseline and no evoked response. Cut them "
                "into epochs, or leave baseline and subtract_evoked out."
            )
        else:
            comparison, streams = _of_raw(insts, inv, band, tmin, tmax)
            window = streams[0].span
        sides = list(map(Side.without_evoked if subtract_evoked else Side, streams))
        summed = _summed(sides, inv, comparison)
        comment = " - ".join(map(name_of, insts)) if kind is mne.BaseEpochs else ""
        first, last = map(float, window)
        return cls(inv, comparison, sides, *summed, (first, last), comment)

    @cached_property
    def means(self) -> Array:
        """The comparison's covariances on each side, shape (n_sides, 2, rank, rank)."""
        shares = (self.groups == np.c_[: len(self.counts)]) / self.counts[:, None]
        return np.tensordot(shares.astype(np.float32), self.sums, 1).astype(float)

    def ratio(self, powers: Array) -> Array:
        """Return the change as a factor, from powers of shape (n_sides, 2, ...)."""
        return ratio_of(powers, bool(self.comparison.references))

    @property
    def floor(self) -> float:
        """The least noise in any direction, as a share of the mean."""
        (low, high), stream = self.comparison.band, self.sides[0].stream
        n_times = len(range(stream.n_times)[self.comparison.target.span])
        each = 2 * (high - low) * n_times / stream.sfreq
        each /= self.comparison.share_of_the_target(stream.n_times)
        return least_noise(self.inv.rank, max(each, 2) * self.counts.sum())

    @property
    def pieces(self) -> str:
        """What the ``counts`` are of."""
        return _pieces(self.sides[0])

    def samples(self, fields: Array) -> Array:
        """Return the observation's own fields: a rhythm's samples have no mean."""
        return fields

    def noise(self, of_fields: Array, inv: SplineInverse) -> Array:
        """Return theirs."""
        return of_fields

    def halves(self) -> list[BandPower]:
        """Return the odd and the even sums, as far as a search needs them."""
        return [
            replace(
                self,
                sums=self.sums[rows],
                groups=self.groups[rows],
                sizes=self.sizes[rows],
                counts=np.bincount(self.groups[rows], self.sizes[rows]).astype(int),
            )
            for rows in halves_of(self.groups)
        ]

    def observation(self, head: HeadModel, candidates: Candidates) -> Observation:
        """Return the fields whose power changes."""
        own, expected = self.sums.swapaxes(0, 1)
        share = self.comparison.share_of_the_target(self.sides[0].stream.n_times)
        is_a_peak, turn = bool(self.comparison.flanks), head.turn.astype(np.float32)
        changes = own - (constants.LEAST_PEAK if is_a_peak else 1) * expected
        return of_changes(
            turn @ changes @ turn,
            turn @ (share * own + (1 - share) * expected) @ turn,
            self.groups,
            self.floor,
            candidates,
            "rise" if is_a_peak else "change",
        )


def ratio_of(powers: Array, has_references: bool) -> Array:
    """Return that of :meth:`BandPower.ratio`."""
    powers = np.maximum(powers, 1e-12 * powers.max(initial=1e-280))
    own = powers[:, 0] / (powers[:, 1] if has_references else 1)
    return own[0] / own[1:].prod(axis=0)


def _pieces(side: Side) -> str:
    if isinstance(stream := side.stream, StretchStream):
        return f"good stretches of {stream.n_times / stream.sfreq:.3g} s"
    return "trials"


def _of_epochs(
    insts: list[Any],
    inv: SplineInverse,
    band: Band,
    tmin: float | None,
    tmax: float | None,
    baseline: Any,
) -> tuple[Comparison, list[Any]]:
    epochs, is_alone = insts[0], not insts[1:]
    check_alike(epochs, insts[-1])
    if baseline is None and is_alone and epochs.times[0] < 0 < epochs.times[-1]:
        baseline = None, 0
    elif isinstance(baseline, bool | np.bool_):
        baseline = (None, 0) if baseline else None
    window, before = spans_in(epochs, tmin, tmax, baseline)
    comparison = Comparison.in_time(band, epochs, window, before)
    if is_alone and before is None:
        length = round(peak_seconds(band) * epochs.info["sfreq"])
        length = min(length, window.stop - window.start)
        comparison = Comparison.of_a_peak(band, epochs.info, window, length)
    return comparison, [EpochStream(each, inv.channels) for each in insts]


def _of_raw(
    raws: list[Any],
    inv: SplineInverse,
    band: Band,
    tmin: float | None,
    tmax: float | None,
) -> tuple[Comparison, list[Any]]:
    sfreq, other = raws[0].info["sfreq"], raws[-1].info["sfreq"]
    if not np.isclose(sfreq, other):
        raise ValueError(
            f"The two recordings are sampled at {sfreq:g} and at {other:g} Hz. "
            "Resample them alike."
        )
    length = round(peak_seconds(band) * sfreq)
    comparison = Comparison.alone(band, length, sfreq)
    if not raws[1:]:
        comparison = Comparison.of_a_peak(band, raws[0].info, slice(None), length)
    streams = []
    for raw in raws:
        span = slice_of(raw.times, sfreq, tmin, tmax)
        streams.append(
            StretchStream(raw, inv.channels, span.start, span.stop, 2 * length)
        )
    return comparison, streams


def _summed(
    sides: Sequence[Side], inv: SplineInverse, comparison: Comparison
) -> tuple[Array, Array, Array, Array]:
    """Return the ``sums``, ``groups``, ``sizes`` and ``counts`` of some power."""
    totals = np.array([side.stream.n_epochs for side in sides])
    size = max(-(-totals.sum() // _MOST_SUMS), 1)
    shape = int((-(-totals // size)).sum()), 2, inv.rank, inv.rank
    fix = "Use fewer channels, or give the operator a lower rank."
    check_size(
        np.prod(shape, dtype=float), MAX_BAND_POWER, "numbers of band power", fix
    )
    sums, counts, ends = np.zeros(shape, np.float32), 0 * totals, [0]
    for k, side in enumerate(sides):
        for trial in side:
            row = ends[-1] + counts[k] // size
            sums[row] += comparison.covariances(inv.rotation @ trial)
            counts[k] += 1
        ends.append(ends[-1] - (-counts[k] // size))
    if are_too_few(np.diff(ends)):
        raise ValueError(
            f"There are too few {_pieces(sides[0])} to test a rhythm: "
            f"{' and '.join(map(str, counts))}. Use at least {constants.FEWEST} "
            "in each condition."
        )
    sums = sums[: ends[-1]]
    power = sums[:, 0].sum(axis=0, dtype=float) / counts.sum()
    if not power.any():
        raise ValueError("The data are flat in this band. Check their channels.")
    variances = (inv.to_channels @ power * inv.to_channels).sum(axis=1, keepdims=True)
    check_amplitudes(np.sqrt(np.abs(variances)), inv.info)
    sizes = np.concatenate([np.bincount(np.arange(count) // size) for count in counts])
    return sums, np.arange(ends[-1]) >= ends[1], sizes, counts
