"""adapt_spline_inverse, and patches on a cortex."""

from functools import partial

import mne
import numpy as np
import pytest
from simulators.geometry import patch
from simulators.signals import noisy_evoked
from support import ellipsoid_holds, error, points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import (
    apply_spline_inverse,
    ball,
    fit_spline,
    make_spline_inverse,
    setup_sphere_grid,
)
from mne_rkhs_spline.sources import candidates
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward
from mne_rkhs_spline.studies.signals import evoked_of

# These data are simulated in the head that is searched.
adapt_spline_inverse = partial(ours.adapt_spline_inverse, exact_head=True)
find_spline_sources = partial(ours.find_spline_sources, exact_head=True)
#: The dipole of the built-in response.
DIPOLE = SPHERE[:3] + np.array([-0.02, -0.06, 0.012])


@pytest.fixture(scope="module")
def response(simulation):
    return simulation[0].copy().crop(0.05, 0.13)


@pytest.fixture(scope="module")
def adapted(response, inv):
    return adapt_spline_inverse(response, inv)


def vectors(evoked, inv, *args):
    return apply_spline_inverse(evoked, inv, *args, pick_ori="vector").data


def test_a_shell_becomes_a_volume_whose_current_has_depth(response, inv, adapted):
    stc = apply_spline_inverse(response, adapted)
    assert (inv.src.kind, adapted.src.kind) == ("discrete", "volume")
    assert np.linalg.norm(adapted.src[0]["rr"][stc.get_peak()[0]] - DIPOLE) < 0.006
    assert "+ 1 local term," in repr(adapted)
    assert "local" not in repr(inv)


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["lattice", "points", "forward"])
def test_the_current_sums_to_the_moment(response, simulation, inv, grid):
    src = setup_sphere_grid(SPHERE, pos=9.0)
    points = points_of(src) + 1e-5
    if grid == "forward":
        where = dict(forward=mne_forward(response.info, points, inv.sphere))
    else:
        where = dict(src=src if grid == "lattice" else points, sphere=SPHERE)
    plain = make_spline_inverse(response.info, noise_cov=simulation[1], **where)
    adapted = adapt_spline_inverse(response, plain)
    assert np.array_equal(points_of(adapted.src), points_of(plain.src))
    near = np.linalg.norm(points - DIPOLE, axis=1) < 0.02
    total = 0.009**3 * vectors(response, adapted)[near].sum(axis=0)
    # The spline shrinks a moment by its share of noise; the filter does not.
    assert error(total, find_spline_sources(response, plain).moment[0]) < 5e-3
    assert np.linalg.norm(total, axis=0).max() == pytest.approx(25e-9, rel=0.05)


@pytest.mark.slow
def test_the_continuous_current_integrates_to_the_moment(response, inv, adapted):
    sources, current = find_spline_sources(response, inv), fit_spline(response, adapted)
    points = DIPOLE + 0.002 * (np.indices((17, 17, 17)).reshape(3, -1).T - 8)
    points = points[np.linalg.norm(points - SPHERE[:3], axis=1) < 0.075]
    assert error(0.002**3 * current(points).sum(axis=0), sources.moment[0]) < 0.03
    assert error(current.estimate().data, vectors(response, adapted)) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("nave", [60, 600])
def test_the_default_lambda2_is_that_of_the_evidence(response, inv, nave):
    evoked = response.copy()
    evoked.nave = nave  # the larger one understates the noise
    adapted = adapt_spline_inverse(evoked, inv)
    chosen = apply_spline_inverse(evoked, adapted, "auto").lambda2
    assert chosen == pytest.approx(1 / 9, rel=0.1)
    residual = apply_spline_inverse(evoked, adapted, return_residual=True)[1]
    white = adapted.channels.whitener @ residual.data
    assert nave * white.var() == pytest.approx(1, rel=0.03)


def test_it_is_linear_and_takes_any_data(simulation, adapted, rng):
    first = simulation[0].copy().crop(0.15, 0.17)
    second = evoked_of(adapted, rng.permutation(first.data, axis=1), first.nave)
    both = evoked_of(adapted, first.data - 2 * second.data)
    expected = vectors(first, adapted)
    assert error(vectors(both, adapted), expected - 2 * vectors(second, adapted)) < 1e-9
    raw = mne.io.RawArray(np.tile(first.data, 40), first.info)
    stc = ours.apply_spline_inverse_raw(raw, adapted, pick_ori="vector")
    assert error(stc.data[..., -11:], expected) < 1e-7
    epochs = mne.EpochsArray([first.data], first.info)
    (stc,) = ours.apply_spline_inverse_epochs(epochs, adapted, pick_ori="vector")
    assert error(stc.data, expected) < 1e-7


@pytest.mark.parametrize("apply", [ours.apply_rofmp, ours.apply_spline_l1])
def test_the_sparse_methods_use_the_local_terms(response, adapted, apply):
    peak = response.copy().crop(0.09, 0.09)
    assert (
        error(apply(peak, adapted, pick_ori="vector").data, vectors(peak, adapted))
        < 0.1
    )


@pytest.mark.slow
def test_the_uncertainty_is_that_of_its_errors_and_its_draws(simulation, inv, rng):
    evoked = simulation[0]
    current = fit_spline(evoked, adapt_spline_inverse(evoked, inv))
    std = current.std(DIPOLE)[0]
    assert error(current.sample(DIPOLE, 0.09, 2000, seed=0)[0].std(axis=1), std) < 0.06
    before = evoked.times < 0.02  # the truth is zero there
    assert error(current(DIPOLE)[0][:, before].std(axis=1), std) < 0.25


def test_local_terms_have_no_parts_and_no_potential(response, adapted):
    current = fit_spline(response, adapted)
    with pytest.raises(ValueError, match="no parts"):
        current.part("meg")(DIPOLE)
    with pytest.raises(ValueError, match="no scalar potential"):
        current.potential(DIPOLE)


@pytest.mark.slow
def test_adapting_or_tuning_again_starts_afresh(response, adapted):
    again = adapt_spline_inverse(response, adapted)
    assert error(vectors(response, again), vectors(response, adapted)) < 1e-3
    assert "0.5" in repr(adapted.with_kernel(0.5)).split("+ 1 local")[0]


def test_zero_data_are_refused(inv):
    with pytest.raises(ValueError, match="all zero"):
        adapt_spline_inverse(evoked_of(inv, np.zeros((len(inv.ch_names), 3))), inv)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_current_gets_the_tuned_spline(simulation, seed, tmp_path):
    evoked, cov = simulation
    src, rng = setup_sphere_grid(SPHERE, pos=15.0), np.random.default_rng(seed)
    info = evoked.copy().pick("eeg").info
    inv = make_spline_inverse(info, None, cov, sphere=SPHERE, src=src)
    basis = ball.Basis(inv.physics.head.shells.ball, 0, 12)
    series = np.outer(0.6**basis.degrees * rng.normal(size=len(basis)), np.hanning(30))
    noisy, scale = noisy_evoked(
        inv, inv.physics.sensors.functionals(basis) @ series, rng
    )
    truth = scale * basis.evaluate(series, points_of(src) - SPHERE[:3])
    tuned = vectors(noisy, ours.tune_spline_inverse(noisy, inv), "auto")
    adapt_spline_inverse(noisy, inv).save(tmp_path / "a-spline.h5")
    adapted = ours.read_spline_inverse(tmp_path / "a-spline.h5")
    assert error(vectors(noisy, adapted), truth) < 1.1 * error(tuned, truth)
    sources = find_spline_sources(noisy, inv)
    assert sources.verdict == "not focal"
    assert sources.may_be_smooth


@pytest.fixture(scope="module")
def fine_forward(simulation, subjects_dir):
    """The left cortex at 6 mm, under the gradiometers."""
    src = mne.setup_source_space(
        "fsaverage", "ico4", subjects_dir=subjects_dir, add_dist=False
    )
    info = simulation[0].copy().pick("grad").info
    sphere = mne.make_sphere_model((0.0, 0.01, 0.04), None)
    forward = mne.make_forward_solution(info, "fsaverage", src, sphere)
    return mne.convert_forward_solution(forward, surf_ori=True)


def patch_response(inv, forward, radius, rng):
    """Return an evoked of a patch under the left crown, its rows and its moment."""
    centre = np.linalg.norm(
        forward["source_rr"] - [-0.045, 0.01, 0.09], axis=1
    ).argmin()
    rows, course = patch(forward["src"], centre, radius), np.hanning(20)
    field = forward["sol"]["data"][:, 2::3][:, rows].sum(axis=1)
    evoked, scale = noisy_evoked(inv, np.outer(field, course), rng, 1.5)
    moment = scale * np.outer(forward["source_nn"][2::3][rows].sum(axis=0), course)
    return evoked, rows, moment


@pytest.mark.slow
@pytest.mark.parametrize("options", [dict(fixed=True), dict(loose=0.2, depth=0.8), {}])
@pytest.mark.parametrize("radius", [0.0, 0.014])
def test_a_patch_is_found_with_its_extent(
    simulation, fine_forward, options, radius, rng
):
    info = simulation[0].copy().pick("grad").info
    inv = make_spline_inverse(info, fine_forward, simulation[1], **options)
    evoked, rows, moment = patch_response(inv, fine_forward, radius, rng)
    sources = find_spline_sources(evoked, inv)
    assert sources.extent == pytest.approx([radius], abs=0.005)
    assert error(sources.moment[0], moment) < 0.3
    assert ellipsoid_holds(sources, fine_forward["source_rr"][rows]).all()
    adapted = adapt_spline_inverse(evoked, inv)
    current = (
        fit_spline(evoked, adapted).estimate().data * inv.sources.sizes[:, None, None]
    )
    assert error(current.sum(axis=0), sources.moment[0]) < 0.03  # it is shrunk
    sizes = np.linalg.norm(current, axis=(1, 2))
    assert sizes[rows].sum() > 0.6 * sizes.sum()


def test_patches_are_found_on_a_restricted_forward(simulation, fine_forward, rng):
    info = simulation[0].copy().pick("grad").info
    top = np.flatnonzero(fine_forward["src"][0]["rr"][:, 2] > 0.06)
    forward = mne.forward.restrict_forward_to_label(
        fine_forward, mne.Label(top, hemi="lh")
    )
    inv = make_spline_inverse(info, forward, simulation[1], fixed=True)
    sources = find_spline_sources(patch_response(inv, fine_forward, 0.014, rng)[0], inv)
    assert sources.extent[0] == pytest.approx(0.014, abs=0.006)


def test_too_fine_a_cortex_is_refused(evoked, cov, cortex_forward, monkeypatch):
    monkeypatch.setattr(candidates, "MAX_SEARCHED", 1000)
    with pytest.raises(ValueError, match=r"1,284.*coarser source space"):
        find_spline_sources(
            evoked, make_spline_inverse(evoked.info, cortex_forward, cov)
        )


def test_a_mixed_space_has_patches_and_dipoles(simulation, cortex, rng):
    info, sphere = (
        simulation[0].copy().pick("grad").info,
        mne.make_sphere_model((0.0, 0.01, 0.04), None),
    )
    deep = dict(rr=[[0.03, -0.02, 0.0], [-0.03, -0.02, 0.0]], nn=[[0.0, 0.0, 1.0]] * 2)
    volume = mne.setup_volume_source_space("fsaverage", pos=deep)
    forward = mne.make_forward_solution(info, "fsaverage", cortex + volume, sphere)
    inv = make_spline_inverse(info, forward, simulation[1])
    clean = np.outer(forward["sol"]["data"][:, -2], np.hanning(20))
    evoked = noisy_evoked(inv, clean, rng, 5)[0]
    assert error(find_spline_sources(evoked, inv).pos, forward["source_rr"][-1:]) < 1e-6
    stc = apply_spline_inverse(evoked, adapt_spline_inverse(evoked, inv))
    assert stc.data.max(axis=1).argmax() == forward["nsource"] - 1


@pytest.mark.slow
def test_noise_on_a_cortex_gives_an_operator_with_no_local_term(
    evoked, cov, cortex_forward, rng, tmp_path
):
    inv = make_spline_inverse(evoked.info, cortex_forward, cov, fixed=True)
    noise = noisy_evoked(inv, np.zeros((inv.rank, 30)), rng)[0]
    adapt_spline_inverse(noise, inv).save(tmp_path / "a-spline.h5")
    adapted = ours.read_spline_inverse(tmp_path / "a-spline.h5")
    assert "+ 0 local terms" in repr(adapted)
    sizes = [
        np.linalg.norm(apply_spline_inverse(noise, each).data)
        for each in (adapted, inv)
    ]
    assert sizes[0] < 0.1 * sizes[1]
