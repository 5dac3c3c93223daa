import mne
import numpy as np
import pytest
from simulators.fields import mne_lead
from simulators.geometry import upper_dipoles
from simulators.signals import at_snr
from support import error

from mne_rkhs_spline import (
    apply_spline_inverse,
    find_spline_peaks,
    make_spline_inverse,
)
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of


def simulate(inv, points, moments):
    lead = mne_lead(inv.info, points, inv.sphere, inv.ch_names)
    return np.einsum("pik,pi->kp", lead, moments)


@pytest.mark.parametrize("lambda2", [1 / 9, 100])
def test_noiseless_dipoles_are_found_with_their_moments(evoked, cov, lambda2, rng):
    inv = make_spline_inverse(evoked.pick("meg").info, None, cov, sphere=SPHERE)
    points, moments = upper_dipoles(rng, 30, 0.02, 0.073)
    data = evoked_of(inv, simulate(inv, points + SPHERE[:3], 1e-8 * moments))
    dipoles = find_spline_peaks(data, inv, lambda2)
    assert isinstance(dipoles, mne.Dipole)
    assert np.abs(dipoles.pos - SPHERE[:3] - points).max() < 2e-5
    assert error(dipoles.amplitude[:, None] * dipoles.ori, 1e-8 * moments) < 1e-3
    assert dipoles.gof.min() > 99.99


def test_a_peak_is_the_maximum_of_the_standardised_field(evoked, cov, inv, rng):
    evoked.crop(0.09, 0.09)
    peak = find_spline_peaks(evoked, inv, 1 / 9).pos
    src = np.r_[peak, peak + rng.normal(0, 0.001, (50, 3))]
    near = make_spline_inverse(evoked.info, None, cov, sphere=SPHERE, src=src)
    assert apply_spline_inverse(evoked, near, 1 / 9, "sLORETA").data.argmax() == 0


def test_peaks_agree_with_mnes_dipole_fit(evoked, cov):
    evoked.pick("meg").crop(0.09, 0.092)
    inv = make_spline_inverse(evoked.info, None, cov, sphere=SPHERE)
    ours, theirs = (
        find_spline_peaks(evoked, inv),
        mne.fit_dipole(evoked, cov, inv.sphere)[0],
    )
    assert np.abs(ours.pos - theirs.pos).max() < 5e-4
    assert ours.gof == pytest.approx(theirs.gof, abs=0.3)
    assert ours.amplitude == pytest.approx(theirs.amplitude, rel=0.03)


def test_both_hemispheres_are_found_in_real_noise(sample, rng):
    evoked, cov = sample
    inv = make_spline_inverse(evoked.pick("meg").info, None, cov)
    pair = inv.sphere["r0"] + [[-0.055, 0, 0.01], [0.055, 0.005, 0.01]]
    clean = simulate(inv, pair, [[0, 0.5, 1], [0, 0.5, 1]]).sum(axis=1, keepdims=True)
    noisy = at_snr(inv, cov, np.tile(clean, 10), 3, rng)
    for dipole, truth in zip(
        find_spline_peaks(noisy, inv, n_peaks=2), pair, strict=True
    ):
        assert np.linalg.norm(dipole.pos - truth, axis=1).max() < 0.005


def test_with_a_forward_peaks_are_its_sources(evoked, cov, cortex_forward):
    inv = make_spline_inverse(evoked.info, cortex_forward, cov)
    data = evoked_of(inv, cortex_forward["sol"]["data"][:, [30, 901, 2000]])
    expected = cortex_forward["source_rr"][[10, 300, 666]]
    assert error(find_spline_peaks(data, inv).pos, expected) < 1e-6


def test_silence_explains_nothing(evoked, inv):
    dipoles = find_spline_peaks(evoked_of(inv, 0 * evoked.data), inv)
    assert not dipoles.amplitude.any()
    assert not dipoles.gof.any()
    with pytest.raises(ValueError, match="from 1 to 8"):
        find_spline_peaks(evoked, inv, n_peaks=0)


def test_limits_are_those_of_mnes_dipole_fit(evoked, cov, rng):
    inv = make_spline_inverse(evoked.pick("meg").info, None, cov, sphere=SPHERE)
    points, moments = upper_dipoles(rng, 3, 0.04, 0.07)
    data = evoked_of(inv, simulate(inv, points + SPHERE[:3], 1e-7 * moments))
    ours = find_spline_peaks(data, inv, 1e6)
    theirs = mne.fit_dipole(data, cov, inv.sphere)[0]
    assert set(ours.conf) == set(theirs.conf)
    for name, limits in theirs.conf.items():
        assert ours.conf[name] == pytest.approx(limits, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("n_peaks", [1, 2])
def test_limits_cover_the_errors_of_understated_noise(evoked, cov, n_peaks, rng):
    inv = make_spline_inverse(evoked.pick("meg").info, None, cov, sphere=SPHERE)
    pair = SPHERE[:3] + np.array([[-0.05, 0, 0.02], [0.05, 0, 0.02]])[:n_peaks]
    clean = simulate(inv, pair, [[0, 1, 0]] * n_peaks).sum(axis=1, keepdims=True)
    noisy = at_snr(inv, cov, np.tile(clean, 100), 2, rng)
    noisy.nave = 100
    found = find_spline_peaks(noisy, inv, n_peaks=n_peaks)
    left = found if n_peaks == 1 else found[0]
    assert 0.88 < np.mean(abs(left.pos[:, 1] - pair[0, 1]) < left.conf["long"]) < 1


def test_on_a_cortex_limits_grow_as_the_signal_fades(evoked, cov, cortex_forward, rng):
    inv = make_spline_inverse(evoked.info, cortex_forward, cov)
    clean = cortex_forward["sol"]["data"][:, [901, 901]]
    found = find_spline_peaks(at_snr(inv, cov, clean, np.array([10, 0.1]), rng), inv)
    assert found.conf["long"][0] < 0.007 < 0.03 < found.conf["long"][1]
