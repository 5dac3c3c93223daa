"""Total variation, against a general optimiser and on blocks of current."""

import mne
import numpy as np
import pytest
import scipy
from simulators import spaces
from simulators.fields import mne_lead
from simulators.geometry import patch
from simulators.signals import noisy_evoked, time_courses
from support import error, points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, apply_spline_tv
from mne_rkhs_spline.head.neighbours import neighbours
from mne_rkhs_spline.solvers import variation
from mne_rkhs_spline.solvers.variation import TotalVariation
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.measures import earth_movers_distance
from mne_rkhs_spline.studies.signals import evoked_of


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [0.5, 3.0])
def test_the_minimum_is_that_of_a_general_optimiser(rng, penalty):
    edges = np.c_[np.r_[:11, :8], np.r_[1:12, 4:12]]
    lead, v, w = (
        rng.normal(size=(12, 2, 9)),
        *map(rng.uniform, [0.2] * 2, [1] * 2, (19, 12)),
    )
    data = lead[3:6].sum(axis=0).T @ rng.normal(size=(2, 2)) + 0.1 * rng.normal(
        size=(9, 2)
    )

    def cost(flat, rounding=0.0):
        current = flat.reshape(12, 2, 2)
        terms = np.r_[current[edges[:, 0]] - current[edges[:, 1]], current]
        norms = np.sqrt((terms**2).sum(axis=(1, 2)) + rounding**2)
        rest = data - np.einsum("pik,pit->kt", lead, current)
        return (rest**2).sum() / 2 + penalty * np.r_[v, w] @ norms

    best = np.zeros(48)
    for rounding in 1e-1, 1e-2, 1e-3, 1e-4, 1e-5:
        best = scipy.optimize.minimize(cost, best, (rounding,), jac="3-point").x
    found, gap = TotalVariation(lead.copy(), edges, v, w).solve(data, penalty, 1e-8)
    assert gap <= 1e-8
    assert cost(found) <= cost(best) + 1e-7
    assert error(found.ravel(), best) < 1e-3
    assert 0 < found.any(axis=(1, 2)).sum() < 12
    early, gap = TotalVariation(lead.copy(), edges, v, w).solve(data, penalty, 0.05)
    assert cost(early) - cost(best) <= 0.05 * cost(best)


@pytest.mark.slow
@pytest.mark.parametrize("picks", ["meg", "eeg"])
def test_it_halves_the_plain_splines_distance_from_blocks(evoked, cov, picks, rng):
    grid = ours.setup_sphere_grid(SPHERE, pos=10.0)
    inv = ours.make_spline_inverse(
        evoked.pick(picks).info, None, cov, sphere=SPHERE, src=grid
    )
    cube = 0.005 * (np.indices((4, 4, 4)).reshape(3, -1).T - 1.5)
    for centres in [[0.02, 0.01, 0.03]], [[-0.04, 0, 0.03], [0.03, -0.02, 0.035]]:
        points = (np.add(centres, SPHERE[:3])[:, None] + cube).reshape(-1, 3)
        lead = mne_lead(inv.info, points, inv.sphere, inv.ch_names)
        fields = lead[:, 1].reshape(len(centres), len(cube), -1).sum(axis=1).T
        clean = fields @ time_courses(rng, len(centres))
        noisy, scale = noisy_evoked(inv, clean, rng, snr=2)
        tv = apply_spline_tv(noisy, inv, unit="Am", pick_ori="vector")
        sparse, plain = (
            earth_movers_distance(
                points_of(grid),
                np.linalg.norm(stc.data, axis=1),
                points,
                np.ones(len(points)),
            )
            for stc in (tv.magnitude(), apply_spline_inverse(noisy, inv))
        )
        assert sparse < plain / 2
        if len(centres) == 1:
            moment = np.sqrt((tv.data[:, 1].sum(axis=0) ** 2).mean())
            assert moment == pytest.approx(scale * len(cube), rel=0.3)


@pytest.mark.parametrize("kind", spaces.KINDS[:-1])
def test_the_residual_is_what_mnes_forward_leaves(kind):
    evoked, inv = spaces.recording()[0].copy().crop(0.08, 0.1), spaces.operator(kind)
    stc, residual = apply_spline_tv(
        evoked, inv, pick_ori="vector", unit="Am", return_residual=True
    )
    fitted, meg = (
        np.einsum("pik,pit->kt", spaces.gain(kind), stc.data),
        mne.pick_types(evoked.info, meg=True),
    )
    assert error((evoked.data - residual.data)[meg], fitted[meg]) < 1e-3
    assert np.linalg.norm(residual.data[meg]) < 0.7 * np.linalg.norm(evoked.data[meg])
    flows = stc.data.any(axis=1)
    assert (flows == flows[:, :1]).all()  # one support for all samples
    assert 0 < flows.mean() < 1
    if kind == "fixed":
        across = np.cross(stc.data.mT, inv.sources.normals[:, None])
        assert np.abs(across).max() < 1e-6 * np.abs(stc.data).max()


def test_a_patch_follows_the_folds(template_cortex_inv, rng):
    inv = template_cortex_inv
    centre = inv.sources.points[:, 2].argmax()
    rows = patch(inv.src, centre, 0.02)
    field = np.einsum("pi,pik->k", inv.sources.normals[rows], inv.physics.lead[rows])
    noisy = noisy_evoked(inv, field[:, None] * time_courses(rng, 1), rng, 3)[0]
    sizes = np.linalg.norm(apply_spline_tv(noisy, inv, unit="Am").data, axis=1)
    points = inv.sources.points
    assert (
        earth_movers_distance(points, sizes, points[rows], np.ones(len(rows))) < 0.015
    )


def test_arguments_are_those_of_the_other_estimates():
    evoked, inv = spaces.recording()[0], spaces.operator("loose")
    vectors = apply_spline_tv(evoked, inv, 0.05, pick_ori="vector")
    assert (vectors.lambda2, vectors.unit) == (0.05, "A/m")
    label = mne.Label(vectors.vertices[0][::2], hemi="lh")
    normal = apply_spline_tv(evoked, inv, 0.05, pick_ori="normal", label=label)
    assert (
        error(normal.data, vectors.project("normal", inv.src)[0].in_label(label).data)
        < 1e-5
    )
    louder = apply_spline_tv(evoked_of(inv, 1e3 * evoked.data), inv, 0.05)
    assert error(louder.data, 1e3 * vectors.magnitude().data) < 1e-3
    assert apply_spline_tv(evoked, inv, 1.0).data.sum() < louder.data.sum() / 1e3


def test_a_shell_gives_way_to_a_volume():
    evoked, inv = (
        spaces.recording()[0].copy().crop(0.09, 0.09),
        spaces.operator("shell"),
    )
    assert apply_spline_tv(evoked, inv).src.kind == "volume"
    with pytest.raises(ValueError, match="on a volume or a cortex"):
        apply_spline_tv(evoked, inv, label=[1, 2])


@pytest.mark.parametrize(("size", "lambda2"), [(0, "auto"), (1, 1e3)])
def test_silence_or_a_huge_penalty_gives_no_current(size, lambda2):
    evoked, inv = spaces.recording()[0].copy(), spaces.operator("volume")
    evoked.data *= size
    with pytest.warns(RuntimeWarning, match="Nothing stands above the noise"):
        assert not apply_spline_tv(evoked, inv, lambda2).data.any()


def test_the_default_penalty_follows_the_noise_and_can_be_given_back(rng):
    inv = spaces.operator("volume")
    clean = spaces.gain("volume")[100, 1][:, None] * time_courses(rng, 1)
    quiet, loud = (noisy_evoked(inv, clean, rng, snr)[0] for snr in (6, 2))
    stc = apply_spline_tv(loud, inv)
    assert 3 < stc.lambda2 / apply_spline_tv(quiet, inv).lambda2 < 27
    assert error(apply_spline_tv(loud, inv, stc.lambda2).data, stc.data) < 1e-6


@pytest.mark.parametrize("lambda2", [0, -1, np.nan, "gcv", None])
def test_a_lambda2_that_states_no_noise_is_refused(evoked, inv, lambda2):
    with pytest.raises(ValueError, match="'auto' or a finite number above 0"):
        apply_spline_tv(evoked, inv, lambda2)


def test_a_fit_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(variation, "_MOST_ROUNDS", 1)
    with pytest.warns(RuntimeWarning, match="did not settle"):
        apply_spline_tv(spaces.recording()[0], spaces.operator("volume"))


def test_a_lattice_has_six_neighbours(template_inv):
    counts = np.bincount(neighbours(template_inv.sources).ravel())
    assert np.median(counts) == counts.max() == 6
