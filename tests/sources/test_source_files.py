"""Sources in files. Those in ``files`` were written once, and never are again."""

from dataclasses import fields
from pathlib import Path

import h5io
import mne
import numpy as np
import pytest
from simulators import experiment
from simulators.heads import cap

import mne_rkhs_spline as ours
from mne_rkhs_spline.sources.files import SOURCES_FILE

FILES = Path(__file__).parent / "files"


def search(kind):
    inv = experiment.operator()
    (epochs,) = experiment.person(0, (20, 0 if kind == "nothing" else 8))
    if kind == "rhythm":
        return ours.find_spline_rhythms(
            *experiment.rhythmic(0, (20, 8, 2)), inv, (8, 13)
        )
    if kind == "group":
        return ours.find_spline_group_sources(*experiment.group(3, (20, 8)), inv)
    if kind == "sphere":
        inv = ours.make_spline_inverse(epochs.info, None)
    return ours.find_spline_sources(epochs, inv)


@pytest.mark.parametrize("kind", ["response", "sphere", "nothing", "rhythm", "group"])
def test_sources_come_back_whole(kind, tmp_path):
    sources = search(kind)
    sources.save(tmp_path / "a-sources.h5")
    again = ours.read_spline_sources(tmp_path / "a-sources.h5")
    assert type(again) is type(sources) and repr(again) == repr(sources)
    for name in (each.name for each in fields(sources) if each.name[0] != "_"):
        np.testing.assert_equal(getattr(again, name), getattr(sources, name), name)
    table = again.to_data_frame().select_dtypes(float).to_numpy()
    expected = sources.to_data_frame().select_dtypes(float).to_numpy()
    assert table == pytest.approx(expected, rel=1e-3, abs=1e-3, nan_ok=True)
    if kind != "group":
        assert again.probability_map().data == pytest.approx(
            sources.probability_map().data
        )
    with pytest.raises(FileExistsError, match="overwrite=True"):
        again.save(tmp_path / "a-sources.h5")


@pytest.mark.parametrize("kind", ["response", "rhythm", "group"])
def test_the_first_format_gives_what_it_gave(kind):
    sources = ours.read_spline_sources(FILES / f"1-{kind}-sources.h5")
    assert experiment.misses(sources.to_data_frame()).max() < 15
    assert sources.plot(show=False).axes
    if kind != "group":
        evoked = mne.EvokedArray(1e-6 * np.eye(32), cap("biosemi32", 100.0))
        expected = np.load(FILES / f"1-{kind}-waveforms.npy")
        waves = ours.extract_spline_sources(evoked, sources)
        assert waves.data == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_damaged_newer_or_other_file_is_refused_by_name(tmp_path):
    path, old = tmp_path / "mine.h5", FILES / "1-group-sources.h5"
    stored = h5io.read_hdf5(old, title=SOURCES_FILE.title)
    h5io.write_hdf5(path, stored | dict(format_version=2), title=SOURCES_FILE.title)
    with pytest.raises(ValueError, match=r"mine.h5 has format version 2.*Upgrade"):
        ours.read_spline_sources(path)
    stored["contents"]["fields"]["pos"][0, 0] += 0.01
    h5io.write_hdf5(path, stored, overwrite=True, title=SOURCES_FILE.title)
    with pytest.raises(ValueError, match=r"mine.h5 is damaged.*checksum"):
        ours.read_spline_sources(path)
    path.write_bytes(old.read_bytes()[:2000])
    with pytest.raises(ValueError, match=r"mine.h5 is damaged"):
        ours.read_spline_sources(path)
    with pytest.raises(ValueError, match="use read_spline_inverse"):
        ours.read_spline_sources(FILES.parents[1] / "model/files/2-sphere-spline.h5")
