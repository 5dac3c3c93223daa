import datetime
import pickle
from dataclasses import replace
from pathlib import Path

import h5io
import h5py
import mne
import numpy as np
import pytest
from mne import minimum_norm
from simulators.fields import response_at
from support import error, points_of

from mne_rkhs_spline import (
    Kernel,
    adapt_spline_inverse,
    apply_spline_inverse,
    fit_spline,
    locate_points,
    make_spline_inverse,
    read_spline_inverse,
    setup_sphere_grid,
)
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward
from mne_rkhs_spline.studies.signals import evoked_of

KINDS = ["shell", "volume", "eeg", "cortex", "loose", "fixed", "sample", "ctf"]
KINDS += ["template", "template_cortex", "adapted template"]
KINDS += ["adapted shell", "adapted loose", "adapted fixed"]


@pytest.fixture(params=KINDS)
def case(request, evoked, cov):
    """Evoked data, and an operator of each kind."""
    evoked, inv = _case(request.param.split()[-1], request.getfixturevalue, evoked, cov)
    if "adapted" in request.param:
        inv = adapt_spline_inverse(evoked, inv)
    return evoked, inv


def _case(kind, get, evoked, cov):
    if kind in ("shell", "volume"):
        return evoked, get("inv" if kind == "shell" else "volume_inv")
    if kind.startswith("template"):
        inv = get(f"{kind}_inv")
        evoked = response_at(inv, [-40, -20, 50], np.arange(1, 6))[0]
        evoked.data += 1e-7 * get("rng").normal(size=evoked.data.shape)
        return evoked, inv
    forward, options = None, {}
    if kind == "eeg":
        evoked, cov = evoked.pick("eeg"), None
        options = dict(kernel=Kernel(lambda n: 0.5**n, [1, 0.5, 0.2]))
    elif kind == "cortex":
        options = dict(src=get("cortex"), trans="fsaverage", sphere=(0, 0, 0.04, 0.11))
    elif kind == "sample":
        evoked, cov = get("sample")
    elif kind == "ctf":
        evoked, cov = get("recording")("ctf151_somato")
        options = dict(sphere=(0, 0, 0.04, 0.09))
    else:
        forward = get("cortex_forward")
        options = dict(loose=0.2, depth=0.8) if kind == "loose" else dict(fixed=True)
    with mne.use_log_level("error"):
        inv = make_spline_inverse(evoked.info, forward, cov, **options)
    return evoked.crop(tmax=evoked.times[8]), inv


@pytest.mark.slow
def test_operators_survive_files_pickles_copies_and_export(case, tmp_path):
    check_files_pickles_and_copies(*case, tmp_path)
    check_that_mne_applies_the_export_as_we_do(*case, tmp_path)


def check_files_pickles_and_copies(evoked, inv, tmp_path):
    inv.save(tmp_path / "a-spline.h5")
    read = read_spline_inverse(tmp_path / "a-spline.h5")
    for method in "spline", "sLORETA":
        expected = apply_spline_inverse(evoked, inv, method=method)
        for other in read, pickle.loads(pickle.dumps(inv)), inv.copy():
            stc = apply_spline_inverse(evoked, other, method=method)
            assert error(stc.data, expected.data) < 1e-10
            assert type(stc) is type(expected)
            assert repr(other) == repr(inv)


def check_that_mne_applies_the_export_as_we_do(evoked, inv, tmp_path):
    minimum_norm.write_inverse_operator(tmp_path / "a-inv.fif", inv.to_mne())
    read = minimum_norm.read_inverse_operator(tmp_path / "a-inv.fif")
    orientations = [None]
    if read["source_ori"] == mne.io.constants.FIFF.FIFFV_MNE_FREE_ORI:
        orientations += ["vector"] + ["normal"] * (inv.src.kind == "surface")
    # The eigenvalues of an adapted operator span many more digits.
    exact = 1e-4 if "local" in repr(inv) else 1e-6
    for operator, tolerance in (inv.to_mne(), exact), (read, 1e-4):
        for method in "MNE", "dSPM":
            for pick_ori in orientations:
                arguments = 0.2, method, pick_ori
                theirs = minimum_norm.apply_inverse(evoked, operator, *arguments)
                unit = "density" if method == "MNE" else None
                ours = apply_spline_inverse(evoked, inv, *arguments, unit=unit)
                assert error(theirs.data, ours.data) < tolerance


def test_mnes_spectra_and_resolution_run_on_the_export(simulation, cortex_forward):
    evoked, cov = simulation
    evoked = evoked.copy().pick("mag")
    inv = make_spline_inverse(evoked.info, cortex_forward, cov, fixed=True)
    epochs, operator = mne.EpochsArray([evoked.data], evoked.info), inv.to_mne()
    stc = apply_spline_inverse(evoked, inv)
    power, _ = minimum_norm.source_induced_power(
        epochs, operator, [20.0], method="MNE", n_cycles=2
    )
    expected = mne.time_frequency.tfr_array_morlet(
        stc.data[None], 500.0, [20.0], 2, zero_mean=False, output="power"
    )
    assert error(power, expected[0]) < 1e-5
    (psd,) = minimum_norm.compute_source_psd_epochs(epochs, operator, method="MNE")
    assert np.isfinite(psd.data).all()
    forward = mne.convert_forward_solution(cortex_forward, force_fixed=True)
    forward = mne.pick_channels_forward(forward, inv.ch_names)
    matrix = minimum_norm.make_inverse_resolution_matrix(forward, operator, "MNE")
    point = mne.EvokedArray(forward["sol"]["data"][:, [7]], inv.info)
    assert error(matrix[:, [7]], apply_spline_inverse(point, inv).data) < 1e-4


def test_a_failed_save_leaves_the_old_file_whole(inv, tmp_path, monkeypatch):
    path = tmp_path / "a-spline.h5"
    inv.save(path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        inv.save(path)

    def fill_the_disk(name, *args, **kwargs):
        Path(name).write_text("half")
        raise OSError("No space left")

    monkeypatch.setattr(h5io, "write_hdf5", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        inv.save(path, overwrite=True)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("fault", ["cut", "text", "foreign", "number", "newer"])
def test_a_bad_file_is_refused_by_name(inv, fault, tmp_path):
    path = tmp_path / "bad-spline.h5"
    inv.save(path)
    if fault in ("cut", "text"):
        path.write_bytes(path.read_bytes()[:9000] if fault == "cut" else b"text")
    elif fault == "foreign":
        h5io.write_hdf5(str(path), dict(a=1), overwrite=True)
    else:
        key = (
            "format_version"
            if fault == "newer"
            else "contents/key_channels/key_whitener"
        )
        with h5py.File(path, "r+") as file:
            file[f"mne_rkhs_spline/key_{key}"][0] = 99
    cause = "version 99, newer" if fault == "newer" else "damaged"
    with pytest.raises(ValueError, match=f"bad-spline.h5 .*{cause}"):
        read_spline_inverse(path)


def small_operator(evoked, cov, kind):
    """The operators that the stored files of each format hold."""
    info, forward = evoked.pick(evoked.ch_names[::32]).info, None
    options = dict(src=setup_sphere_grid(SPHERE, ico=0), sphere=SPHERE)
    if kind == "forward":
        # MEG alone, since MNE's approximation of EEG changes between releases.
        info, sphere = evoked.pick("meg").info, mne.make_sphere_model(SPHERE[:3], None)
        forward = mne_forward(info, points_of(options.pop("src")), sphere)
        # The first release took this for depth=0.8, and its files keep those weights.
        options["depth"] = dict(exp=0.8, limit_depth_chs=False)
    return make_spline_inverse(info, forward, cov, kernel=[1, 0.5, 0.2], **options)


FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize("kind", ["sphere", "forward"])
@pytest.mark.parametrize("version", [1, 2])
def test_files_of_each_format_still_open(evoked, cov, kind, version, tmp_path):
    made = small_operator(evoked, cov, kind)
    prior = replace(made.prior, divisor=None)  # as all had before format 6
    made = type(made)(made.channels, made.physics, made.sources, prior)
    read = read_spline_inverse(FILES / f"{version}-{kind}-spline.h5")
    read.save(tmp_path / "again-spline.h5")
    for inv in read, read_spline_inverse(tmp_path / "again-spline.h5"):
        assert repr(inv) == repr(made)
        assert inv.src[0]["subject_his_id"] == made.src[0]["subject_his_id"]
        for method in "spline", "sLORETA":
            stcs = [apply_spline_inverse(evoked, i, method=method) for i in (inv, made)]
            assert error(stcs[0].data, stcs[1].data) < 1e-5


@pytest.mark.parametrize("shapes", ["bumps", "cells"])
def test_adapted_files_of_format_3_give_what_they_gave(shapes, tmp_path):
    read = read_spline_inverse(FILES / f"3-{shapes}-spline.h5")
    read.save(tmp_path / "again-spline.h5")
    # Stored results, since a later search may find the sources a little elsewhere.
    stored = np.load(FILES / f"3-{shapes}-results.npz")
    for inv in read, read_spline_inverse(tmp_path / "again-spline.h5"):
        assert "1 local term" in repr(inv)
        current = fit_spline(evoked_of(inv, stored["data"], 60), inv)
        assert error(current.estimate().data, stored["current"]) < 1e-6
        assert error(current.std_estimate().data, stored["std"]) < 1e-6


def test_a_template_file_of_format_4_gives_what_it_gave():
    inv = read_spline_inverse(FILES / "4-template-spline.h5")
    stored = np.load(FILES / "4-template-results.npz")
    stc = apply_spline_inverse(evoked_of(inv, stored["data"]), inv)
    assert error(stc.data, stored["current"]) < 1e-6
    assert error(stc.as_volume().affine, stored["affine"]) < 1e-6
    places = locate_points(points_of(inv.src), inv)[["x", "y", "z"]] / 30
    assert error(places, places.round()) < 1e-5  # the lattice of MNI152


def test_a_graded_file_of_format_5_gives_what_it_gave():
    inv = read_spline_inverse(FILES / "5-graded-spline.h5")
    stored = np.load(FILES / "5-graded-results.npz")
    stc = apply_spline_inverse(evoked_of(inv, stored["data"]), inv)
    assert error(stc.data, stored["current"]) < 1e-6


def test_a_file_of_format_6_gives_what_it_gave_without_its_mri():
    inv = read_spline_inverse(FILES / "6-mri-spline.h5")
    stored = np.load(FILES / "6-mri-results.npz")
    stc = apply_spline_inverse(evoked_of(inv, stored["data"]), inv)
    assert error(stc.data, stored["current"]) < 1e-6
    places = locate_points(points_of(inv.src), inv)[["x", "y", "z"]]
    assert error(places, stored["places"]) < 1e-6


def test_any_text_is_saved_as_it_is(evoked, tmp_path):
    names = ["Fé", "Ωmega", "電極", "a:b", "a name of more than fifteen letters", "7"]
    evoked.del_proj().pick(evoked.ch_names[306::3])
    evoked.rename_channels(dict(zip(evoked.ch_names, names, strict=False)))
    (proj,) = mne.compute_proj_evoked(evoked, n_grad=0, n_mag=0, n_eeg=1)
    proj["desc"] = "眨眼"
    inv = make_spline_inverse(evoked.add_proj([proj]).info)
    inv.save(tmp_path / "é-spline.h5")
    read = read_spline_inverse(tmp_path / "é-spline.h5")
    assert read.ch_names == inv.ch_names == evoked.ch_names
    assert read["projs"][0]["desc"] == "眨眼"
    stcs = [apply_spline_inverse(evoked, each).data for each in (read, inv)]
    assert error(*stcs) < 1e-10


def test_a_file_does_not_name_the_subject(evoked, tmp_path):
    born = datetime.date(1990, 1, 2)
    evoked.info["subject_info"] = dict(last_name="SURNAME", birthday=born)
    evoked.info["experimenter"] = evoked.info["description"] = "SURNAME"
    inv = make_spline_inverse(evoked.set_meas_date(1e9).pick("eeg").info)
    inv.save(tmp_path / "a-spline.h5")
    stored = h5io.read_hdf5(str(tmp_path / "a-spline.h5"), title="mne_rkhs_spline")
    assert b"SURNAME" not in stored["contents"]["channels"]["info"].tobytes()
    info = read_spline_inverse(tmp_path / "a-spline.h5").info
    assert (info["subject_info"], info["meas_date"]) == (None, None)
    assert inv.info["subject_info"]["last_name"] == "SURNAME"
