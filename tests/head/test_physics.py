"""Lead fields and currents against MNE's own forward."""

import mne
import numpy as np
import pytest
from real_data import read_sample
from simulators.fields import mne_lead
from simulators.geometry import ball_points
from support import error, peak_of

from mne_rkhs_spline import (
    Kernel,
    Symbol,
    apply_spline_inverse,
    fit_spline,
    make_spline_inverse,
)
from mne_rkhs_spline.ball import gauss_ball
from mne_rkhs_spline.recording.info import is_eeg
from mne_rkhs_spline.studies.layouts import SPHERE


def lead_errors(info, rng, reach=0.99, **options):
    """The distance from MNE's lead fields, for each channel type."""
    inv = make_spline_inverse(info, **options)
    radius = reach * inv.physics.head.shells.ball
    points = np.r_[
        ball_points(rng, 15, 0.01, radius), ball_points(rng, 5, *[radius] * 2)
    ]
    ours = inv.physics.sensors.lead_field(points, 1e-11)[..., inv.physics.order]
    theirs = mne_lead(info, points + inv.physics.head.centre, inv.sphere, inv.ch_names)
    eeg, types = is_eeg(inv.info), np.array(inv.info.get_channel_types())
    for lead in (ours, theirs) if eeg.any() else ():
        lead[..., eeg] -= lead[..., eeg].mean(axis=2, keepdims=True)
    return {
        k: error(ours[..., types == k], theirs[..., types == k]) for k in set(types)
    }


@pytest.mark.parametrize("source", ["builtin", "sample"])
def test_vectorview_and_eeg_lead_fields(source, evoked, rng, request):
    info = (
        evoked.info if source == "builtin" else request.getfixturevalue(source)[0].info
    )
    errors = lead_errors(info, rng)
    assert max(errors["mag"], errors["grad"]) < 1e-8
    assert errors["eeg"] < 0.01


@pytest.mark.parametrize("name", ["ctf151_somato", "ctf275_grade3", "kit157"])
def test_axial_gradiometers_and_compensation(recording, name, rng):
    info = recording(name)[0].pick(["meg", "ref_meg"]).info
    assert lead_errors(info, rng, sphere=(0, 0, 0.04, 0.085))["mag"] < 1e-8


@pytest.mark.parametrize(
    ("radii", "sigmas"),
    [((0.85, 1), (0.33, 0.1)), ((0.8, 0.85, 0.9, 0.95, 1), (0.3, 1, 0.02, 0.2, 0.4))],
)
def test_any_number_of_shells(evoked, radii, sigmas, rng):
    sphere = mne.make_sphere_model(
        SPHERE[:3], 0.09, relative_radii=radii, sigmas=sigmas
    )
    assert lead_errors(evoked.pick("eeg").info, rng, 0.9, sphere=sphere)["eeg"] < 0.01


def test_eeg_channels_may_come_first(evoked, rng):
    errors = lead_errors(evoked.reorder_channels(evoked.ch_names[::-3]).info, rng)
    assert max(errors.values()) < 0.01


def test_mne_honours_the_users_coil_definitions(evoked, rng, tmp_path):
    path = tmp_path / "coil_def.dat"
    point = "1.0 0.0 0.0 0.004 0.0 0.0 1.0"
    path.write_text(f'1 9999 2 1 0.003 0.0 "A raised point"\n{point}\n')
    for ch in evoked.pick("mag").info["chs"]:
        ch["coil_type"] = 9999
    with mne.use_coil_def(path):
        assert lead_errors(evoked.info, rng, sphere=SPHERE)["mag"] < 1e-8


def test_the_joint_current_rebuilt_from_mnes_forward(evoked, cov, inv, rng):
    """For the symbol hⁿ, a representer is a lead field at h times the point."""
    h, centre, radius = 0.6, inv.sphere["r0"], inv.sphere["layers"][0]["rad"]
    evoked.pick(evoked.ch_names[::4]).info.normalize_proj()
    inv = make_spline_inverse(evoked.info, None, cov, sphere=SPHERE, kernel=h)
    whitener = mne.cov.compute_whitener(cov, evoked.info, pca=True)[0]

    def representers(points, h):
        lead = mne_lead(evoked.info, centre + h * points, inv.sphere, evoked.ch_names)
        return lead * np.where(is_eeg(evoked.info), h, 1) @ whitener.T

    nodes, weights = gauss_ball(radius, 8, 16)
    half = representers(nodes, np.sqrt(h))
    gram = np.tensordot(weights[:, None, None] * half, half, ((0, 1), (0, 1)))
    lam = np.trace(gram) / len(gram) / 9
    alpha = np.linalg.solve(gram + lam * np.eye(len(gram)), whitener @ evoked.data)
    points = ball_points(rng, 60, 0.01, 0.99 * radius)
    found = fit_spline(evoked, inv)(centre + points)
    assert error(found, representers(points, h) @ alpha) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("picks", ["meg", "eeg", "data"])
@pytest.mark.parametrize("kernel", [0.6, 0.85, 0.95, Kernel.scalar(Symbol.power(0.85))])
def test_the_default_series_is_within_its_tolerance(sample, picks, kernel):
    evoked, cov = sample[0].pick(picks).decimate(20, verbose="error"), sample[1]
    invs = [
        make_spline_inverse(evoked.info, None, cov, kernel=kernel, **tol)
        for tol in ({}, dict(tol=1e-8))
    ]
    for lambda2 in 1 / 9, 1e-3:
        stcs = [apply_spline_inverse(evoked, i, lambda2, "MNE", "vector") for i in invs]
        assert error(stcs[0].data, stcs[1].data) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("lambda2", [1 / 9, "auto"])
@pytest.mark.parametrize("picks", ["meg", "eeg", "data"])
@pytest.mark.parametrize(("condition", "side"), [("Right", -1), ("Left", 1)])
def test_visual_responses_peak_on_the_other_side(data, condition, side, picks, lambda2):
    evoked, cov = read_sample(f"{condition} visual")
    inv = make_spline_inverse(evoked.pick(picks).info, None, cov)
    stc = apply_spline_inverse(evoked, inv, lambda2)
    x, y, _ = peak_of(stc, tmin=0.07, tmax=0.11)
    assert side * x > 5
    assert y < -30


@pytest.mark.parametrize("lambda2", [1 / 9, "auto"])
def test_the_somatosensory_response_peaks_at_the_upper_left(recording, lambda2):
    evoked, cov = recording("ctf151_somato")
    with pytest.warns(RuntimeWarning, match="no head shape"):
        inv = make_spline_inverse(evoked.info, None, cov)
    stc = apply_spline_inverse(evoked, inv, lambda2)
    x, _, z = peak_of(stc, tmin=0.04, tmax=0.07)
    assert x < -20
    assert z > 70
