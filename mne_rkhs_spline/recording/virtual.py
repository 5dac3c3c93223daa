"""Virtual channels: a linear filter's output, as the kind of data that went in."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import calling_mne
from ..base.mne_private import raw_sfreq, set_info
from .channels import Channels
from .streams import EpochStream, RawStream

# MNE takes this type for data, unlike "misc". Its unit is arbitrary, so no table or
# plot rescales it, as they do volts.
_TYPE = "fnirs_od"


@dataclass(frozen=True, eq=False)
class Recording:
    """One interface to Evoked, Epochs and Raw, for applying a filter.

    Attributes
    ----------
    pieces : iterable of ndarray, shape (n_channels, n_times)
        The checked data. They can be read many times.
    n_samples : int
        The number of samples in all pieces together.
    nave : float
        The number of averaged trials; 1 for Epochs and Raw.
    rebuild : callable
        Takes new data of shape (n_epochs, n_channels, n_times) and their Info, and
        returns MNE's object.
    n_epochs : int
        The number of epochs; 1 for Evoked and Raw.
    loaded : tuple of ndarray | None
        For preloaded epochs, their whole array and the channels that the pieces have.
    """

    pieces: Iterable[Array]
    n_samples: int
    nave: float
    rebuild: Callable[[Array, mne.Info], Any]
    n_epochs: int = 1
    loaded: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, inst: Any, channels: Channels) -> Recording:
        """Wrap MNE's object, after checking it against an operator's channels."""
        if isinstance(inst, mne.Evoked):
            data = channels.data_of(inst)
            return cls([data], data.shape[1], inst.nave, partial(_as_evoked, inst))
        if isinstance(inst, mne.io.BaseRaw):
            raw = RawStream(inst, channels, None, None, None, None)
            return cls(raw, raw.n_times, 1, partial(_as_raw, inst))
        if not isinstance(inst, mne.BaseEpochs):
            raise TypeError(
                f"inst must be Evoked, Epochs or Raw, got {type(inst).__name__}. Pass "
                "the sensors' data, one condition or recording at a time."
            )
        if not inst.preload:  # only reading them shows which will be rejected
            channels.match(inst.info)  # so refuse other channels before that
            with calling_mne():
                inst = kept = inst.copy()
                kept.drop_bad()  # MNE 1.12 may return None
        epochs = EpochStream(inst, channels)
        if not epochs.n_epochs:
            raise ValueError("No epoch is left. See epochs.drop_log for why.")
        count = epochs.n_epochs * epochs.n_times
        loaded = (inst.get_data(copy=False), epochs.picks) if inst.preload else None
        return cls(epochs, count, 1, partial(_as_epochs, inst), epochs.n_epochs, loaded)

    def filtered(self, matrix: Array, info: mne.Info) -> Any:
        """Return the data times a matrix, on the channels of ``info``."""
        values = self._at_once(matrix)
        if values is None:
            values = self._by_pieces(matrix)
        with calling_mne():
            return self.rebuild(values, info)

    def _at_once(self, matrix: Array) -> Array | None:
        """Filter loaded epochs in one product, unless some number is not finite."""
        if self.loaded is None:
            return None
        data, picks = self.loaded
        next(iter(self.pieces))  # which warns of flat channels
        wide = np.zeros((len(matrix), data.shape[1]), matrix.dtype)
        wide[:, picks] = matrix
        with np.errstate(invalid="ignore"):
            values = wide @ data
            return values if np.isfinite(values.sum()) else None

    def _by_pieces(self, matrix: Array) -> Array:
        done, n_times = 0, self.n_samples // self.n_epochs
        for data in self.pieces:
            if not done:  # only now is it known whether they are complex
                kind = np.result_type(matrix, data)
                values = np.empty((self.n_epochs, len(matrix), n_times), kind)
            epoch, start = divmod(done, n_times)
            np.matmul(matrix, data, out=values[epoch, :, start : start + data.shape[1]])
            done += data.shape[1]
        return values


def virtual_info(
    like: mne.Info, names: list[str], places: Array, orientations: Array
) -> mne.Info:
    """Make an Info of virtual channels, with the rate and filters of ``like``."""
    with calling_mne():
        info = mne.create_info(names, like["sfreq"], _TYPE)
    for ch, place, direction in zip(info["chs"], places, orientations, strict=True):
        ch["loc"][:6] = *place, *direction
    kept = "highpass", "lowpass", "line_freq", "meas_date"
    set_info(info, **{key: like[key] for key in kept})
    return info


def _as_evoked(evoked: mne.Evoked, values: Array, info: mne.Info) -> mne.Evoked:
    new = mne.EvokedArray(
        values[0], info, 0.0, evoked.comment, evoked.nave, evoked.kind
    )
    new.shift_time(evoked.times[0], relative=False)  # which need not be a whole sample
    new.baseline = evoked.baseline
    return new


def _as_raw(raw: mne.io.BaseRaw, values: Array, info: mne.Info) -> mne.io.BaseRaw:
    new = mne.io.RawArray(values[0], info, raw.first_samp)
    annotations = raw.annotations.copy()
    if annotations.orig_time is None:  # MNE adds the first sample's time again
        annotations.onset -= raw.first_time
    return new.set_annotations(_of_all_channels(annotations))


def _as_epochs(epochs: mne.BaseEpochs, values: Array, info: mne.Info) -> mne.BaseEpochs:
    new = mne.EpochsArray(
        values,
        info,
        epochs.events.copy(),
        event_id=dict(epochs.event_id),
        on_missing="ignore",
        metadata=epochs.metadata,
        selection=epochs.selection.copy(),
        drop_log=epochs.drop_log,
        raw_sfreq=raw_sfreq(epochs),
    )
    new.shift_time(epochs.times[0], relative=False)
    new.baseline = epochs.baseline
    if epochs.annotations is not None:
        new.set_annotations(_of_all_channels(epochs.annotations.copy()))
    return new


def _of_all_channels(annotations: mne.Annotations) -> mne.Annotations:
    """Widen annotations of single sensors, since every virtual channel mixes them."""
    annotations.ch_names.fill(())
    return annotations
