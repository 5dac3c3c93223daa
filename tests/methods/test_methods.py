"""Units, eLORETA, sLORETA's orientations and resolution, against MNE."""

import mne
import numpy as np
import pytest
from mne import minimum_norm as mn
from simulators import spaces
from simulators.fields import mne_lead, response_at
from support import error, points_of, said_by

import mne_rkhs_spline as ours
from mne_rkhs_spline import (
    apply_spline_inverse,
    compute_spline_resolution,
    make_spline_inverse,
)
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of

WITH_FORWARD = ["surface", "loose", "fixed", "volume", "mixed"]


def mnes_operator(kind, **more):
    evoked, cov = spaces.recording()
    options = dict(loose="auto" if kind == "fixed" else 1.0, depth=None)
    options |= spaces.OPTIONS.get(kind, {}) | more
    return mn.make_inverse_operator(evoked.info, spaces.forward(kind), cov, **options)


@pytest.mark.parametrize("kind", WITH_FORWARD)
@pytest.mark.parametrize("apply", [apply_spline_inverse, ours.apply_spline_l1])
def test_the_forward_times_the_moments_gives_the_explained_data(kind, apply):
    evoked, inv = spaces.recording()[0].copy().crop(0.088, 0.092), spaces.operator(kind)
    stc, residual = apply(
        evoked, inv, pick_ori="vector", return_residual=True, unit="Am"
    )
    field = evoked_of(inv, np.tensordot(spaces.gain(kind), stc.data, ((0, 1), (0, 1))))
    explained = evoked.apply_proj().data - residual.data
    white = inv.channels.whitener
    assert error(white @ field.data, white @ explained) < 1e-5
    assert stc.unit == "A·m"


def test_moments_on_a_grid_in_the_sphere_explain_the_data_too():
    evoked, cov = spaces.recording()
    src = ours.setup_sphere_grid(SPHERE, pos=5.0, radius=1.0)
    inv = make_spline_inverse(
        evoked.info, None, cov, sphere=SPHERE, src=src, kernel=0.6
    )
    evoked, white = evoked.copy().crop(0.09, 0.09), inv.channels.whitener
    stc, left = apply_spline_inverse(
        evoked, inv, 1, "MNE", "vector", return_residual=True, unit="Am"
    )
    lead = mne_lead(evoked.info, points_of(src) * (1 - 1e-6), inv.sphere, inv.ch_names)
    field = np.tensordot(lead, stc.data, ((0, 1), (0, 1)))
    assert error(white @ field, white @ (evoked.data - left.data)) < 0.03


def test_every_apply_function_has_the_unit():
    (evoked, _), inv = spaces.recording(), spaces.operator("volume")
    info, expected = evoked.info, apply_spline_inverse(evoked, inv, unit="Am").data
    assert error(expected, 0.015**3 * apply_spline_inverse(evoked, inv).data) < 1e-6
    cov = mne.Covariance(evoked.data @ evoked.data.T, evoked.ch_names, [], [], 99)
    raw, epochs = (
        mne.io.RawArray(evoked.data, info),
        mne.EpochsArray([evoked.data], info),
    )
    for stc in (
        ours.apply_spline_inverse_raw(raw, inv, unit="Am"),
        ours.apply_spline_inverse_epochs(epochs, inv, unit="Am")[0],
    ):
        assert error(stc.data, expected) < 1e-9
    power = ours.apply_spline_inverse_cov(cov, info, inv, unit="Am")
    assert error(power.data[:, 0], (expected**2).sum(axis=1)) < 1e-9
    assert power.unit == "(A·m)²"


def test_source_space_snr_is_near_mnes():
    (evoked, cov), inv = spaces.recording(), spaces.operator("fixed")
    forward = mne.convert_forward_solution(spaces.forward("fixed"), force_fixed=True)
    mine = apply_spline_inverse(evoked, inv, method="MNE", unit="Am")
    theirs = mn.apply_inverse(evoked, mnes_operator("fixed"), method="MNE")
    found, expected = (
        s.estimate_snr(evoked.info, forward, cov).data for s in (mine, theirs)
    )
    # In dB. The spline is smoother, so its peak is lower.
    assert np.median(found) == pytest.approx(np.median(expected), abs=6)


def test_a_forward_of_two_dipoles_gives_their_moments():
    evoked, cov = spaces.recording()
    places, normals = [[-0.05, 0, 0.06], [0.05, 0, 0.06]], [[0, 0.6, 0.8], [0, 1.0, 0]]
    dipoles = mne.Dipole([0, 1], places, [1, 1], normals, [1, 1])
    sphere = mne.make_sphere_model(SPHERE[:3], None)
    info = evoked.copy().pick("meg").info
    forward, _ = mne.make_forward_dipole(dipoles, sphere, info)
    inv = make_spline_inverse(info, forward, cov, fixed=True, depth=0)
    moments = np.array([[4e-8, 0], [1e-8, -2e-8]])
    data = evoked_of(inv, forward["sol"]["data"] @ moments)
    for apply, unit in (mn.apply_inverse, {}), (apply_spline_inverse, dict(unit="Am")):
        assert error(apply(data, inv, 1e-6, "MNE", **unit).data, moments) < 1e-4


@pytest.mark.parametrize("kind", spaces.KINDS)
def test_the_name_mne_warns_of_its_unit_on_an_mri(kind):
    evoked, inv = spaces.recording()[0], spaces.operator(kind)
    said = said_by(apply_spline_inverse, evoked, inv, method="MNE")
    assert ["unit='Am'" in each for each in said] == [True] * (kind in WITH_FORWARD)
    quiet = apply_spline_inverse(evoked, inv, method="MNE", unit="density")
    assert np.array_equal(quiet.data, apply_spline_inverse(evoked, inv).data)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_FORWARD)
@pytest.mark.parametrize(
    "params", [None, dict(force_equal=True), dict(eps=1e-2)], ids=str
)
def test_eloreta_is_mnes(kind, params):
    evoked, inv = spaces.recording()[0], spaces.operator(kind)
    for lambda2 in 1 / 9, 2.0:
        arguments = lambda2, "eLORETA", "vector", False, None, params, True
        stc, left = apply_spline_inverse(evoked, inv, *arguments)
        theirs, residual = mn.apply_inverse(evoked, mnes_operator(kind), *arguments)
        assert error(stc.data, theirs.data) < 1e-4
        assert error(left.data, residual.data) < 1e-4
        assert stc.unit == "A·m"


@pytest.mark.parametrize("picks", ["meg", "eeg"])
def test_eloreta_in_the_sphere_needs_no_forward(evoked, cov, rng, picks):
    info, src = evoked.pick(picks).info, ours.setup_sphere_grid(SPHERE, pos=15.0)
    inv = make_spline_inverse(info, None, cov, sphere=SPHERE, src=src)
    (rows,) = np.nonzero(np.linalg.norm(points_of(src) - SPHERE[:3], axis=1) > 1e-3)
    lead = mne_lead(info, points_of(src)[rows], inv.sphere, inv.ch_names)
    data = evoked_of(
        inv, np.einsum("pik,pi->kp", lead, rng.normal(size=(len(rows), 3)))
    )
    stc = apply_spline_inverse(data, inv, method="eLORETA")
    assert (stc.data.argmax(axis=0) == rows).all()


def test_eloreta_says_when_it_has_not_settled(evoked, inv):
    with pytest.warns(RuntimeWarning, match="did not settle in 2 steps"):
        apply_spline_inverse(evoked, inv, 1, "eLORETA", method_params=dict(max_iter=2))


def test_eloreta_works_for_epochs_and_regions(template_inv):
    evoked, _ = response_at(template_inv, [-56, -14, 0], np.sin(np.arange(200)))
    stc = apply_spline_inverse(evoked, template_inv, method="eLORETA")
    epochs = mne.EpochsArray([evoked.data] * 2, evoked.info)
    stcs = ours.apply_spline_inverse_epochs(epochs, template_inv, method="eLORETA")
    assert error(stcs[1].data, stc.data) < 1e-9
    regions = ours.extract_spline_regions(evoked, template_inv, method="eLORETA")
    left, right = regions.get_data(["Temporal_Sup_L", "Temporal_Sup_R"])
    assert left @ np.sin(np.arange(200)) > 3 * abs(right @ np.sin(np.arange(200)))


@pytest.mark.parametrize("kind", ["surface", "loose", "fixed"])
def test_patch_statistics_can_be_left_out(kind):
    (evoked, cov), options = spaces.recording(), spaces.OPTIONS.get(kind, {})
    pick_ori, found = None if kind == "fixed" else "normal", []
    for use_cps in True, False:
        inv = make_spline_inverse(
            evoked.info, spaces.forward(kind), cov, use_cps=use_cps, **options
        )
        arguments = dict(method="eLORETA", pick_ori=pick_ori, use_cps=use_cps)
        theirs = mn.apply_inverse(
            evoked, mnes_operator(kind, use_cps=use_cps), **arguments
        )
        found.append(apply_spline_inverse(evoked, inv, **arguments).data)
        assert error(found[-1], theirs.data) < 1e-4
    assert error(*found) > 0.1


def test_loose_turns_sloreta_to_the_normal_and_its_peaks_stay_exact(rng):
    inv, lead = spaces.operator("loose"), spaces.gain("loose")
    normals, rows = inv["source_nn"][2::3], np.arange(len(lead))
    tilted = evoked_of(
        inv, np.einsum("pik,pi->kp", lead, rng.normal(size=normals.shape))
    )
    stc = apply_spline_inverse(tilted, inv, method="sLORETA")
    assert (stc.data.argmax(axis=0) == rows).all()
    along = evoked_of(inv, np.einsum("pik,pi->kp", lead, normals))
    shares = []
    for each in spaces.operator("surface"), inv:
        normal, whole = (
            apply_spline_inverse(along, each, 1 / 9, "sLORETA", pick_ori).data[
                rows, rows
            ]
            for pick_ori in ("normal", None)
        )
        shares.append(np.mean((normal / whole) ** 2))
    assert 1 - shares[1] < (1 - shares[0]) / 2


def test_each_component_of_sloreta_has_unit_variance_under_the_model():
    inv, nave = spaces.operator("loose"), 5
    solver, colourer = inv.solver, inv.channels.colourer
    root = colourer @ solver.vectors * np.sqrt((solver.values * 9 + 1) / nave)
    stc = apply_spline_inverse(
        evoked_of(inv, root, nave), inv, 1 / 9, "sLORETA", "vector"
    )
    assert (stc.data**2).sum(axis=2) == pytest.approx(1, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", spaces.KINDS)
@pytest.mark.parametrize("method", ["spline", "dSPM", "sLORETA", "eLORETA"])
def test_resolution_is_what_the_forwards_dipoles_give(kind, method):
    inv, lead = spaces.operator(kind), spaces.gain(kind)
    if kind == "fixed":
        lead = inv["source_nn"][:, None] @ lead
    evoked = evoked_of(inv, lead.reshape(-1, lead.shape[2]).T)
    stc = apply_spline_inverse(evoked, inv, 0.2, method, "vector")
    sizes = np.sqrt((stc.data**2).reshape(len(lead), 3, len(lead), -1).sum(axis=(1, 3)))
    point = inv.sources.points[20] + 1e-4
    for function, expected in ("psf", sizes[:, [20]]), ("ctf", sizes[[20]].T):
        found = compute_spline_resolution(inv, point, function, 0.2, method)
        assert type(found) is type(apply_spline_inverse(evoked.crop(0, 0), inv))
        assert error(found.data, expected / expected.max()) < 0.02


def test_the_resolution_of_a_label_pools_its_sources():
    inv = spaces.operator("loose")
    vertices = inv.src[1]["vertno"][[3, 40]]
    label = mne.Label(vertices, hemi="rh", subject="fsaverage")
    lead = spaces.gain("loose")[inv.src[0]["nuse"] + np.array([3, 40])]
    stc = apply_spline_inverse(evoked_of(inv, lead.reshape(6, -1).T), inv)
    expected = np.linalg.norm(stc.data, axis=1, keepdims=True)
    assert (
        error(compute_spline_resolution(inv, label).data, expected / expected.max())
        < 1e-5
    )


@pytest.mark.parametrize("function", ["psf", "ctf"])
def test_the_resolution_of_a_region_plots_on_the_brain(template_inv, function):
    stc = compute_spline_resolution(
        template_inv, "Angular_L", function, method="sLORETA"
    )
    peak = template_inv.sources.points[stc.data.argmax()]
    assert "Angular_L" in ours.locate_points(peak, template_inv)["nearby"][0]
    assert "MNI152" in stc.plot().get_suptitle()


def test_a_wrong_place_for_resolution_is_refused(template_inv):
    for arguments, words in [
        (["Angular"], "no 'Angular'; it has Angular_"),
        ([[-40.0, 0.0, 90.0]], "from the nearest source.*metres"),
        ([np.zeros((2, 3))], "three coordinates"),
        ([[10**7]], "holds no point"),
        (["Angular_L", "PSF"], "'psf', 'ctf'"),
        (["Angular_L", "psf", "auto"], "Give a number"),
    ]:
        with pytest.raises(ValueError, match=words):
            compute_spline_resolution(template_inv, *arguments)
