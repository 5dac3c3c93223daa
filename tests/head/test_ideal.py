"""Montages on an ideal sphere, against the same names on fsaverage."""

import mne
import numpy as np
import pytest
from simulators import heads
from simulators.fields import response_at
from support import mni_of, said_by

from mne_rkhs_spline import find_spline_sources, make_spline_inverse
from mne_rkhs_spline.head.template.fit import fit_template
from mne_rkhs_spline.recording.info import positions
from mne_rkhs_spline.recording.montage import standard_montage

NAMES = heads.cap("biosemi32").ch_names


def with_montage(montage):
    return mne.create_info(NAMES, 100.0, "eeg").set_montage(montage)


def on_template(info):
    """The electrodes in MNI305, in mm."""
    fit = fit_template(info)
    return 1e3 * fit.to_template(fit.sensors(info))


def locs(path):
    """EEGLAB's polar file, which has neither fiducials nor a size."""
    x, y, z = np.array(
        [*standard_montage("biosemi32").get_positions()["ch_pos"].values()]
    ).T
    polar = np.degrees(np.arctan2(x, y)), np.arctan2(np.hypot(x, y), z) / np.pi
    rows = zip(range(1, 33), *polar, NAMES, strict=True)
    path.write_text("\n".join("\t".join(map(str, row)) for row in rows))
    return mne.channels.read_custom_montage(path)


@pytest.fixture(params=["spherical_1005", "biosemi64", "easycap-M1", "a.locs"])
def ideal(request, tmp_path):
    if request.param == "a.locs":
        return with_montage(locs(tmp_path / request.param))
    if request.param not in mne.channels.get_builtin_montages():
        pytest.skip("This MNE does not have that montage")
    return with_montage(request.param)


@pytest.fixture(scope="module")
def truth():
    info = with_montage(standard_montage("fsaverage_1005"))
    return info, make_spline_inverse(info, "template")


@pytest.mark.slow
def test_sources_are_where_fsaverages_montage_has_them(ideal, truth):
    inv = make_spline_inverse(ideal, "template")
    for mni in [-42, -21, 56], [21, -84, 14], [49, -21, 7], [-14, 49, 14]:
        evoked = response_at(truth[1], mni)[0]
        own = mne.EvokedArray(evoked.data, ideal)
        expected, found = (
            mni_of(find_spline_sources(*each, n_sources=1).pos, each[1])
            for each in ((evoked, truth[1]), (own, inv))
        )
        assert np.linalg.norm(found - expected) < 2


def test_angles_serve_where_names_are_not_standard(ideal):
    by_name = on_template(ideal)
    ideal.rename_channels({name: f"x{k}" for k, name in enumerate(NAMES)})
    apart = np.linalg.norm(on_template(ideal) - by_name, axis=1)
    assert 0 < np.median(apart) < 5
    assert apart.max() < 10


def test_fiducials_that_mne_made_up_do_not_count(rng):
    info, _ = heads.moved_template(rng)
    places = dict(zip(info.ch_names, positions(info), strict=True))
    bare = info.copy().set_montage(
        mne.channels.make_dig_montage(places, coord_frame="head")
    )
    assert not said_by(fit_template, bare)
    assert np.abs(on_template(bare) - on_template(info)).max() < 5
