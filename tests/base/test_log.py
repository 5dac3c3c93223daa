"""Warnings reach the user once, from any thread, and no global is touched."""

import logging
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import pytest
from support import said_by

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, make_spline_inverse
from mne_rkhs_spline.studies.layouts import SPHERE


@pytest.fixture
def quick_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.slow
def test_threads_share_an_info_and_keep_their_own_levels(
    evoked, cov, tmp_path, quick_switches
):
    info = evoked.pick(evoked.ch_names[::6]).info
    info["chs"][3]["loc"][:] = 0
    src, before = ours.setup_sphere_grid(SPHERE, ico=0), mne.utils.object_hash(info)

    def work(k):
        verbose = [None, "error", "warning"][k % 3]
        inv = make_spline_inverse(info, None, cov, src=src, kernel=0.3, verbose=verbose)
        inv.save(tmp_path / f"{k}-spline.h5")
        return apply_spline_inverse(evoked, inv, verbose=verbose)

    with ThreadPoolExecutor(4) as pool:
        said = said_by(lambda: list(pool.map(work, range(24))))
    assert len(said) == 16
    assert all("no position" in each for each in said)
    assert mne.utils.logger.level == logging.WARNING
    assert mne.utils.object_hash(info) == before
    with pytest.raises(RuntimeError, match="cannot be set directly"):
        info["sfreq"] = 1.0  # still locked


@pytest.mark.parametrize("with_forward", [False, True])
def test_making_and_applying_never_set_mnes_level(
    evoked, cov, cortex_forward, with_forward, monkeypatch
):
    options = dict(forward=cortex_forward, loose=0.2, depth=0.8) if with_forward else {}
    levels = []
    with mne.use_log_level("info"), monkeypatch.context() as patch:
        patch.setattr(mne.utils.logger, "setLevel", levels.append)
        inv = make_spline_inverse(
            evoked.info, noise_cov=cov, verbose="error", **options
        )
        apply_spline_inverse(evoked, inv, return_residual=True, verbose="error")
    assert not levels


def test_no_call_of_mne_is_given_a_level():
    for path in Path(ours.__file__).parent.rglob("*.py"):
        # A docstring's example is a user's call, and no part of the code.
        text = re.sub(r"(?m)^ *(>>>|\.\.\.) .*", "", path.read_text(encoding="utf-8"))
        assert not re.search(r'verbose=(False|")|(use|set)_log_level', text), path


def test_verbose_decides_what_is_said_in_either_direction(evoked, inv, capsys):
    evoked.data[5] = 0
    with mne.use_log_level("error"):
        assert not said_by(apply_spline_inverse, evoked, inv)
        assert len(said_by(apply_spline_inverse, evoked, inv, verbose="warning")) == 1
    with mne.use_log_level("info"):
        make_spline_inverse(evoked.info, verbose=False).to_mne()
        assert not capsys.readouterr().out
    with pytest.raises(ValueError, match="verbose must be"):
        apply_spline_inverse(evoked, inv, verbose="loud")


@pytest.mark.slow
def test_a_call_gives_each_warning_once(evoked, inv):
    evoked.data[5] = 0
    raw = mne.io.RawArray(evoked.data, evoked.info)
    assert len(said_by(ours.apply_spline_inverse_raw, raw, inv, "auto")) == 1
    evoked.crop(0.09, 0.092)
    assert len(said_by(ours.add_spline_report, mne.Report(), evoked, inv)) == 1


def test_mnes_own_warnings_are_passed_on(evoked, tmp_path):
    ours.setup_sphere_grid(SPHERE, ico=0).save(tmp_path / "a.fif", verbose="error")
    with pytest.warns(RuntimeWarning, match="naming conventions"):
        make_spline_inverse(evoked.info, src=tmp_path / "a.fif")


@pytest.mark.slow
@pytest.mark.parametrize(("verbose", "shown"), [(True, True), (False, False)])
def test_a_search_for_sources_shows_its_progress(
    evoked, cov, verbose, shown, monkeypatch, capsys
):
    import tqdm.auto

    bar = tqdm.auto.tqdm
    monkeypatch.setattr(
        tqdm.auto, "tqdm", lambda **options: bar(**options | dict(delay=0))
    )
    inv = make_spline_inverse(evoked.pick("eeg").info, None, cov, sphere=SPHERE)
    ours.find_spline_sources(evoked, inv, verbose=verbose)
    assert ("Scans for sources" in capsys.readouterr().err) == shown
