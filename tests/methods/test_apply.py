from types import GeneratorType

import mne
import numpy as np
import pytest
from simulators.fields import mne_lead
from simulators.signals import at_snr
from support import error, points_of

from mne_rkhs_spline import (
    apply_spline_inverse,
    apply_spline_inverse_cov,
    apply_spline_inverse_epochs,
    apply_spline_inverse_raw,
    fit_spline,
    make_spline_inverse,
    setup_sphere_grid,
)
from mne_rkhs_spline.ball import gauss_ball
from mne_rkhs_spline.solvers.rules import RULES
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of

METHODS = ["spline", "dSPM", "sLORETA"]


@pytest.mark.parametrize("pick_ori", [None, "normal", "vector"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("repeats", [1, 90])  # many samples take a stored kernel
def test_raw_and_epochs_agree_with_evoked(evoked, inv, method, pick_ori, repeats):
    options = dict(method=method, pick_ori=pick_ori, label=np.r_[3:90:4])
    expected = apply_spline_inverse(evoked, inv, **options)
    assert expected.vertices[0].tolist() == options["label"].tolist()
    raw = mne.io.RawArray(np.tile(evoked.data, repeats), evoked.info)
    stc = apply_spline_inverse_raw(raw, inv, nave=60, buffer_size=7, **options)
    assert error(stc.data, np.tile(expected.data, repeats)) < 1e-9
    epochs = mne.EpochsArray([evoked.data] * repeats, evoked.info, tmin=evoked.tmin)
    stcs = apply_spline_inverse_epochs(epochs, inv, nave=60, **options)
    assert len(stcs) == repeats
    assert error(stcs[-1].data, expected.data) < 1e-9
    assert error(stcs[-1].times, evoked.times) < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_labels_magnitudes_and_normals_come_from_the_vectors(evoked, inv, method):
    vectors = apply_spline_inverse(evoked, inv, 1, method, "vector").data
    part = apply_spline_inverse(evoked, inv, 1, method, label=[5, 80])
    assert error(part.data, np.linalg.norm(vectors[[5, 80]], axis=1)) < 1e-9
    normal = apply_spline_inverse(evoked, inv, 1, method, "normal")
    assert error(normal.data, np.einsum("pit,pi->pt", vectors, inv.src[0]["nn"])) < 1e-9


@pytest.mark.parametrize("pick_ori", [None, "normal"])
@pytest.mark.parametrize("method", METHODS)
def test_a_covariance_gives_the_mean_power(evoked, inv, method, pick_ori):
    cov = mne.Covariance(evoked.data @ evoked.data.T / 9, evoked.ch_names, [], [], 9)
    power = apply_spline_inverse_cov(
        cov, evoked.info, inv, 60, "auto", method, pick_ori
    )
    stc = apply_spline_inverse(evoked, inv, "auto", method, pick_ori)
    assert error(power.data[:, 0], (stc.data**2).mean(axis=1)) < 1e-8


def test_raw_data_on_disk_with_start_stop_and_time_func(evoked, inv, tmp_path):
    mne.io.RawArray(evoked.data, evoked.info).save(tmp_path / "raw.fif", fmt="double")
    raw = mne.io.read_raw_fif(tmp_path / "raw.fif")
    vectors = apply_spline_inverse(evoked, inv, pick_ori="vector").data
    stc = apply_spline_inverse_raw(
        raw, inv, start=2, stop=8, time_func=np.fft.rfft, pick_ori="vector"
    )
    assert not raw.preload
    assert stc.tmin == pytest.approx(raw.times[2])
    assert error(stc.data, np.fft.rfft(vectors[..., 2:8])) < 1e-6
    with pytest.raises(ValueError, match="select none"):
        apply_spline_inverse_raw(raw, inv, start=20)


def test_a_generator_reads_one_epoch_at_a_time(evoked, inv):
    raw = mne.io.RawArray(np.tile(evoked.data, 3), evoked.info)
    epochs = mne.Epochs(raw, np.c_[[0, 9, 18], [0] * 3, [1] * 3], 1, 0, 0.016, None)
    stcs = apply_spline_inverse_epochs(epochs, inv, return_generator=True)
    assert isinstance(stcs, GeneratorType)
    first = next(stcs)
    raw.apply_function(lambda x: 2 * x)  # an epoch that was read ahead would miss this
    assert error(next(stcs).data, 2 * first.data) < 1e-9


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_chooses_one_value_that_can_be_read_back(evoked, cov, inv, rule, rng):
    # Quasi-optimality has a minimum only for a smooth and clear response.
    lead = mne_lead(inv.info, np.array([[0.02, 0, 0.06]]), inv.sphere, inv.ch_names)[0]
    evoked = at_snr(inv, cov, lead.T @ rng.normal(size=(3, 40)), 30, rng)
    stc = apply_spline_inverse(evoked, inv, rule)
    assert stc.lambda2 == pytest.approx(inv.lambda_path(evoked).choose(rule))
    assert error(apply_spline_inverse(evoked, inv, stc.lambda2).data, stc.data) < 1e-12
    raw = mne.io.RawArray(evoked.data, evoked.info)
    again = apply_spline_inverse_raw(raw, inv, rule, buffer_size=15)
    assert again.lambda2 == stc.lambda2


def test_the_l_curve_finds_a_corner_in_ordinary_noise(simulation, inv):
    assert 0.1 < apply_spline_inverse(simulation[0], inv, "lcurve").lambda2 < 3


def test_the_residual_is_what_mnes_forward_leaves(evoked, inv):
    inv, (nodes, weights) = inv.with_kernel(0.5), gauss_ball(0.09 * 71 / 85, 7, 16)
    points = nodes + SPHERE[:3]
    moments = fit_spline(evoked, inv)(points) * weights[:, None, None]
    lead = mne_lead(evoked.info, points, inv.sphere, evoked.ch_names)
    field = evoked_of(inv, np.tensordot(lead, moments, ((0, 1), (0, 1)))).apply_proj()
    _, residual = apply_spline_inverse(evoked, inv, return_residual=True)
    explained = mne.combine_evoked([evoked.apply_proj(), residual], [1, -1])
    for kind in "mag", "grad", "eeg":
        assert error(explained.get_data(kind), field.get_data(kind)) < 0.01


def test_the_residual_keeps_the_channels_of_the_data(evoked, cov):
    evoked.apply_proj().info["bads"] = [evoked.ch_names[3]]
    inv = make_spline_inverse(evoked.info, None, cov)
    evoked.reorder_channels(evoked.ch_names[::-1])
    _, ours = apply_spline_inverse(evoked, inv, return_residual=True)
    _, theirs = mne.minimum_norm.apply_inverse(
        evoked, inv.to_mne(), return_residual=True
    )
    assert ours.ch_names == evoked.ch_names
    assert ours.data == pytest.approx(theirs.data, rel=1e-5, abs=0)


def test_lambda2_of_zero_interpolates(evoked, cov):
    inv = make_spline_inverse(evoked.pick("eeg").info, None, cov)
    _, residual = apply_spline_inverse(evoked, inv, 0, return_residual=True)
    assert np.abs(residual.data).max() < 1e-9 * np.abs(evoked.data).max()


def test_dspm_of_pure_noise_has_unit_power(evoked, cov, inv):
    cov["data"] /= 60
    power = apply_spline_inverse_cov(cov, evoked.info, inv, 60, method="dSPM")
    assert power.data == pytest.approx(1)


@pytest.mark.parametrize("picks", ["meg", "eeg", "data"])
def test_sloreta_peaks_on_every_noiseless_dipole(evoked, cov, picks, rng):
    src, info = setup_sphere_grid(SPHERE, pos=12.0), evoked.pick(picks).info
    inv = make_spline_inverse(info, None, cov, sphere=SPHERE, src=src)
    points = points_of(src)
    (rows,) = np.nonzero(np.linalg.norm(points - SPHERE[:3], axis=1) > 1e-3)
    lead = mne_lead(info, points[rows], inv.sphere, inv.ch_names)
    data = np.einsum("pik,pi->kp", lead, rng.normal(size=(len(rows), 3)))
    stc = apply_spline_inverse(evoked_of(inv, data), inv, method="sLORETA")
    assert (stc.data.argmax(axis=0) == rows).all()


def test_meg_alone_has_no_radial_current(evoked, cov):
    inv = make_spline_inverse(evoked.pick("meg").info, None, cov, sphere=SPHERE)
    with pytest.raises(ValueError, match="MEG sees no radial current"):
        apply_spline_inverse(evoked, inv, pick_ori="normal")


def test_mnes_remaining_arguments_are_taken_where_they_change_nothing(evoked, inv):
    options = dict(prepared=False, method_params=None, use_cps=True)
    stc = apply_spline_inverse(evoked, inv, **options)
    assert np.array_equal(stc.data, apply_spline_inverse(evoked, inv).data)
    with pytest.raises(TypeError, match="lamda2"):
        apply_spline_inverse(evoked, inv, lamda2=1)


def test_logging_follows_verbose(evoked, inv, capsys):
    apply_spline_inverse(evoked, inv)
    assert not capsys.readouterr().out
    apply_spline_inverse(evoked, inv, "auto", verbose=True)
    assert "'auto' chose lambda2" in capsys.readouterr().out
    assert "306 MEG + 74 EEG channels, rank 379" in repr(inv)
