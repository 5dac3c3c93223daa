"""An ICA's patterns, on the channels of an operator."""

from __future__ import annotations

from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array, lengths
from ..base.messages import check_type, listed
from .checks import check_channels, check_same_setup
from .projectors import projected


def checked_picks(ica: mne.preprocessing.ICA, picks: Any) -> Array:
    """Return the checked indices of a fitted ICA's components. None picks all."""
    hint = "See mne.preprocessing.read_ica and read_ica_eeglab."
    check_type(ica, mne.preprocessing.ICA, "ica", hint)
    if ica.current_fit == "unfitted":
        raise ValueError("The ICA has no components yet. Call ica.fit(raw) first.")
    every = np.arange(ica.n_components_)
    numbers = every if picks is None else np.ravel(picks)
    if numbers.dtype.kind not in "iu" or not (
        0 < len(numbers) == np.isin(numbers, every).sum()
    ):
        raise ValueError(
            f"picks must be numbers of components, from 0 to {every[-1]}; got "
            f"{picks!r}."
        )
    return numbers


def patterns_of(ica: mne.preprocessing.ICA, used: mne.Info) -> Array:
    """Return an ICA's patterns in the channels' units, (n_channels, n_components).

    Each pattern's size is roughly in proportion to its component's amplitude.
    """
    rows = {name: row for row, name in enumerate(ica.ch_names)}
    if missing := [name for name in used["ch_names"] if name not in rows]:
        raise ValueError(
            f"The ICA is of other channels: it lacks {listed(missing)}, and has "
            f"{listed(ica.ch_names)}. Give the ICA of these data. If it left some out, "
            "mark them bad, or pick its modality, before the operator is made."
        )
    check_channels(used, ica.ch_names, [], ica.info["projs"], "ICA")
    # The operator's electrodes count, wherever the ICA's file put them.
    check_same_setup(used, ica.info, "the operator", electrode_slack=np.inf)
    patterns, whitener = ica.get_components(), ica.pre_whitener_
    if ica.noise_cov is None:
        patterns = whitener * patterns
    else:  # the types' units differ by too much for a plain pseudo-inverse
        sizes = np.maximum(np.linalg.norm(whitener, axis=0), 1e-300)
        patterns = np.linalg.pinv(whitener / sizes, 1e-8) @ patterns / sizes[:, None]
    if not np.isfinite(patterns).all():
        raise ValueError("The ICA has NaN or infinity in it. Fit it to finite data.")
    patterns = patterns[[rows[name] for name in used["ch_names"]]]
    patterns = projected(patterns, used)
    if ica.method == "imported_eeglab":
        # EEGLAB stores no amplitudes, but sorts the components by them.
        sizes = lengths(patterns.T) * np.sqrt(1 + np.arange(ica.n_components_))
        patterns /= np.maximum(sizes, 1e-12 * sizes.max())
    return patterns
