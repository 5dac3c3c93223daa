"""A band's covariance in each trial or stretch, read once and in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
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
from ..search.significance import are_too_few, floored, least_noise
from ..search.trials import of_changes
from .artefacts import without_copies
from .comparison import Band, Comparison, checked_band, peak_seconds, spans_in
from .head_model import HeadModel
from .measured import check_alike, name_of, slice_of
from .trials import halves_of

Ongoing: TypeAlias = mne.BaseEpochs | mne.io.BaseRaw

# More trials than this are summed with their neighbours.
_MOST_SUMS = 256
# Fewer blocks in all, or in one condition, have too few patterns of signs for a test.
_FEWEST_BLOCKS, _FEWEST_OF_EACH = 8, 3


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
        for _, trial in (enumerate if is_raw else without_copies)(self.stream):
            if np.iscomplexobj(trial):
                raise TypeError("This method needs real data; take the real part.")
            if self.evoked is None:
                yield trial
            else:  # the mean held a share of each trial's own power
                yield (trial - self.evoked) / np.sqrt(1 - 1 / self.n_trials)


@dataclass(frozen=True, eq=False)
class BandPower:
    """A band's covariances in all trials, whitened by the operator.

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
    pieces : str
        What the test flips, in words.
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
    pieces: str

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
        blocks: Array | None = None,
        by_trial: bool = False,
    ) -> BandPower:
        """Read and check the arguments of :func:`find_spline_rhythms`.

        Epochs may be stretches of ``blocks``, which start at these samples. Stretches
        of one block are not independent, so the test takes each block as a whole.
        Many trials are summed with their neighbours, unless they are kept ``by_trial``.
        """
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
        if blocks is None:
            rows, pieces = _neighbours(sides, by_trial), _pieces(sides[0])
        else:
            rows, pieces = [_blocks_of(each, blocks) for each in insts], "blocks"
        summed = _summed(sides, rows, pieces, inv, comparison)
        comment = " - ".join(map(name_of, insts)) if kind is mne.BaseEpochs else ""
        first, last = map(float, window)
        return cls(inv, comparison, sides, *summed, (first, last), comment, pieces)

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
    def n_pieces(self) -> int:
        """The number of trials, stretches or blocks whose signs the test flips."""
        return len(self.sums) if self.pieces == "blocks" else int(self.counts.sum())

    def samples(self, fields: Array) -> Array:
        """Return the observation's own fields: a rhythm's samples have no mean."""
        return fields

    def noise(self, of_fields: Array, inv: SplineInverse) -> Array:
        """Return the noise of the observation's own fields, as it is."""
        return of_fields

    def ongoing(self) -> Array:
        """Return the covariance in the band, of all that is compared."""
        return floored(self.means.sum(axis=(0, 1)), self.floor)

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
        own, expected = self.sums.swapaxes(0, 1) / np.float32(self.sizes[:, None, None])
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
    """Return the first side's power over its reference and over the other side."""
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
    epochs, is_alone = insts[0], len(insts) == 1
    check_alike(epochs, insts[-1])
    is_early = isinstance(tmin, Real) and epochs.times[0] < tmin < 0
    usual = None, tmin if is_early else 0  # it ends before the window
    if baseline is None and is_alone and epochs.times[0] < 0 < epochs.times[-1]:
        baseline = usual
    elif isinstance(baseline, bool | np.bool_):
        baseline = usual if baseline else None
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
    if len(raws) == 1:
        comparison = Comparison.of_a_peak(band, raws[0].info, slice(None), length)
    streams = []
    for raw in raws:
        span = slice_of(raw.times, sfreq, tmin, tmax)
        streams.append(
            StretchStream(raw, inv.channels, span.start, span.stop, 2 * length)
        )
    return comparison, streams


def _neighbours(sides: Sequence[Side], by_trial: bool) -> list[Array]:
    """Return the sum that each trial of each side goes into."""
    totals = [side.stream.n_epochs for side in sides]
    size = 1 if by_trial else max(-(-sum(totals) // _MOST_SUMS), 1)
    return [np.arange(total) // size for total in totals]


def _blocks_of(epochs: mne.BaseEpochs, starts: Array) -> Array:
    """Return each stretch's block, among those of these epochs."""
    block = np.searchsorted(starts, epochs.events[:, 0], "right")
    return np.unique(block, return_inverse=True)[1]


def _check_enough(n_sums: Array, counts: Array, pieces: str) -> None:
    if pieces != "blocks" and are_too_few(n_sums):
        raise ValueError(
            f"There are too few {pieces} to test a rhythm: "
            f"{' and '.join(map(str, counts))}. Use at least {constants.FEWEST} "
            "in each condition."
        )
    if pieces == "blocks" and (
        n_sums.sum() < _FEWEST_BLOCKS or n_sums.min() < _FEWEST_OF_EACH
    ):
        raise ValueError(
            f"There are too few blocks to test a rhythm: {n_sums[0]} and {n_sums[1]}. "
            "Stretches of one block are not independent, so it takes four blocks of "
            "each. Give each condition alone, for the sources of its peak."
        )


def _summed(
    sides: Sequence[Side],
    rows: Sequence[Array],
    pieces: str,
    inv: SplineInverse,
    comparison: Comparison,
) -> tuple[Array, Array, Array, Array]:
    """Return the ``sums``, ``groups``, ``sizes`` and ``counts`` of some power."""
    shape = sum(own.max(initial=-1) + 1 for own in rows), 2, inv.rank, inv.rank
    fix = "Use fewer channels, or give the operator a lower rank."
    check_size(
        np.prod(shape, dtype=float), MAX_BAND_POWER, "numbers of band power", fix
    )
    sums, counts, ends = np.zeros(shape, np.float32), np.zeros(len(sides), int), [0]
    sizes = np.zeros(len(sums), int)
    for k, side in enumerate(sides):
        for trial in side:
            row = ends[-1] + rows[k][counts[k]]
            sums[row] += comparison.covariances(inv.rotation @ trial)
            sizes[row] += 1
            counts[k] += 1
        ends.append(int(np.count_nonzero(sizes)))
    _check_enough(np.diff(ends), counts, pieces)
    sums = sums[: ends[-1]]
    power = sums[:, 0].sum(axis=0, dtype=float) / counts.sum()
    if not power.any():
        raise ValueError("The data are flat in this band. Check their channels.")
    variances = (inv.to_channels @ power * inv.to_channels).sum(axis=1, keepdims=True)
    check_amplitudes(np.sqrt(np.abs(variances)), inv.info)
    return sums, np.arange(ends[-1]) >= ends[1], sizes[: ends[-1]], counts
