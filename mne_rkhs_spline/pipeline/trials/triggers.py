"""Events from a trigger channel, however its port moves from one code to the next."""

from __future__ import annotations

import mne
import numpy as np

from ...ball.arrays import Array

# BioSemi keeps the system's state in the higher bits. The first marks a fresh start.
_TRIGGER_BITS, _NEW_START = 2**16 - 1, 2**16
# In s: the lines of a port all change within this time.
_SETTLING = 1e-3


def trigger_events(raw: mne.io.BaseRaw) -> tuple[Array, int]:
    """Return the trigger channel's events, and the bits that are always set.

    The events' codes are given without those bits.
    """
    starts, codes = _steps(raw, _TRIGGER_BITS if "Status" in raw.ch_names else -1)
    lengths = np.diff(starts, append=raw.last_samp + 1)
    rest = _resting_code(codes, lengths)
    brief = lengths <= max(1, round(_SETTLING * raw.info["sfreq"]))
    settled = ~_are_passing(codes, brief)
    starts, codes = _without_repeats(starts[settled], codes[settled])
    kept = (codes != rest) & (codes != 0) & ~_are_releases(codes, rest)
    kept[0] = False  # it began before the recording did
    idle = rest if rest % 256 == 0 else 0
    return np.c_[starts, 0 * starts, codes & ~idle][kept], idle


def fresh_starts(raw: mne.io.BaseRaw) -> Array:
    """Return the times in s at which a BioSemi recording went on after a pause."""
    if "Status" not in raw.ch_names:
        return np.empty(0)
    starts, codes = _steps(raw, _NEW_START)
    return starts[1:][codes[1:] > 0] / raw.info["sfreq"]


def _steps(raw: mne.io.BaseRaw, mask: int) -> tuple[Array, Array]:
    """Return the first sample and the code of each stretch with one code."""
    steps = np.empty((0, 3), int)
    if "stim" in raw.get_channel_types():
        steps = mne.find_stim_steps(raw)
    first = steps[0, 1] if len(steps) else 0
    return _without_repeats(
        np.r_[raw.first_samp, steps[:, 0]], np.r_[first, steps[:, 2]] & mask
    )


def _without_repeats(starts: Array, codes: Array) -> tuple[Array, Array]:
    changed = np.r_[True, codes[1:] != codes[:-1]]
    return starts[changed], codes[changed]


def _resting_code(codes: Array, lengths: Array) -> int:
    """Return the code between triggers: 0, unless some of the lines idle high."""
    values, which = np.unique(codes, return_inverse=True)
    usual = int(values[np.bincount(which, lengths).argmax()])
    all_high = usual >= 255 and not usual & (usual + 1)
    unused = usual % 256 == 0 and (codes[codes > 0] & usual == usual).all()
    return usual if all_high or unused else 0


def _are_passing(codes: Array, brief: Array) -> Array:
    """Mark codes that a port only passed through, on its way between two others."""
    between = np.zeros(len(codes), dtype=bool)
    between[1:-1] = codes[:-2] != codes[2:]
    # Pulses can be brief too. Such a code is so every time, or also stands alone.
    is_pulse = ~np.isin(codes, codes[~brief]) | np.isin(codes, codes[brief & ~between])
    return brief & between & (~is_pulse | (codes == 0))


def _are_releases(codes: Array, rest: int) -> Array:
    """Mark what is left when one of two overlapping pulses ends, as in 0 1 33 1 0."""
    padded = np.pad(codes, (3, 1), constant_values=-1)
    before, first, both, left, after = (padded[k:][: len(codes)] for k in range(5))
    overlap = (first & both == first) & (left & both == left)
    between_rests = (before == rest) & (after == rest)
    return overlap & between_rests & (first != rest) & (both != rest)
