"""Raw data and epochs, read a piece at a time and checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from numbers import Integral

import mne
import numpy as np

from ..ball.arrays import Array, blocks
from ..base.limits import MAX_EPOCHED, check_size
from ..base.log import calling_mne, progress
from ..base.messages import check_type
from ..base.mne_private import has_mixed_rates
from .breaks import good_spans
from .channels import Channels
from .checks import check_channels, check_samples


def readable_in_pieces(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a Raw that gives the right samples when it is read in pieces.

    A file with mixed sampling rates is loaded, since MNE resamples each piece alone.
    """
    if raw.preload or not has_mixed_rates(raw):
        return raw
    size, fix = float(raw.n_times) * len(raw.ch_names), "Read it with MNE's exclude."
    check_size(size, MAX_EPOCHED, "numbers in a file of mixed sampling rates", fix)
    with calling_mne():
        return raw.copy().load_data()


class RawStream:
    """Blocks of raw data on an operator's channels, which can be read many times."""

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        channels: Channels,
        start: int | None,
        stop: int | None,
        buffer_size: int | None,
        time_func: Callable[[Array], Array] | None,
    ) -> None:
        check_type(raw, mne.io.BaseRaw, "raw")
        for name, value in dict(
            start=start, stop=stop, buffer_size=buffer_size
        ).items():
            if not (value is None or isinstance(value, Integral)):
                raise TypeError(
                    f"{name} counts samples, not seconds, so it must be a whole number "
                    f"or None; got {value!r}. See raw.time_as_index."
                )
        self.first, self._last, _ = slice(start, stop).indices(raw.n_times)
        self.n_times = self._last - self.first
        if self.n_times < 1 or (buffer_size is not None and buffer_size < 1):
            raise ValueError(
                f"start={start}, stop={stop} and buffer_size={buffer_size} select none "
                f"of the {raw.n_times} samples. All three count samples, not seconds."
            )
        self._used, self._time_func = channels.info, time_func
        self._picks, self._raw = channels.match(raw.info), readable_in_pieces(raw)
        step = buffer_size or next(blocks(self.n_times, len(self._picks) // 2)).stop
        self._step = self.n_times if time_func else step

    def __iter__(self) -> Iterator[Array]:
        starts = range(self.first, self._last, self._step)
        for begin in progress(starts, len(starts), "Raw data"):
            end = min(begin + self._step, self._last)
            with calling_mne():
                data = self._raw[self._picks, begin:end][0]
            check_samples(data, self._used, warn_flat=begin == self.first)
            yield self._time_func(data) if self._time_func else data


class StretchStream:
    """Stretches of one length from raw data, outside bad spans and between breaks.

    They stand in for epochs, but share no ``times``. ``middles`` has each one's centre,
    and ``span`` the start and the end of the data that they are cut from, in s.
    """

    times = None

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        channels: Channels,
        start: int,
        stop: int,
        length: int,
    ) -> None:
        self._used, self._picks = channels.info, channels.match(raw.info)
        self._raw = readable_in_pieces(raw)
        self._starts = [
            each
            for first, end in good_spans(raw, start, stop)
            for each in range(first, end - length + 1, length)
        ]
        self.n_epochs, self.n_times = len(self._starts), length
        self.sfreq = raw.info["sfreq"]
        self.middles = np.add(self._starts, (length - 1) / 2) / self.sfreq
        self.span = start / self.sfreq, (stop - 1) / self.sfreq

    def __iter__(self) -> Iterator[Array]:
        for start in progress(self._starts, self.n_epochs, "Raw data"):
            with calling_mne():
                data = self._raw[self._picks, start : start + self.n_times][0]
            yield check_samples(data, self._used, warn_flat=start == self._starts[0])


class EpochStream:
    """Each epoch on an operator's channels, even if the Epochs are changed later."""

    def __init__(self, epochs: mne.BaseEpochs, channels: Channels) -> None:
        check_type(epochs, mne.BaseEpochs, "epochs")
        self._used, self._live = channels.info, epochs
        # MNE's methods that pick, crop or drop give the epochs new arrays, so a
        # shallow copy keeps the old ones at no cost.
        self._epochs = copy(epochs)
        self._epochs.info = epochs.info.copy()
        self.picks = channels.match(self._epochs.info)
        self.n_epochs, self.n_times = len(epochs.events), len(epochs.times)
        self.times, self.sfreq = epochs.times, epochs.info["sfreq"]

    def __iter__(self) -> Iterator[Array]:
        # Epochs are their own iterator, so each pass needs a copy for its position.
        epochs = copy(self._epochs)
        with calling_mne():
            iter(epochs)
        for count in progress(range(self.n_epochs), self.n_epochs, "Epochs"):
            with calling_mne():
                self._check_unchanged()
                epoch = next(epochs, None)
            if epoch is None:  # the rest were rejected
                return
            yield check_samples(epoch[self.picks], self._used, warn_flat=not count)

    def _check_unchanged(self) -> None:
        """Refuse the changes that MNE makes within the arrays that we still hold."""
        live, kept = self._live, self._epochs
        if len(live.info["projs"]) != len(kept.info["projs"]):
            check_channels(self._used, kept.ch_names, [], live.info["projs"], "data")
        if kept.preload and 0 < len(live.events) < self.n_epochs:
            arrays = live.get_data(copy=False), kept.get_data(copy=False)
            if np.may_share_memory(*arrays):
                raise ValueError(
                    "Bad epochs were dropped while a generator was reading them. Call "
                    "drop_bad first, or make the generator again."
                )
