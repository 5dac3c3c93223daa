"""Runs that are clean, stopped, repeated, or have nowhere to write."""

import errno
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from simulators import experiment

from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.base import staging
from mne_rkhs_spline.cli import main

COMMAND = "from mne_rkhs_spline.cli import main; raise SystemExit(main())"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and limits")


@pytest.fixture(autouse=True)
def two_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    evoked = experiment.make_epochs().apply_baseline()["tone"].average().crop(None, 0.2)
    evoked.comment = r"win_$5 - lose_$5 \frac{"
    for name in "ab":
        evoked.save(f"{name}-ave.fif")


def left(folder):
    return sorted(path.name for path in folder.rglob("*"))


@pytest.mark.slow
def test_a_name_with_dollars_stays_text_and_old_results_are_told(tmp_path, capsys):
    command = ["invert", "a-ave.fif", "b-ave.fif", "--head", "sphere"]
    assert main(command) == 0
    assert r"win_$5 - lose_$5 \frac{: 1 source" in capsys.readouterr().out
    (tmp_path / "b-ave.fif").write_text("lost")
    assert main(command) == 1
    warned = capsys.readouterr().err
    assert f"{os.path.join('out', 'b-ave')} still has report.html" in warned
    assert "a-ave still has" not in warned


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("files", "name"), [("a-ave.fif", "SIGTERM"), ("a-ave.fif b-ave.fif", "SIGHUP")]
)
def test_a_signal_leaves_nothing_behind(tmp_path, files, name):
    before, number = left(tmp_path), getattr(signal, name)
    command = [sys.executable, "-c", COMMAND, "invert", *files.split(), "--jobs", "2"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not any(tmp_path.glob(".writing-*")):
            time.sleep(0.05)
        time.sleep(0.5)
        process.send_signal(number)
    assert process.returncode == 128 + number
    assert left(tmp_path) == before


@pytest.mark.slow
@posix
def test_a_disk_that_fills_up_is_named(tmp_path):
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (30_000, 30_000)); "
    command = [sys.executable, "-B", "-c", limit + COMMAND, "invert", "a-ave.fif"]
    run = subprocess.run([*command, "--head", "sphere"], capture_output=True, text=True)
    assert run.returncode == 1
    assert "Cannot write to --out out: file too large" in run.stderr
    assert "Traceback" not in run.stderr
    assert left(tmp_path) == ["a-ave.fif", "b-ave.fif"]


def test_a_read_only_folder_is_named(monkeypatch, capsys):
    def refuse(**options):  # a folder's mode would not stop root
        raise PermissionError(errno.EACCES, "Permission denied", ".writing-abc")

    monkeypatch.setattr(staging, "TemporaryDirectory", refuse)
    assert main(["invert", "a-ave.fif", "--out", "theirs"]) == 1
    warned = capsys.readouterr().err
    assert "Cannot write to --out theirs: permission denied" in warned
    assert ".writing" not in warned


@pytest.mark.slow
def test_nothing_of_an_earlier_group_passes_for_new(tmp_path):
    files = [f"{seed}-ave.fif" for seed in range(3)]
    for seed, file in enumerate(files):
        experiment.make_epochs(seed).apply_baseline()["tone"].average().save(file)
    run = partial(run_spline_analysis, tmax=0.2, head="sphere", out="out", report=False)
    run(files)
    whole = left(tmp_path / "out/group")
    with pytest.warns(RuntimeWarning, match=r"does not renew: out.2-ave\.$"):
        run(files[:2])
    assert left(tmp_path / "out/group") == whole
    with pytest.warns(RuntimeWarning, match=r"does not renew: .*out.group\.$"):
        run(files[0])

    def stop(*_):
        raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning) as said, pytest.raises(KeyboardInterrupt):
        run(files, callback=stop)
    assert left(tmp_path / "out/group") == sorted([*whole, "earlier"])
    assert left(tmp_path / "out/group/earlier") == whole
    stale = [
        Path(str(w.message).split()[0]).name for w in said if "still" in str(w.message)
    ]
    assert stale == ["1-ave", "2-ave", "earlier"]
