"""Arguments that MNE has too, against the values in MNE's own operator."""

import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse_cov, make_inverse_operator
from support import error, points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, make_spline_inverse
from mne_rkhs_spline.studies.layouts import SPHERE, on_scalp


@pytest.fixture(scope="module")
def forward(simulation, cortex):
    """MEG and EEG on a cortex that is shrunk to lie in the sphere."""
    sphere = mne.make_sphere_model(SPHERE[:3], 0.09)
    info = on_scalp(simulation[0].info, sphere)
    small = cortex.copy()
    for space in small:
        space["rr"] = 0.7 * space["rr"]
    return mne.make_forward_solution(info, "fsaverage", small, sphere)


def assert_as_in_mne(evoked, forward, cov, **options):
    options = dict(loose=1.0, depth=None) | options
    inv = make_spline_inverse(evoked.info, forward, cov, kernel=0.3, **options)
    theirs = make_inverse_operator(evoked.info, forward, cov, **options)
    assert error(inv["source_nn"], theirs["source_nn"]) < 1e-6
    frames = theirs["source_nn"].reshape(inv["nsource"], -1, 3)
    shaping = np.eye(3) if inv.prior.shaping is None else inv.prior.shaping
    found, expected = (
        ((frames @ shaping) ** 2).sum(axis=2),
        theirs["source_cov"]["data"],
    )
    assert error(found.ravel() / found.mean(), expected / expected.mean()) < 1e-5


DEPTHS = [
    0.8,
    2,
    {},
    dict(exp=None),
    dict(limit=None),
    dict(exp=0.5, limit=3.0, limit_depth_chs=False),
    dict(limit_depth_chs="whiten", combine_xyz="fro"),
    dict(combine_xyz=False),
    dict(allow_fixed_depth=True),
]


@pytest.mark.parametrize("depth", DEPTHS, ids=str)
@pytest.mark.parametrize("loose", [1.0, "auto", 0.0])
def test_depth_gives_mnes_source_covariance(evoked, cov, forward, loose, depth):
    evoked.pick(evoked.ch_names[::4])
    assert_as_in_mne(evoked, forward, cov, loose=loose, depth=depth)


@pytest.mark.parametrize("picks", ["mag", "eeg"])
@pytest.mark.parametrize("depth", [0.8, dict(limit_depth_chs="whiten")], ids=str)
def test_depth_with_one_kind_of_sensor(evoked, cov, forward, picks, depth):
    assert_as_in_mne(evoked.pick(picks), forward, cov, depth=depth)


@pytest.mark.parametrize("surf_ori", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        dict(loose=1.0),
        dict(loose=dict(surface=0.0)),
        dict(loose=dict(surface=0.4), fixed=False),
        dict(loose="auto", fixed=True),
    ],
    ids=str,
)
def test_orientations_are_mnes(evoked, cov, forward, options, surf_ori):
    forward = mne.convert_forward_solution(forward, surf_ori=surf_ori)
    assert_as_in_mne(evoked.pick("eeg"), forward, cov, **options)


def test_a_mixed_space_has_a_loose_value_for_each_kind(evoked, cov, cortex):
    grid = mne.setup_volume_source_space(pos=15.0, sphere=(0, 0, 0, 0.03))
    grid[0].update(type="vol", subject_his_id="fsaverage")
    sphere = mne.make_sphere_model(SPHERE[:3], None)
    mixed = mne.make_forward_solution(
        evoked.pick("mag").info, "fsaverage", cortex + grid, sphere
    )
    for surface in 0.0, 0.3:
        assert_as_in_mne(evoked, mixed, cov, loose=dict(surface=surface, volume=1.0))
    with pytest.raises(ValueError, match="volume has no normals"):
        make_spline_inverse(evoked.info, mixed, cov, loose=0.2)


def test_every_way_to_fix_sources_is_the_same(evoked, cov, forward):
    evoked.pick("eeg")
    first, *others = (
        apply_spline_inverse(
            evoked, make_spline_inverse(evoked.info, forward, cov, **way)
        ).data
        for way in (dict(fixed=True), dict(fixed=np.True_), dict(loose=dict(surface=0)))
    )
    assert first.min() < 0
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(loose=dict(volume=1.0)), "dict of such numbers for surface"),
        (dict(loose=2), "from 0 to 1"),
        (dict(loose=0.2, fixed=np.True_), "do not go together"),
        (dict(loose=dict(surface=0), fixed=np.False_), "do not go together"),
        (dict(fixed="yes"), "fixed must be"),
        (dict(depth=dict(exponent=1)), "keys from exp"),
        (dict(depth=-1), "number from 0"),
    ],
)
def test_what_mne_refuses_is_refused(evoked, forward, options, message):
    with pytest.raises(ValueError, match=message):
        make_spline_inverse(evoked.info, forward, **options)


@pytest.mark.parametrize("options", [{}, dict(loose=0.2), dict(fixed=True)], ids=str)
def test_an_edited_gain_counts(evoked, cov, forward, options):
    doubled = forward.copy()
    doubled["sol"]["data"] *= 2
    plain, halved = (
        apply_spline_inverse(
            evoked.pick("eeg"), make_spline_inverse(evoked.info, each, cov, **options)
        )
        for each in (forward, doubled)
    )
    assert error(2 * halved.data, plain.data) < 1e-9


@pytest.mark.parametrize("method", ["MNE", "dSPM"])
@pytest.mark.parametrize("pick_ori", [None, "normal"])
def test_power_has_mnes_values(evoked, cov, forward, method, pick_ori):
    inv = make_spline_inverse(evoked.pick("eeg").info, forward, cov, loose=0.2)
    data = mne.Covariance(evoked.data @ evoked.data.T, evoked.ch_names, [], [], 9)
    options = 7, 0.2, method, pick_ori
    theirs = apply_inverse_cov(data, evoked.info, inv, *options)
    unit = "Am" if method == "MNE" else None
    found = ours.apply_spline_inverse_cov(data, evoked.info, inv, *options, unit=unit)
    assert error(found.data, theirs.data) < 1e-6


def restricted_sizes(evoked, subjects_dir, chosen, **spacing):
    """The areas of some sources in a restricted forward, over those in the whole."""
    src = mne.setup_source_space("fsaverage", subjects_dir=subjects_dir, **spacing)
    info, sphere = (
        evoked.pick(evoked.ch_names[:300:20]).info,
        mne.make_sphere_model(SPHERE[:3], None),
    )
    whole = mne.make_forward_solution(info, "fsaverage", src, sphere)
    (rows,) = np.nonzero(chosen(points_of(src[:1])))
    label = mne.Label(src[0]["vertno"][rows], hemi="lh")
    part = mne.forward.restrict_forward_to_label(whole, label)
    small, large = (
        make_spline_inverse(info, each, kernel=0.3) for each in (part, whole)
    )
    return small.sources.sizes / large.sources.sizes[rows]


@pytest.mark.slow
@pytest.mark.parametrize(
    "chosen", [lambda p: p[:, 1] < -0.04, lambda p: np.arange(len(p)) % 50 == 49]
)
@pytest.mark.parametrize("spacing", [("ico3", False), ("oct4", "patches")])
def test_a_restricted_forward_keeps_each_area(evoked, subjects_dir, chosen, spacing):
    options = dict(spacing=spacing[0], add_dist=spacing[1])
    assert restricted_sizes(evoked, subjects_dir, chosen, **options) == pytest.approx(1)


def test_areas_are_estimated_where_no_trace_of_them_is_left(evoked, subjects_dir):
    ratios = restricted_sizes(
        evoked, subjects_dir, lambda p: p[:, 1] < -0.04, spacing="oct5", add_dist=False
    )
    assert np.median(ratios) == pytest.approx(1)
    assert 0.5 < ratios.min() < ratios.max() < 2
