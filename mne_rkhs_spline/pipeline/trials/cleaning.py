"""Filtering and rejection, done by MNE, each with a sentence for the report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...ball.arrays import Array
from ...base.limits import MAX_EPOCHED, check_size
from ...base.log import muted, warn
from ...base.messages import listed
from ...recording.breaks import break_times
from ...recording.checks import flat_channels
from ...recording.info import is_eeg, is_good, of_kind
from ...recording.montage import reference_in

# So many trials show the usual size, for the error that none is left.
_N_EXAMPLES = 20


def apply_filter(inst: Any, band: Sequence[float]) -> str:
    """Filter Raw, Epochs or Evoked in place, and describe it. 0 leaves an edge out."""
    low, high = (edge or None for edge in band)
    if max(band) >= (nyquist := inst.info["sfreq"] / 2):
        raise ValueError(
            f"--filter must lie below {nyquist:g} Hz, half of the sampling rate. Give "
            "0 for no edge."
        )
    what = "Epochs were" if isinstance(inst, mne.BaseEpochs) else "The average was"
    if isinstance(inst, mne.io.BaseRaw):
        size, fix = float(inst.n_times) * len(inst.ch_names), "Crop or resample them."
        check_size(size, MAX_EPOCHED, "numbers in the data to filter", fix)
        # MNE filters up to an edge and from it, so that no step rings through trials.
        if len(breaks := break_times(inst.annotations)):
            inst.annotations.append(breaks, 0, "edge")
        inst.load_data()
        what = "The continuous data were"
    inst.filter(low, high)
    edges = f"from {low:g} to {high:g} Hz" if low and high else f"at {max(band):g} Hz"
    kind = "band" if low and high else "high" if low else "low"
    return f"{what} {kind}-pass filtered {edges}, by MNE's default zero-phase FIR."


def mark_unusable(inst: Any) -> None:
    """Mark channels bad that are flat or have another reference, if they are few."""
    info = inst.info
    used = (is_eeg(info) | of_kind(info, FIFF.FIFFV_MEG_CH)) & is_good(info)
    names, eeg = np.array(info["ch_names"])[used], is_eeg(info)[used]
    flat = flat_channels(_some_samples(inst)[used], eeg)
    references = np.array([reference_in(name) for name in names])
    usual = dict(Counter(references[eeg]).most_common(1))
    own = eeg & ~flat & ~np.isin(references, ["", *usual])
    for mask, cause in (flat, "are flat"), (own, "have their own reference"):
        if 0 < mask.sum() < len(names) / 4:
            warn(f"Leaving out the channels that {cause}: {listed(names[mask])}.")
            info["bads"] = [*info["bads"], *names[mask].tolist()]


def _some_samples(inst: Any) -> Array:
    """Return a whole average, or the start, middle and end of epochs or raw data."""
    if isinstance(inst, mne.Evoked):
        return inst.data
    if isinstance(inst, mne.BaseEpochs):
        return np.hstack(inst.get_data(item=[0, len(inst) // 2, len(inst) - 1]))
    count = min(round(2 * inst.info["sfreq"]), inst.n_times)
    starts = np.linspace(0, inst.n_times - count, 3).astype(int)
    return np.hstack([inst.get_data(start=k, stop=k + count) for k in starts])


def reject_trials(epochs: mne.BaseEpochs, microvolts: float) -> Counter[str]:
    """Drop trials whose EEG spans more than a limit, and return {reason: count}."""
    picks = mne.pick_types(epochs.info, eeg=True)
    if not len(picks):
        raise ValueError(
            "--reject is in µV, and the data have no good EEG channel. Reject MEG's "
            "trials in MNE, and give the epochs."
        )
    before, limits = epochs.selection.copy(), dict(epochs.reject or {})
    examples = epochs[:: len(before) // _N_EXAMPLES + 1]
    # MNE cannot relax a limit that the epochs have already.
    limits["eeg"] = min(1e-6 * microvolts, limits.get("eeg", np.inf))
    with muted():  # MNE's warning that none is left becomes the error below
        epochs.drop_bad(limits)
    gone = [trial for trial in before if _is_too_large(epochs, trial)]
    if not gone:
        return Counter()
    culprits = Counter(name for trial in gone for name in epochs.drop_log[trial])
    worst = listed([name for name, _ in culprits.most_common(3)])
    if not len(epochs.events):
        usual = 1e6 * np.median([np.ptp(t[picks], axis=1).max() for t in examples])
        raise ValueError(
            f"--reject {microvolts:g} leaves no trial: a usual one spans {usual:.0f} "
            f"µV, most often in {worst}. Raise it, add --filter, or mark channels bad."
        )
    return Counter({f"over {microvolts:g} µV (most often in {worst})": len(gone)})


def reject_stretches(raw: mne.io.BaseRaw, microvolts: float) -> str:
    """Mark each second bad whose EEG spans more than a limit, and describe that."""
    epochs = mne.make_fixed_length_epochs(raw, 1.0)
    starts = epochs.events[:, 0] / raw.info["sfreq"]
    reject_trials(epochs, microvolts)
    too_large = [_is_too_large(epochs, second) for second in range(len(starts))]
    raw.annotations.append(starts[too_large], 1.0, "bad")
    return (
        f"Each second in which any EEG channel spanned more than {microvolts:g} µV, "
        "from peak to peak, was left out."
    )


def _is_too_large(epochs: mne.BaseEpochs, trial: int) -> bool:
    """Tell whether the drop log blames a channel for a trial, and not a bad span."""
    return any(reason in epochs.ch_names for reason in epochs.drop_log[trial])
