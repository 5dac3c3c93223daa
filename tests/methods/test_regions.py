"""Regional time courses, against the whole estimate and MNE's own tools."""

import pickle
import tracemalloc

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from mne_connectivity import spectral_connectivity_epochs
from simulators import heads, people
from simulators.fields import head_at, mne_lead, response_at
from support import error, mni_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, extract_spline_regions
from mne_rkhs_spline.head.atlas import as_atlas
from mne_rkhs_spline.studies.signals import evoked_of


@pytest.fixture
def raw(rng):
    info = heads.cap()
    with info._unlock():
        info["lowpass"], info["line_freq"] = 45.0, 50.0
    raw = mne.io.RawArray(1e-6 * rng.normal(size=(64, 3000)), info, first_samp=250)
    return raw.set_annotations(
        mne.Annotations(2.0, 1.0, "BAD_blink", ch_names=[["Fp1"]])
    )


def epochs_of(raw, **options):
    events = mne.make_fixed_length_events(raw, duration=2.5)[1:]
    events[::2, 2] = 2
    metadata = pd.DataFrame(dict(trial=range(len(events))))
    return mne.Epochs(
        raw, events, dict(a=1, b=2), -0.5, 1.5, metadata=metadata, **options
    )


def orientations(regions):
    return np.array([ch["loc"][3:6] for ch in regions.info["chs"]])


@pytest.mark.parametrize("method", ["spline", "dSPM", "sLORETA"])
@pytest.mark.parametrize("fixed", [False, True])
def test_a_course_is_the_mean_vector_along_one_direction(rng, method, fixed):
    info = heads.cap()
    forward = ours.make_template_forward(info, "cortex", ico=3)
    inv = ours.make_spline_inverse(info, forward, fixed=fixed)
    evoked = evoked_of(inv, 1e-6 * rng.normal(size=(64, 5)), nave=7)
    left, right = (
        mne.Label(np.flatnonzero(space["rr"][:, 1] < -0.05), hemi=hemi, name=hemi)
        for space, hemi in zip(inv.src, ("lh", "rh"), strict=True)
    )
    labels = [left, right, left + right]
    regions = extract_spline_regions(evoked, inv, 0.3, labels, method=method)
    stc = apply_spline_inverse(evoked, inv, 0.3, method, "vector")
    expected = [
        direction @ stc.in_label(label).data.mean(axis=0)
        for label, direction in zip(labels, orientations(regions), strict=True)
    ]
    assert error(regions.data, np.array(expected)) < 1e-9


def test_an_image_weights_the_sources_that_it_covers(template_inv, rng):
    evoked = evoked_of(template_inv, 1e-6 * rng.normal(size=(64, 5)))
    stc = apply_spline_inverse(evoked, template_inv, pick_ori="vector")
    image = stc.magnitude().as_volume()
    mni = mni_of(template_inv.sources.points, template_inv)
    inside = np.linalg.norm(mni - [-40, -20, 40], axis=1) < 15
    volume = np.zeros(image.shape[:3], np.uint8)
    voxels = mne.transforms.apply_trans(np.linalg.inv(image.affine), mni[inside])
    volume[tuple(np.rint(voxels).astype(int).T)] = 1
    atlas = nibabel.Nifti1Image(volume, image.affine)
    regions = extract_spline_regions(evoked, template_inv, atlas=atlas)
    assert error(regions.data, orientations(regions) @ stc.data[inside].mean(0)) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atlas", "in_volume", "on_cortex"),
    [("AAL", 116, 78), ("AAL3", 166, 86), ("HCPEx", 426, 360)],
)
def test_no_region_is_empty(
    raw, template_inv, template_cortex_inv, atlas, in_volume, on_cortex
):
    for inv, count in (template_inv, in_volume), (template_cortex_inv, on_cortex):
        regions = extract_spline_regions(raw.crop(0, 0.1), inv, atlas=atlas)
        assert regions.get_data().all(axis=1).sum() == len(regions.ch_names) == count
    deep = "Cerebel", "Thal", "Vermis", "Amygdala"
    deep += ("Hippocampus",) * (atlas != "HCPEx")  # where it is an area of the cortex
    assert not [name for name in regions.ch_names if name.startswith(deep)]


def test_the_sphere_names_the_regions_that_it_misses(rng):
    inv = ours.make_spline_inverse(heads.cap(), sphere=(0, 0, 0.06, 0.085))
    evoked = evoked_of(inv, 1e-6 * rng.normal(size=(64, 3)))
    with pytest.warns(RuntimeWarning, match="do not reach:.*Cerebelum.*'template'"):
        regions = extract_spline_regions(evoked, inv)
    assert "Thalamus_L" in regions.ch_names


def test_a_source_is_strongest_in_its_own_region(template_inv, rng):
    course = np.sin(np.arange(40) / 3)
    evoked, _ = response_at(template_inv, [-56, -14, 0], course)
    evoked.data += 1e-8 * rng.normal(size=evoked.data.shape)
    for inv in template_inv, ours.adapt_spline_inverse(evoked, template_inv):
        regions = extract_spline_regions(evoked, inv)
        strongest = np.linalg.norm(regions.data, axis=1).argmax()
        assert regions.ch_names[strongest] == "Temporal_Sup_L"
        assert np.corrcoef(regions.data[strongest], course)[0, 1] > 0.99  # outwards


def test_raw_epochs_and_evoked_get_one_filter(raw, template_inv):
    continuous = extract_spline_regions(raw, template_inv)
    epochs = extract_spline_regions(epochs_of(raw), template_inv)
    evoked = extract_spline_regions(epochs_of(raw)["a"].average(), template_inv)
    expected = epochs_of(continuous, preload=True)
    assert error(epochs.get_data(), expected.get_data()) < 1e-10
    assert error(evoked.data, epochs["a"].average().data) < 1e-10
    assert (evoked.nave, evoked.comment, evoked.baseline) == (5, "a", (-0.5, 0))
    assert np.allclose(evoked.times, expected.times)
    assert epochs.drop_log == expected.drop_log != ((),) * len(epochs.drop_log)
    assert epochs.metadata.equals(expected.metadata)
    assert np.array_equal(epochs.events, expected.events)
    assert (epochs.info["lowpass"], epochs.info["line_freq"]) == (45, 50)


@pytest.mark.parametrize("date", [None, 1e9])
def test_times_and_annotations_survive_cropping_and_files(
    raw, template_inv, date, tmp_path
):
    raw.set_meas_date(date).crop(1.0)
    regions = extract_spline_regions(raw, template_inv)
    regions.save(tmp_path / "a_raw.fif")
    read = mne.io.read_raw(tmp_path / "a_raw.fif")
    assert read.first_samp == raw.first_samp
    assert read.annotations.onset == pytest.approx(raw.annotations.onset)
    assert read.ch_names == regions.ch_names
    assert raw.annotations.ch_names[0] == ("Fp1",)


@pytest.mark.filterwarnings("ignore:The measurement information indicates a low-pass")
def test_decimated_and_shifted_epochs_keep_their_times(raw, template_inv, tmp_path):
    raw.annotations.append(raw.first_time + 10.2, 0.1, "beep")
    epochs = epochs_of(raw, preload=True, decim=3).shift_time(0.004)
    regions = extract_spline_regions(epochs, template_inv)
    assert regions.times == pytest.approx(epochs.times)
    assert regions.get_annotations_per_epoch() == epochs.get_annotations_per_epoch()
    average = extract_spline_regions(epochs.average(), template_inv)
    assert average.times == pytest.approx(epochs.times)
    regions.save(tmp_path / "a-epo.fif")
    assert len(mne.read_epochs(tmp_path / "a-epo.fif")) == len(epochs)


@pytest.mark.parametrize("preload", [False, True])
def test_epochs_from_a_file_give_the_same(raw, template_inv, tmp_path, preload):
    epochs = epochs_of(raw, decim=1, preload=True)
    epochs.save(tmp_path / "a-epo.fif")
    read = mne.read_epochs(tmp_path / "a-epo.fif", preload=preload)
    found, expected = (extract_spline_regions(e, template_inv) for e in (read, epochs))
    assert error(found.get_data(), expected.get_data()) < 1e-5


def test_tables_have_the_unit_of_the_data(raw, template_inv, tmp_path):
    epochs = extract_spline_regions(epochs_of(raw), template_inv)
    continuous = extract_spline_regions(raw, template_inv)
    evoked = extract_spline_regions(epochs_of(raw).average(), template_inv)
    changed = evoked.copy().crop(0, 1), pickle.loads(pickle.dumps(evoked)).crop(0)
    for each in continuous, epochs["a"], epochs.average(), evoked, *changed:
        assert each.compute_psd().get_data().any()
        values = each.get_data("Cuneus_L").ravel()
        assert np.array_equal(each.to_data_frame()["Cuneus_L"], values)
    for each, name, read in (
        (continuous, "a_raw.fif", mne.io.read_raw),
        (epochs, "a-epo.fif", mne.read_epochs),
        (evoked, "a-ave.fif", lambda path: mne.read_evokeds(path, 0)),
    ):
        each.save(tmp_path / name)
        table = read(tmp_path / name).to_data_frame()
        assert error(table["Cuneus_L"], each.get_data("Cuneus_L").ravel()) < 1e-6


def test_mnes_tools_take_the_result_as_it_is(raw, template_inv):
    regions = extract_spline_regions(raw, template_inv)
    filtered = extract_spline_regions(raw.copy().filter(5, 20), template_inv)
    assert error(regions.filter(5, 20).get_data(), filtered.get_data()) < 1e-9
    epochs = extract_spline_regions(epochs_of(raw), template_inv)
    assert epochs.compute_tfr("morlet", [10.0], n_cycles=3).shape == (10, 116, 1, 201)
    assert epochs.compute_psd().shape[:2] == (10, 116)
    assert epochs.average().plot(show=False).axes
    links = spectral_connectivity_epochs(epochs, method="imcoh", fmin=8, fmax=12)
    assert links.names == epochs.ch_names


def test_complex_data_stay_complex(raw, template_inv):
    analytic = extract_spline_regions(raw.copy().apply_hilbert(), template_inv)
    expected = extract_spline_regions(raw, template_inv).apply_hilbert()
    assert error(analytic.get_data(), expected.get_data()) < 1e-9


def test_a_covariance_turns_the_regions_to_its_sources(template_inv):
    evoked, _ = response_at(template_inv, [-42, -21, 56], direction=[0, 1, 0])
    cov = mne.Covariance(evoked.data @ evoked.data.T, evoked.ch_names, [], [], 99)
    plain, turned = (
        extract_spline_regions(evoked, template_inv, data_cov=c).pick("Postcentral_L")
        for c in (None, cov)
    )
    assert orientations(turned)[0, 1] > 0.9 > 0.4 > abs(orientations(plain)[0, 1])
    assert np.linalg.norm(turned.data) > 2 * np.linalg.norm(plain.data)


def test_eeg_signs_agree_between_heads(rng):
    found = []
    for scale in 0.9, 1.05:
        info, matrix = heads.moved_template(rng, scale)
        inv = ours.make_spline_inverse(info, ours.make_template_forward(info, pos=12))
        regions = extract_spline_regions(evoked_of(inv, np.ones((64, 1))), inv)
        found.append(orientations(regions) @ matrix[:3, :3] / scale)
    assert np.mean((found[0] * found[1]).sum(axis=1) > 0.7) > 0.95


def test_eeg_resolves_the_lobes_and_not_aal(template_inv):
    silence, worst = evoked_of(template_inv, np.ones((64, 1))), {}
    for atlas in "Lobes", "AAL":
        options = dict(atlas=atlas, return_cross_talk=True)
        _, leakage = extract_spline_regions(silence, template_inv, **options)
        worst[atlas] = (leakage - np.eye(len(leakage))).max(axis=1)
    assert len(worst["Lobes"]) == 14
    assert worst["Lobes"].max() < 0.9 < 1 < worst["AAL"].median()
    places = dict(
        Central_L=[-38, -22, 57], Temporal_R=[58, -25, 0], Occipital_L=[-15, -92, 0]
    )
    points = head_at([*places.values()], template_inv)
    names = ours.locate_points(points, template_inv, "lobes")["region"]
    assert list(names) == list(places)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spline", "sLORETA"])
def test_an_outward_current_is_positive_in_every_lobe_of_a_real_head(person, method):
    info = person.info(64, digitised=True)
    inv = ours.make_spline_inverse(info, ours.make_template_forward(info, pos=12))
    in_mni = mne.transforms.apply_trans(person.to_mni, person.cortex)
    own = as_atlas("lobes").nearest(in_mni, 0.003)
    lead = mne_lead(
        info, person.cortex, people.bem_of(person.surfaces, 0.01), inv.ch_names
    )
    outward = np.einsum("pi,pic->pc", in_mni - [0, -0.02, 0.01], lead)
    fields = evoked_of(inv, np.transpose([outward[own == k].sum(0) for k in range(14)]))
    regions = extract_spline_regions(fields, inv, atlas="lobes", method=method)
    assert (np.diag(regions.data) > 0).all()


def test_cross_talk_is_what_random_dipoles_give(template_cortex_inv):
    inv, space = template_cortex_inv, template_cortex_inv.src[0]
    places = dict(hand=[-40, -20, 55], beside=[-45, -30, 50], far=[-15, -95, 0])
    labels, fields = [], []
    for name, mni in places.items():
        distance = np.linalg.norm(space["rr"][:2562] - head_at(mni, inv), axis=1)
        rows = np.sort(distance.argsort()[:12])
        labels.append(mne.Label(rows, hemi="lh", name=name))
        fields.append(evoked_of(inv, inv.physics.lead[rows].reshape(-1, 64).T))
    heard = np.transpose(
        [
            np.linalg.norm(extract_spline_regions(each, inv, atlas=labels).data, axis=1)
            for each in fields
        ]
    )
    table = extract_spline_regions(
        fields[0], inv, atlas=labels, return_cross_talk=True
    )[1]
    assert error(table, heard / np.diag(heard)[:, None]) < 1e-9
    assert table.loc["hand", "beside"] > 0.6 > 0.3 > table.loc["hand", "far"]


def test_a_rule_chooses_one_lambda_for_all_epochs(raw, template_inv):
    raw = mne.io.RawArray(
        raw.get_data()
        + response_at(template_inv, [0, 0, 50], np.sin(raw.times))[0].data,
        raw.info,
    )
    epochs = epochs_of(raw, preload=True)
    (stc, *_) = ours.apply_spline_inverse_epochs(epochs, template_inv, "auto")
    chosen, given = (
        extract_spline_regions(epochs, template_inv, lambda2).get_data()
        for lambda2 in ("auto", stc.lambda2)
    )
    assert error(chosen, given) < 1e-12


def test_no_estimate_of_the_whole_brain_is_made(template_inv, rng):
    raw = mne.io.RawArray(1e-6 * rng.normal(size=(64, 100_000)), heads.cap())
    extract_spline_regions(raw.copy().crop(0, 1), template_inv)  # reads the atlas
    tracemalloc.start()
    regions = extract_spline_regions(raw, template_inv)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < regions.get_data().nbytes + 150e6  # the whole brain is 11 GB


def test_wrong_data_are_refused(raw, template_inv):
    with pytest.raises(TypeError, match="Evoked, Epochs or Raw, got list"):
        extract_spline_regions([raw], template_inv)
    with pytest.raises(ValueError, match=r"lambda2 must be.*got 'AAL3'"):
        extract_spline_regions(raw, template_inv, "AAL3")
    with (
        mne.use_log_level("error"),
        pytest.raises(ValueError, match="No epoch is left"),
    ):
        extract_spline_regions(epochs_of(raw, reject=dict(eeg=1e-9)), template_inv)
