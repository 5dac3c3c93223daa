"""What makes large problems quick changes no result beyond its stated accuracy."""

from functools import cache

import mne
import numpy as np
import pytest
import scipy
from simulators import heads, spaces
from simulators.geometry import ball_points
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, apply_spline_inverse_epochs
from mne_rkhs_spline.ball import arrays
from mne_rkhs_spline.head.patches import Patches
from mne_rkhs_spline.model import filter as filters
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of

METHODS = ["spline", "dSPM", "sLORETA"]
operator = cache(spaces.operator)  # no test here changes one


@pytest.mark.parametrize("kernel", [0.85, np.ones(30)], ids=["usual", "flat"])
def test_a_large_grid_is_within_tol_of_whole_series(rng, kernel):
    evoked, cov = spaces.recording()
    points = ball_points(rng, 3500, 0, 0.074) + SPHERE[:3]
    rows = np.r_[:300, np.linalg.norm(points - SPHERE[:3], axis=1).argmax()]
    large, small = (
        ours.make_spline_inverse(
            evoked.info, None, cov, sphere=SPHERE, src=src, kernel=kernel
        )
        for src in (points, points[rows])
    )
    for method in METHODS:
        for lambda2 in 1 / 9, 1e-3:
            arguments = lambda2, method, "vector"
            cut = apply_spline_inverse(evoked, large, *arguments).data[:300]
            whole = apply_spline_inverse(evoked, small, *arguments).data[:300]
            assert 1e-12 < error(cut, whole) < 1e-4
            some = apply_spline_inverse(evoked, large, *arguments, label=np.r_[:300])
            assert error(some.data, cut) < 1e-6


def test_a_tight_tol_keeps_a_large_grid_on_the_continuous_field():
    evoked, cov = spaces.recording()
    src = ours.setup_sphere_grid(SPHERE, pos=8.0)
    for tol, least, most in (1e-4, 1e-9, 1e-5), (1e-10, 0, 1e-10):
        inv = ours.make_spline_inverse(
            evoked.info, None, cov, sphere=SPHERE, src=src, tol=tol
        )
        stc = apply_spline_inverse(evoked, inv, pick_ori="vector")
        assert (
            least
            < error(stc.data, ours.fit_spline(evoked, inv)(inv.sources.points))
            < most
        )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, dict(depth=0.8)])
def test_a_forward_is_within_tol_of_the_converged_series(
    template_forward, rng, options
):
    usual, tight = (
        ours.make_spline_inverse(heads.cap(), template_forward, tol=tol, **options)
        for tol in (1e-4, 1e-7)
    )
    evoked = evoked_of(usual, 1e-6 * rng.normal(size=(64, 9)))
    for method in METHODS:
        stcs = [
            apply_spline_inverse(evoked, inv, 1 / 9, method, "vector").data
            for inv in (usual, tight)
        ]
        assert error(*stcs) < 1e-4


@pytest.mark.parametrize("options", [dict(kernel=0.97), dict(tol=1e-16, kernel=0.5)])
def test_a_forward_takes_series_up_to_the_limits(options):
    evoked, cov = spaces.recording()
    evoked, forward = evoked.copy().pick("eeg"), spaces.forward("shell")
    inv = ours.make_spline_inverse(evoked.info, forward, cov, **options)
    stc, residual = apply_spline_inverse(evoked, inv, 0, return_residual=True)
    assert np.isfinite(stc.data).all()
    assert np.linalg.norm(residual.data) < 1e-6 * np.linalg.norm(evoked.data)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*METHODS, "eLORETA"])
@pytest.mark.parametrize("held", [0, 1e9])
def test_epochs_in_batches_are_each_their_own(rng, monkeypatch, method, held):
    inv = operator("loose")
    data = inv.channels.colourer @ rng.normal(size=(7, inv.rank, 30))
    expected = [apply_spline_inverse(evoked_of(inv, d), inv, 1, method) for d in data]
    monkeypatch.setattr(filters, "HELD", held)
    monkeypatch.setattr(arrays, "BLOCK", data[0].size)
    stcs = apply_spline_inverse_epochs(mne.EpochsArray(data, inv.info), inv, 1, method)
    for stc, other in zip(stcs, expected, strict=True):
        assert error(stc.data, other.data) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("pick_ori", [None, "normal", "vector"])
@pytest.mark.parametrize("n_times", [3, 300])  # many samples take a stored matrix
@pytest.mark.parametrize("phase", [1, 1j])
def test_single_precision_keeps_six_digits(rng, pick_ori, n_times, phase):
    inv = operator("surface")
    data = phase * inv.channels.colourer @ rng.normal(size=(inv.rank, n_times))
    data[mne.pick_types(inv.info, eeg=True)] += 0.1  # an offset, for the reference
    options = dict(lambda2=1e-3, pick_ori=pick_ori, unit="Am")
    expected = apply_spline_inverse(evoked_of(inv, data), inv, **options).data
    epochs, options["dtype"] = mne.EpochsArray([data], inv.info), np.float32
    for stc in (
        *apply_spline_inverse_epochs(epochs, inv, **options),
        *apply_spline_inverse_epochs(epochs, inv, return_generator=True, **options),
        ours.apply_spline_inverse_raw(mne.io.RawArray(data, inv.info), inv, **options),
    ):
        assert 2 * stc.data.itemsize == expected.itemsize
        assert np.abs(stc.data - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("dtype", [int, np.float16, complex, "single precision", 3])
def test_other_precisions_are_refused(evoked, inv, dtype):
    epochs = mne.EpochsArray([evoked.data], evoked.info)
    with pytest.raises(ValueError, match="dtype must be one of 'float64', 'float32'"):
        apply_spline_inverse_epochs(epochs, inv, dtype=dtype)


@pytest.mark.parametrize("case", ["surface", "loose", "adapted", "eLORETA"])
def test_regional_sums_are_those_of_the_sources(case):
    evoked, method = spaces.recording()[0], "eLORETA" if case == "eLORETA" else "spline"
    inv = operator("loose" if case == "loose" else "surface")
    if case == "adapted":
        inv = ours.adapt_spline_inverse(evoked, inv)
        assert "local term" in repr(inv)
    stc = apply_spline_inverse(evoked, inv, method=method, pick_ori="vector")
    # The operator keeps its last sums, and sums many regions in another way.
    for count, step in (3, 20), (3, 20), (3, 30), (250, 1):
        vertices = [inv.src[0]["vertno"][k * step % 150 :][:9] for k in range(count)]
        labels = [mne.Label(each, hemi="lh") for each in vertices]
        regions = ours.extract_spline_regions(evoked, inv, atlas=labels, method=method)
        expected = [
            ch["loc"][3:6] @ stc.in_label(label).data.mean(axis=0)
            for ch, label in zip(regions.info["chs"], labels, strict=True)
        ]
        assert error(regions.data, np.array(expected)) < 1e-8


def test_patches_have_the_same_shares_alone_and_together(template_cortex_inv, rng):
    sources = template_cortex_inv.sources
    patches = Patches.of(sources)
    pieces = list(patches.shares(np.arange(len(patches.centres))))
    order = np.concatenate([rows for rows, _ in pieces]).argsort()
    whole = scipy.sparse.vstack([shares for _, shares in pieces], "csr")[order]
    assert error(whole.sum(axis=1), np.ones(len(patches.centres))) < 1e-12
    rows, reached = whole.nonzero()
    gaps = sources.points[reached] - sources.points[patches.centres[rows]]
    assert (np.linalg.norm(gaps, axis=1) <= 1.6 * patches.radii[rows]).all()
    chosen = rng.choice(len(order), 20, replace=False)
    pieces = list(patches.shares(chosen))
    assert sorted(np.concatenate([rows for rows, _ in pieces])) == sorted(chosen)
    for rows, shares in pieces:
        assert abs(shares - whole[rows]).max() < 1e-15
