"""The ICA of an analysis: one that is given, EEGLAB's own, or one that is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from ...base.limits import MAX_EPOCHED, check_size
from ...base.log import calling_mne, muted
from ...base.mne_private import eeglab_fields, imported_ica
from ...recording.breaks import good_spans
from ...sources.components import SAMPLES_PER_WEIGHT
from ..options import Options
from ..trials.cleaning import apply_filter, reject_stretches, reject_trials
from .files import header_path, read_data, read_file
from .montage import set_montage
from .source import read_source

# The most components to fit, and the filter in Hz that MNE advises before an ICA.
_MOST_COMPONENTS, _HIGHPASS = 60, 1.0


def read_ica(options: Options) -> tuple[mne.preprocessing.ICA, str] | None:
    """Return the given ICA or EEGLAB's, and a sentence on its origin; else None."""
    if isinstance(options.ica, mne.preprocessing.ICA):
        return options.ica, "The ICA was given."
    if isinstance(options.ica, Path):
        return _from_file(options.ica), f"The ICA was that of {options.ica.name}."
    files = options.files
    if len(files) == 1 and (ica := _read_eeglab_ica(header_path(files[0]))):
        return ica, "The ICA was the one that EEGLAB saved with the data."
    return None


def _from_file(path: Path) -> mne.preprocessing.ICA:
    if not (path.suffix.lower() == ".set" and path.exists()):
        return read_file(path, "an ICA", mne.preprocessing.read_ica)
    if (ica := _read_eeglab_ica(path)) is None:
        raise ValueError(
            f"{path} holds no ICA. Save one in it with EEGLAB, or "
            "give --ica alone to have one fitted."
        )
    return ica


def _read_eeglab_ica(path: Path) -> mne.preprocessing.ICA | None:
    """Return the ICA in a ``.set`` file, if any. MNE's reader fails on empty fields."""
    if path.suffix.lower() != ".set":
        return None
    with muted():  # the analysis warns when it reads the data
        info, fields = read_data(path).info, eeglab_fields(path)  # type: ignore[union-attr]
    patterns, weights, sphere, numbers = (
        np.asarray(fields.get(f"ica{name}", []), dtype=float)
        for name in ("winv", "weights", "sphere", "chansind")
    )
    if not (patterns.size or weights.size):
        return None
    picks = np.rint(numbers).astype(int) - 1 if numbers.size else range(info["nchan"])
    try:
        if patterns.size:  # which EEGLAB trusts too, once components are removed
            unmixing = np.linalg.pinv(patterns.reshape(len(patterns), -1))
        else:
            unmixing = np.atleast_2d(weights @ sphere if sphere.size else weights)
        if unmixing.shape[1] != len(picks):
            raise ValueError(f"it is not of {len(picks)} channels")
        with calling_mne():
            return imported_ica(unmixing, mne.pick_info(info, picks))
    except (ValueError, IndexError, TypeError) as error:
        raise ValueError(
            f"The ICA in {path} does not suit its channels ({error}). Run it again in "
            "EEGLAB, or fit one in MNE and give --ica its file."
        ) from error


@calling_mne()
def fit_ica(
    options: Options, names: Sequence[str]
) -> tuple[mne.preprocessing.ICA, str]:
    """Fit an ICA to some channels of the whole recording, and describe the fit."""
    with muted():  # the analysis has warned already
        data, _ = read_source(options)
    if isinstance(data, list):
        raise ValueError(
            f"{options.name} holds averages, to which no ICA can be fitted. Give --ica "
            "the file of one, or give the epochs or the continuous data."
        )
    length = len(data.times) * (1 if isinstance(data, mne.io.BaseRaw) else len(data))
    fix = "Fit it to a part of them in MNE, and give --ica its file."
    check_size(float(length) * len(names), MAX_EPOCHED, "numbers for an ICA", fix)
    data = data.copy()
    if options.montage is not None:
        set_montage(data, options.montage)
    data.load_data().pick(list(names))
    low, high = options.filter or (0, 0)
    if isinstance(data, mne.io.BaseRaw) and data.info["highpass"] < _HIGHPASS:
        low = max(low, _HIGHPASS)
    steps = [apply_filter(data, (low, high))] if low or high else []
    if options.reject is not None and isinstance(data, mne.io.BaseRaw):
        steps.append(reject_stretches(data, options.reject))
        length = sum(stop - start for start, stop in good_spans(data, 0, data.n_times))
    elif options.reject is not None:
        reject_trials(data, options.reject)
        steps.append(f"Trials of over {options.reject:g} µV were left out.")
        length = len(data) * len(data.times)
    count = min(
        sum(mne.compute_rank(data).values()),
        int((length / SAMPLES_PER_WEIGHT) ** 0.5),
        _MOST_COMPONENTS,
    )
    if count < 2:
        raise ValueError(
            f"{options.name} is too short or too flat for an ICA. Give more data."
        )
    ica = mne.preprocessing.ICA(count, method="fastica", random_state=0)
    ica.fit(data)
    origin = f"An ICA of {count} components was fitted to the whole recording"
    if steps:
        steps[0] = f"For that, {steps[0][0].lower()}{steps[0][1:]}"
    return ica, " ".join([f"{origin}, by FastICA.", *steps])
