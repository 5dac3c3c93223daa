"""Files that MNE reads only with some help, or not at all."""

import struct
import sys

import mne
import numpy as np
import pytest
import scipy
from lab_files import read, saved
from simulators import experiment
from support import error

from mne_rkhs_spline import apply_spline_inverse_raw, make_spline_inverse
from mne_rkhs_spline.pipeline.plan import folder_names


@pytest.fixture(scope="module")
def epochs():
    return experiment.make_epochs().apply_baseline()["tone"]


def write_cnt(raw, path, count):
    """Neuroscan's, in 16 bits of 0.01 µV. Its header claims ``count`` samples."""
    header, samples = bytearray(900 + 75 * 32), (1e8 * raw.get_data().T).astype("<i2")
    header[:11] = b"Version 3.0"
    header[225:243] = b"01/01/20\0\0" + b"10:00:00"
    struct.pack_into("<H", header, 370, 32)
    struct.pack_into("<H", header, 376, int(experiment.SFREQ))
    struct.pack_into("<i", header, 864, count)
    struct.pack_into("<i", header, 886, len(header) + samples.nbytes)
    for k, name in enumerate(raw.ch_names):
        struct.pack_into("10s", header, 900 + 75 * k, name.encode())
        struct.pack_into("<2f", header, 919 + 75 * k, np.cos(k) * k, np.sin(k) * k)
        struct.pack_into("<f", header, 959 + 75 * k, 2.048)
        struct.pack_into("<f", header, 971 + 75 * k, 1)
    events, _ = mne.events_from_annotations(raw, experiment.CODES)
    table = b"".join(
        struct.pack("<HBbl", code, 0, 0, len(header) + 64 * (sample + 1))
        for sample, _, code in events
    )
    footer = struct.pack("<Bll", 1, len(table), 0) + table
    path.write_bytes(header + samples.tobytes() + footer)


@pytest.mark.filterwarnings("ignore:.*(meas date|head radius|head sphere)")
def test_neuroscan_never_goes_to_ants_reader(epochs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    raw, path = experiment.make_raw(), tmp_path / "a.cnt"
    write_cnt(raw, path, raw.n_times)
    found = read(path, event=["1"], montage="biosemi32").evoked
    assert error(found.data, epochs.average().data) < 5e-3
    write_cnt(raw, path, 777)
    try:  # older versions of MNE guess the width
        found = read(path, event=["1"], montage="biosemi32").evoked
    except ValueError as refusal:
        found = str(refusal)
    assert "data_format" in found if isinstance(found, str) else found.nave == 20


def write_fieldtrip(evoked, path, factor=1, **more):
    label = np.array(evoked.ch_names, object)
    timelock = dict(avg=factor * evoked.data, time=evoked.times, label=label)
    timelock |= dict(fsample=evoked.info["sfreq"], **more)
    scipy.io.savemat(path, dict(data=timelock))
    return path


@pytest.mark.filterwarnings("ignore:.*(FieldTrip|supplied|Cannot guess)")
def test_fieldtrips_eeg_with_no_electrodes_takes_a_montage(epochs, tmp_path):
    path = write_fieldtrip(epochs.average(), tmp_path / "a.mat")
    with pytest.raises(ValueError, match="Pass --montage"):
        read(path)
    found = read(path, montage="biosemi32").evoked
    assert error(found.get_data("eeg"), epochs.average().data) < 1e-9
    assert np.allclose(
        found.info["chs"][5]["loc"][:3], epochs.info["chs"][5]["loc"][:3]
    )


def test_fieldtrips_meg_is_refused_with_its_cause(evoked, tmp_path):
    evoked.pick("mag")
    places = np.array([each["loc"] for each in evoked.info["chs"]])
    grad = dict(
        label=np.array(evoked.ch_names, object),
        chanpos=places[:, :3],
        chanori=places[:, 9:],
        chantype=np.array(["megmag"] * len(places), object),
        unit="m",
        type="neuromag306",
    )
    with pytest.raises(ValueError, match=r"MEG from FieldTrip .*dev_head_t"):
        read(write_fieldtrip(evoked, tmp_path / "a.mat", grad=grad))


def test_persysts_data_open_by_their_layout(epochs, tmp_path):
    raw = experiment.make_raw()
    (1e8 * raw.get_data().T).astype("<i2").tofile(tmp_path / "a.dat")
    lines = [
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=100",
        "HeaderLength=0\nCalibration=0.01\nWaveformCount=32\nDataType=0",
        "[Patient]\nSex=\nHand=\nBirthDate=01/01/90\nTestDate=01/01/2020",
        "TestTime=00:00:00\n[ChannelMap]",
        *(f"{name}={k}" for k, name in enumerate(raw.ch_names, 1)),
        "[Comments]",
        *(f"{mark['onset']},0,0,0,{mark['description']}" for mark in raw.annotations),
    ]
    (tmp_path / "a.lay").write_text("\n".join(lines))
    found = read(tmp_path / "a.dat", event=["tone"], montage="biosemi32").evoked
    assert error(found.data, epochs.average().data) < 1e-2


@pytest.mark.parametrize("share", [0.1, 0.6, 0.95])
@pytest.mark.parametrize("name", ["a-ave.fif", "a-epo.fif", "a-epo.fif.gz"])
def test_a_file_cut_short_is_called_damaged(epochs, tmp_path, name, share):
    path = saved(epochs.average() if "ave" in name else epochs, tmp_path, name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"ends too early.*is damaged"):
        read(path)


@pytest.mark.parametrize("name", ["a.fif", "a_raw.fif", "a-epo.fif", "a-ave.fif"])
def test_a_fif_file_opens_by_what_it_holds_and_not_by_its_name(epochs, tmp_path, name):
    insts = dict(raw=experiment.make_raw(), epo=epochs, ave=epochs.average())
    for kind, inst in insts.items():
        path = saved(inst, tmp_path, f"b-{kind}.fif").replace(tmp_path / name)
        assert error(read(path, event="tone").evoked.data, epochs.average().data) < 1e-5


@pytest.mark.parametrize(
    ("name", "package"), [("a.dat", "curryreader"), ("a.mat", "pymatreader")]
)
def test_mnes_advice_to_install_is_passed_on(tmp_path, monkeypatch, name, package):
    (tmp_path / name).touch()
    (tmp_path / "a.dap").write_text("SampleTimeUsec = 1000\nSampleFreqHz = 1000\n")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=f"pip install {package}"):
        read(tmp_path / name)


def test_an_edf_whose_ecg_is_sampled_faster(tmp_path):
    import edfio

    raw, path = experiment.make_raw(), tmp_path / "a.edf"
    signals = [
        edfio.EdfSignal(1e6 * data, 100, label=name, physical_dimension="uV")
        for name, data in zip(raw.ch_names, raw.get_data(), strict=True)
    ]
    signals.append(edfio.EdfSignal(np.sin(np.arange(8200)), 200, label="ECG"))
    marks = [
        edfio.EdfAnnotation(a["onset"], 0, a["description"]) for a in raw.annotations
    ]
    edfio.Edf(signals, annotations=marks).write(path)
    lazy = mne.io.read_raw(path, misc=["ECG"])
    whole = lazy.copy().load_data().set_montage("biosemi32")
    expected = read(whole, event="tone").evoked.data
    for source in path, lazy:
        found = read(source, event="tone", montage="biosemi32").evoked
        assert error(found.data[:32], expected) < 1e-9
    assert not lazy.preload
    inv = make_spline_inverse(whole.info)
    lazy.set_montage("biosemi32")
    stcs = [
        apply_spline_inverse_raw(r, inv, start=350, stop=380) for r in (lazy, whole)
    ]
    assert error(stcs[0].data, stcs[1].data) < 1e-9


def test_active_shielding_names_maxwell_filtering(evoked, tmp_path):
    raw = mne.io.RawArray(evoked.data, evoked.info)
    with raw.info._unlock():
        raw.info["maxshield"] = True
    path = saved(raw, tmp_path, "a_raw.fif")
    with pytest.raises(ValueError, match=r"MaxShield.*maxwell_filter"):
        read(path, band=(8, 13))
    assert read(path, band=(8, 13), picks="eeg").info["nchan"] == 74


def test_a_link_gives_its_own_name_and_a_broken_one_says_so(epochs, tmp_path):
    links = [tmp_path / f"{name}-epo.fif" for name in ("ann", "bob")]
    for k, link in enumerate(links):
        link.symlink_to(saved(epochs, tmp_path, f"MD5E-{k}-epo.fif"))
    assert folder_names(links) == ["ann-epo", "bob-epo"]
    links[0].resolve().unlink()
    with pytest.raises(FileNotFoundError, match="datalad get"):
        read(links[0])


def test_averages_are_matched_by_tags_and_named_briefly():
    epochs = experiment.make_epochs().apply_baseline()
    epochs.events[::4, 2], epochs.events[1::4, 2] = 3, 4
    names = "stim/target/1", "stim/non-target/2", "stim/target/3", "stim/non-target/4"
    epochs.event_id = {name: code for code, name in enumerate(names, 1)}
    both = [epochs[name].average() for name in ("target", "non-target")]
    difference = mne.combine_evoked(both, [1, -1])
    for file in [difference, *both], epochs.average(by_event_type=True):
        found = read(file, contrast=("target", "non-target")).evoked
        assert error(found.data, difference.data) < 1e-9
    assert read(both, contrast=(0, 1)).evoked.comment == "stim/target - stim/non-target"
