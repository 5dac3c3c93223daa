"""Epochs and raw data that change, or are shared, while they are read."""

from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from support import error

from mne_rkhs_spline import (
    apply_spline_inverse,
    apply_spline_inverse_epochs,
    apply_spline_inverse_raw,
)


@pytest.fixture
def raw(evoked):
    return mne.io.RawArray(
        np.hstack([k * evoked.data for k in range(1, 13)]), evoked.info
    )


def cut(raw, preload):
    events = np.c_[9 * np.arange(12), [0] * 12, [1] * 12]
    return mne.Epochs(raw, events, 1, 0, 0.016, None, preload=preload)


def assert_right(stcs, evoked, inv):
    expected = np.multiply.outer(np.r_[1:13], apply_spline_inverse(evoked, inv).data)
    assert error([stc.data for stc in stcs], expected) < 1e-9


CHANGES = dict(
    reorder=lambda epochs: epochs.reorder_channels(epochs.ch_names[::-1]),
    pick=lambda epochs: epochs.pick("eeg"),
    drop=lambda epochs: epochs.drop([0, 5]),
    crop=lambda epochs: epochs.crop(0.004),
    decimate=lambda epochs: epochs.decimate(2, verbose="error"),
    iterate=list,
)


@pytest.mark.parametrize("taken", [0, 3])
@pytest.mark.parametrize("change", CHANGES)
def test_a_generator_keeps_the_epochs_as_they_were(evoked, inv, raw, change, taken):
    epochs = cut(raw, True)
    stcs = apply_spline_inverse_epochs(epochs, inv, return_generator=True)
    first = [next(stcs) for _ in range(taken)]
    CHANGES[change](epochs)
    assert_right([*first, *stcs], evoked, inv)


def test_a_projector_that_comes_meanwhile_is_refused(evoked, inv, raw):
    epochs = cut(raw, True)
    stcs = apply_spline_inverse_epochs(epochs, inv, return_generator=True)
    next(stcs)
    epochs.add_proj(mne.compute_proj_evoked(evoked, 1, 0, 0)).apply_proj()
    with pytest.raises(ValueError, match="without these projectors"):
        next(stcs)


def test_rejecting_epochs_meanwhile_is_refused(evoked, inv, raw):
    epochs = cut(raw, True)
    stcs = apply_spline_inverse_epochs(epochs, inv, return_generator=True)
    epochs.drop_bad(flat=dict(mag=2.5 * np.ptp(evoked.get_data("mag"), axis=1).min()))
    with pytest.raises(ValueError, match="drop_bad first"):
        next(stcs)


@pytest.mark.parametrize("preload", [False, True])
def test_threads_and_generators_share_epochs(evoked, inv, raw, preload):
    epochs = cut(raw, preload)
    pair = [
        apply_spline_inverse_epochs(epochs, inv, return_generator=True) for _ in "ab"
    ]
    with ThreadPoolExecutor(3) as pool:
        lists = list(pool.map(apply_spline_inverse_epochs, [epochs] * 6, [inv] * 6))
    for stcs in *zip(*zip(*pair, strict=True), strict=True), *lists:
        assert_right(stcs, evoked, inv)


@pytest.mark.parametrize("name", ["start", "stop", "buffer_size"])
def test_seconds_are_no_samples(inv, raw, name):
    with pytest.raises(TypeError, match=f"{name} counts samples, not seconds"):
        apply_spline_inverse_raw(raw, inv, **{name: 0.1})


def test_a_standard_error_is_no_field(evoked, inv):
    evoked.kind = "standard_error"
    with pytest.warns(RuntimeWarning, match="standard error"):
        apply_spline_inverse(evoked, inv)
