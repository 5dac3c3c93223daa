import numpy as np
import pytest
from simulators.fields import mne_lead
from simulators.geometry import upper_dipoles
from simulators.signals import at_snr
from support import error, peak_of, points_of

from mne_rkhs_spline import (
    apply_loreta,
    apply_rofmp,
    apply_spline_inverse,
    apply_spline_l1,
    make_spline_inverse,
)
from mne_rkhs_spline.ball.arrays import lattice
from mne_rkhs_spline.studies.layouts import mne_forward


@pytest.mark.parametrize("apply", [apply_rofmp, apply_spline_l1])
def test_sparse_splines_find_the_simulated_source(evoked, inv, apply):
    stc, residual = apply(evoked, inv, return_residual=True)
    spline = apply_spline_inverse(evoked, inv)
    assert np.linalg.norm(peak_of(stc) - peak_of(spline)) < 25
    assert residual.get_data("mag").std() < 0.5 * evoked.get_data("mag").std()
    assert (
        error(apply(evoked, inv, pick_ori="vector").magnitude().data, stc.data) < 1e-9
    )


def test_loreta_on_a_volume_forward(evoked, cov, volume_inv):
    points = points_of(volume_inv.src) + 1e-5  # MNE's forward is NaN at the centre
    forward = mne_forward(evoked.info, points, volume_inv.sphere)
    stc, residual = apply_loreta(
        evoked, forward, cov, 1e-3, pick_ori="vector", return_residual=True
    )
    assert np.linalg.norm(peak_of(stc.magnitude()) - [-20, -60, 50]) < 20
    fitted = forward["sol"]["data"] @ stc.data.reshape(-1, 9)
    assert error((evoked.data - residual.data)[:306], fitted[:306]) < 1e-5


def test_loreta_with_meg_alone_does_not_peak_at_the_centre(
    evoked, cov, volume_inv, rng
):
    info, centre = evoked.pick("meg").info, volume_inv.sphere["r0"]
    points = centre + lattice(0.074, 0.01)
    forward = mne_forward(info, points, volume_inv.sphere)
    inv = make_spline_inverse(info, forward, cov)
    truth, moments = upper_dipoles(rng, 30, 0.04, 0.065)
    lead = mne_lead(inv.info, centre + truth, volume_inv.sphere, inv.ch_names)
    noisy = at_snr(inv, cov, np.einsum("pik,pi->kp", lead, moments), 3, rng)
    stc = apply_loreta(noisy, forward, cov)
    errors = np.linalg.norm(points[stc.data.argmax(axis=0)] - centre - truth, axis=1)
    assert errors.mean() < 0.02


def test_loreta_refuses_a_cortex(evoked, cortex_forward):
    with pytest.raises(ValueError, match="volume"):
        apply_loreta(evoked, cortex_forward)


@pytest.mark.parametrize("apply", [apply_rofmp, apply_spline_l1])
def test_a_label_takes_some_points_of_the_same_fit(evoked, inv, apply):
    evoked.crop(0.09, 0.092)
    part = apply(evoked, inv, label=[5, 80], pick_ori="vector")
    assert part.vertices[0].tolist() == [5, 80]
    assert error(part.data, apply(evoked, inv, pick_ori="vector").data[[5, 80]]) < 1e-9
