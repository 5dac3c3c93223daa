"""Preprocessing lowers the rank and leaves no record. Sources must stay in place."""

import mne
import numpy as np
import pytest
from simulators.fields import mne_lead
from simulators.preprocessing import Session, random_chain
from support import error

from mne_rkhs_spline import apply_spline_inverse, find_spline_peaks, make_spline_inverse
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(high-pass filtered|No average EEG|eigenvalue of the|stable mixing)"
)


@pytest.fixture
def session(rng):
    return Session("biosemi64", rng)


def assert_right(session, cov, expected, **options):
    inv, errors, said = session.locate(cov, **options)
    assert (inv.rank, said) == (expected, "")
    assert np.median(errors) < 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_dipoles_survive_random_preprocessing(seed):
    """Cleaning takes some signal away, so the bound is wider than clean data need."""
    session, cov, done = random_chain(seed)
    _, errors, said = session.locate(cov)
    assert not said, done
    assert np.median(errors) < 8, done


@pytest.mark.slow
@pytest.mark.parametrize("method", ["empirical", "shrunk", "ledoit_wolf", "regularize"])
@pytest.mark.parametrize("reference", [None, "average", ["Cz"], ["P9", "P10"]])
def test_clean_data_keep_their_rank_and_stay_quiet(session, method, reference):
    if reference:
        session.rereference(reference)
    assert_right(session, session.covariance(method), 63)


@pytest.mark.parametrize("method", ["empirical", "shrunk", "ledoit_wolf"])
@pytest.mark.parametrize(("count", "reference"), [(5, None), (1, None), (5, ["Cz"])])
def test_interpolated_channels_add_no_rank(session, method, count, reference):
    session.interpolate(count)
    if reference:
        session.rereference(reference)
    session.save()
    assert_right(session, session.covariance(method), 63 - count)


@pytest.mark.parametrize("montage", ["biosemi16", "biosemi32", "GSN-HydroCel-128"])
@pytest.mark.parametrize("reference", [None, "average"])
def test_interpolating_is_as_good_as_marking_bad(montage, reference, rng):
    session = Session(montage, rng)
    bads, options = session.some(2), dict(sphere=session.sphere, tol=1e-8)
    session.raw.info["bads"] = bads
    marked = make_spline_inverse(
        session.raw.info, None, session.covariance(), **options
    )
    session.raw.interpolate_bads(origin=session.sphere["r0"] + 0.003)
    if reference:
        session.rereference(reference)
    inv = make_spline_inverse(session.raw.info, None, session.covariance(), **options)
    evoked = mne.EvokedArray(session.raw.get_data(stop=9), session.raw.info)
    found, residual = apply_spline_inverse(evoked, inv, 0, return_residual=True)
    assert error(found.data, apply_spline_inverse(evoked, marked, 0).data) < 1e-5
    assert np.abs(residual.data).max() < 1e-6 * np.abs(evoked.data).max()


@pytest.mark.parametrize("before", [None, "average", ["Cz"]])
def test_each_component_of_ica_costs_one_dimension(session, before):
    if before:
        session.rereference(before)
    session.ica(3)
    assert_right(session, session.covariance(), 60)


def test_a_new_reference_after_ica_leaves_no_direction_nearly_empty(session):
    session.ica(3)
    session.rereference("average")
    assert_right(session, session.covariance(), 60)


def test_few_components_may_be_left(session):
    data = session.raw.get_data()
    kept = np.linalg.svd(data - data.mean(axis=0), full_matrices=False)[0][:, :20]
    session.raw = mne.io.RawArray(kept @ kept.T @ data, session.raw.info)
    session.save()
    for method in "empirical", "shrunk":
        assert_right(session, session.covariance(method), 20)


def test_a_loud_artefact_or_channel_is_no_gap(session, rng):
    cov, pattern = session.covariance(), rng.normal(size=64)
    cov["data"] += 1e-6 * np.outer(pattern, pattern)
    cov["data"][np.r_[:60:5], np.r_[:60:5]] += 1e-4
    assert session.locate(cov)[0].rank == 63


def test_meg_that_was_cleaned_and_rounded(evoked, cov, rng):
    info = evoked.pick("meg").info
    deviations = np.sqrt(cov.data[:306, None])
    artefacts = np.linalg.qr(rng.normal(size=(306, 4)))[0]
    clean = deviations * (np.eye(306) - artefacts @ artefacts.T) / deviations.T
    noise = clean @ (deviations * rng.normal(size=(306, 3000)))
    noise = (noise + 1e3 * deviations).astype(np.float32)
    cov = mne.Covariance(np.cov(noise), info.ch_names, [], [], 2999)
    inv, where = make_spline_inverse(info, None, cov, sphere=SPHERE), [[0.04, 0, 0.08]]
    field = [0, 1e-7, 0] @ mne_lead(info, np.array(where), inv.sphere, info.ch_names)[0]
    found = find_spline_peaks(evoked_of(inv, clean @ field[:, None]), inv)
    assert inv.rank == 302
    assert np.linalg.norm(found.pos - where) < 3e-3


def test_mnes_rank_of_unreferenced_eeg_is_capped_quietly(session):
    rank = mne.compute_rank(session.raw)
    assert_right(session, session.covariance(), 63, rank=rank)
    assert rank == dict(eeg=64)


@pytest.mark.parametrize("rank", ["full", "info", dict(eeg=64), dict(eeg=99)])
def test_a_rank_that_is_too_high_is_capped_aloud(session, rank):
    session.interpolate(5)
    inv, errors, said = session.locate(session.covariance(), rank=rank)
    assert "has only 58" in said
    assert inv.rank == 58
    assert np.median(errors) < 3


def test_full_rank_after_a_maxwell_filter(recording):
    evoked, cov = recording("vectorview_sss")
    with pytest.warns(RuntimeWarning, match="306 MEG dimensions.*only 69"):
        full = make_spline_inverse(evoked.info, None, cov, rank="full")
    stcs = [
        apply_spline_inverse(evoked, inv).data
        for inv in (full, make_spline_inverse(evoked.info, None, cov))
    ]
    assert error(*stcs) < 1e-9


def test_noise_that_fades_with_no_gap_names_a_rank(session, rng):
    axes = np.linalg.qr(rng.normal(size=(64, 64)))[0]
    matrix = 1e-10 * axes * np.logspace(0, -12, 64) @ axes.T
    cov = mne.Covariance(matrix, session.raw.ch_names, [], [], 5000)
    said = session.locate(cov)[2]
    assert "unstable" in said
    rank = dict(eeg=int(said.split("eeg=")[1].split(")")[0]))
    assert not session.locate(cov, rank=rank)[2]


@pytest.mark.parametrize("rank", [None, "info", dict(meg=100, eeg=30), dict(eeg=9)])
def test_the_whitener_is_mnes_on_clean_data(sample, rank):
    evoked, cov = sample
    inv = make_spline_inverse(evoked.info, None, cov, rank=rank)
    theirs = mne.cov.compute_whitener(cov, inv.info, rank=rank, pca=True)[0]
    ours = mne.cov.compute_whitener(inv.to_mne()["noise_cov"], pca=True)[0]
    assert error(ours.T @ ours, theirs.T @ theirs) < 1e-6


def test_ranks_for_each_kind_of_meg_sensor_are_not_ignored_in_silence(evoked, cov):
    with pytest.warns(RuntimeWarning, match="one rank together"):
        make_spline_inverse(evoked.info, None, cov, rank=dict(mag=50, grad=50))
    with pytest.raises(ValueError, match="rank must be"):
        make_spline_inverse(evoked.info, None, cov, rank=dict(EEG=50))


def test_a_projector_on_missing_channels_is_named(evoked, cov):
    evoked.add_proj(mne.compute_proj_evoked(evoked, n_grad=0, n_mag=1, n_eeg=0))
    with pytest.warns(RuntimeWarning, match="axial.*reduced to.*normalize_proj"):
        make_spline_inverse(evoked.pick(evoked.ch_names[::4]).info, None, cov)
