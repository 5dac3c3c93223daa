"""Work arrays stay small however long the data, or the call is refused at once."""

import tracemalloc

import mne
import numpy as np
import pytest
from simulators.geometry import ball_points

import mne_rkhs_spline as ours
from mne_rkhs_spline.head import sphere_physics
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of

POINT = [0.0, 0.02, 0.08]


def megabytes(call):
    """The most that NumPy holds during a call. This counts bytes, and no time."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@pytest.fixture
def small(evoked):
    """Few channels with a long series, so that only the series can fill memory."""
    info = evoked.pick(evoked.ch_names[306::4]).info
    return ours.make_spline_inverse(
        info, sphere=SPHERE, src=np.array([POINT]), kernel=0.95
    )


def test_a_long_recording_at_one_point(small, rng):
    current = ours.fit_spline(evoked_of(small, rng.normal(size=(19, 60_000))), small)
    assert len(small.representers.series.basis) * 60_000 * 8 > 2**30
    assert megabytes(lambda: current(POINT)) < 50
    assert megabytes(lambda: current.potential(POINT)) < 400


@pytest.mark.slow
def test_many_draws_at_one_point(evoked, small):
    current = ours.fit_spline(evoked, small.with_kernel(0.85))
    assert megabytes(lambda: current.sample(POINT, 0.09, 20_000)) < 600


def test_sensors_too_near_for_the_lead_fields_are_refused(rng, monkeypatch):
    """The limit is lowered with the count: 3,000 such sensors pass the real one."""
    monkeypatch.setattr(sphere_physics, "MAX_LEAD_SERIES", 2**27 // 100)
    info = mne.create_info(30, 100.0, "mag")
    info["dev_head_t"] = mne.Transform("meg", "head")
    radius = 0.09 * 71 / 85 + 0.0035
    for ch, place in zip(
        info["chs"], ball_points(rng, 30, radius, radius), strict=True
    ):
        ch["loc"][:] = np.r_[SPHERE[:3] + place, np.eye(3).flat]
        ch["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    inv = ours.make_spline_inverse(info, sphere=SPHERE)
    evoked = evoked_of(inv, np.ones((30, 1)))
    with pytest.raises(ValueError, match=r"terms of the lead fields.*smaller sphere"):
        ours.apply_spline_inverse(evoked, inv, method="sLORETA")
    with pytest.raises(ValueError, match="terms of the lead fields"):
        ours.find_spline_peaks(evoked, inv)
