"""Scripts as MNE's tutorials have them, run with MNE's two names and with ours."""

import joblib
import mne
import numpy as np
import pytest
from mne import minimum_norm
from real_data import SUBJECTS_DIR, TRANS
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline.studies import simulate_visual_response
from mne_rkhs_spline.studies.layouts import SPHERE

NAMES = dict(
    mne=(
        minimum_norm.make_inverse_operator,
        minimum_norm.apply_inverse,
        minimum_norm.apply_inverse_epochs,
    ),
    spline=(
        ours.make_spline_inverse,
        ours.apply_spline_inverse,
        ours.apply_spline_inverse_epochs,
    ),
)
both = pytest.mark.parametrize(
    ("make", "apply", "apply_epochs"), NAMES.values(), ids=NAMES
)


@pytest.mark.slow
@both
def test_evoked_to_peak_and_plot(make, apply, apply_epochs, sample, bem):
    evoked, noise_cov = sample
    mri = dict(subject="sample", subjects_dir=SUBJECTS_DIR)
    src = mne.setup_volume_source_space(pos=12.0, mri="T1.mgz", bem=bem, **mri)
    forward = mne.make_forward_solution(evoked.info, TRANS, src, bem, eeg=False)
    inv = make(evoked.info, forward, noise_cov, loose=1.0, depth=0.8)
    stc, residual = apply(
        evoked, inv, 1 / 9, method="dSPM", pick_ori=None, return_residual=True
    )
    vertex, time = stc.get_peak(tmin=0.07, tmax=0.11)
    assert stc.plot(inv["src"], initial_time=time, show=False, **mri).axes
    x, y, _ = inv["src"][0]["rr"][vertex]
    assert x < 0
    assert y < -0.01
    assert residual.get_data("grad").std() < evoked.get_data("grad").std()


def trials(evoked, cov, signal, rng):
    noise = np.sqrt(cov.data)[:, None] * rng.normal(size=(12, *evoked.data.shape))
    return mne.EpochsArray(signal * evoked.data + noise, evoked.info, tmin=evoked.tmin)


@both
def test_epochs_to_label_time_courses(
    make, apply, apply_epochs, evoked, cov, cortex_forward, rng
):
    epochs = trials(evoked, cov, 3, rng)
    inv = make(epochs.info, cortex_forward, cov, loose=0.2, depth=0.8)
    stcs = apply_epochs(
        epochs, inv, 1.0, "dSPM", pick_ori="normal", nave=1, return_generator=True
    )
    labels = [
        mne.Label(np.flatnonzero(space["rr"][:, 1] < -0.04), hemi=hemi)
        for space, hemi in zip(inv["src"], ("lh", "rh"), strict=True)
    ]
    courses = mne.extract_label_time_course(stcs, labels, inv["src"], mode="pca_flip")
    assert np.shape(courses) == (12, 2, 9)
    left, right = np.abs(courses).mean(axis=(0, 2))
    assert left > 1.2 * right


@pytest.mark.slow
@both
def test_contrast_to_cluster_test(
    make, apply, apply_epochs, evoked, cov, cortex_forward, rng
):
    inv = make(evoked.info, cortex_forward, cov, loose=0.2, depth=0.8)
    contrasts = []
    for seen, blank in zip(*(trials(evoked, cov, k, rng) for k in (3, 0)), strict=True):
        pair = [mne.EvokedArray(each, evoked.info) for each in (seen, blank)]
        stcs = [apply(each, inv, 1 / 9, "sLORETA") for each in pair]
        contrasts.append((stcs[0] - stcs[1]).mean().data.T)
    _, clusters, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        np.array(contrasts),
        threshold=8,
        n_permutations=100,
        adjacency=mne.spatial_src_adjacency(inv["src"]),
        seed=0,
    )
    assert p.min() < 0.05
    x, y, _ = cortex_forward["source_rr"][clusters[p.argmin()][1]].mean(axis=0)
    assert x < 0
    assert y < -0.01


def test_a_cluster_test_on_a_sphere_grid(evoked, cov, volume_inv, rng):
    seen, blank = (
        ours.apply_spline_inverse_epochs(trials(evoked, cov, k, rng), volume_inv)
        for k in (3, 0)
    )
    contrasts = [(a - b).mean().data.T for a, b in zip(seen, blank, strict=True)]
    adjacency = mne.spatial_src_adjacency(volume_inv.src)
    *_, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        np.array(contrasts), 8, 100, adjacency=adjacency, seed=0
    )
    assert p.min() < 0.05


@pytest.mark.slow
def test_a_group_study_gives_the_same_on_joblib_and_dask(evoked, inv):
    from distributed import Client

    def one_subject(seed):
        evoked, cov = simulate_visual_response(seed)
        inv = ours.make_spline_inverse(evoked.info, None, cov, sphere=SPHERE)
        return ours.apply_spline_inverse(evoked.crop(0.08, 0.1), inv, "auto", "dSPM")

    def study():
        return joblib.Parallel(2)(joblib.delayed(one_subject)(k) for k in range(2))

    serial, on_joblib = [one_subject(k) for k in range(2)], study()
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with Client(n_workers=2, **local), joblib.parallel_config("dask"):
        on_dask = study()
        apply = joblib.delayed(minimum_norm.apply_inverse)
        (sent,) = joblib.Parallel(2)([apply(evoked, inv)])
    assert error(sent.data, minimum_norm.apply_inverse(evoked, inv).data) < 1e-10
    for stcs in on_joblib, on_dask:
        for found, expected in zip(stcs, serial, strict=True):
            assert error(found.data, expected.data) < 1e-10
            assert found.src[0]["nuse"] == 2562
