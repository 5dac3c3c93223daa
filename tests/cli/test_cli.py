import os
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import lab_files
import mne
import numpy as np
import pandas as pd
import pytest
from real_data import AUDVIS
from support import error

from mne_rkhs_spline import read_spline_inverse
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.cli.flags import parse
from mne_rkhs_spline.studies.participant import PLACES


def saved_peak(folder):
    """The time (ms) and the place (mm) of the saved estimate's peak."""
    stc = mne.read_source_estimate(folder / "estimate-stc.h5").magnitude()
    row, time = stc.get_peak(vert_as_index=True)
    inv = read_spline_inverse(folder / "operator-spline.h5")
    return 1e3 * time, 1e3 * inv.sources.points[row]


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "rank"), [([], 63), (["--picks", "meg"], 306)])
def test_the_demo_finds_its_sources_and_its_script_repeats_it(flags, rank, tmp_path):
    folder = tmp_path / "new" / "out"
    assert main(["demo", *flags, "--out", str(folder)]) == 0
    assert abs(saved_peak(folder)[0] - 100) <= 5
    assert (folder / "estimate.png").stat().st_size > 10_000
    assert read_spline_inverse(folder / "operator-spline.h5").rank == rank
    found = pd.read_csv(folder / "sources.csv")
    misses = np.linalg.norm(found[[*"xyz"]] - 1e3 * PLACES, axis=1)
    assert (misses < found["error_mm"]).all()
    assert list(found["halves"]) == [2, 2, 2]
    assert (folder / "report.html").stat().st_size < 2.5e6
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<(script|img|link)[^>]* (src|href)=.http", page)
    saved = mne.read_source_estimate(folder / "estimate-stc.h5")
    if not flags:
        again = lab_files.repeated(folder / "report.html")
        assert error(again.estimate.data, saved.data) < 1e-9


@pytest.mark.slow
def test_invert_on_the_sample_as_it_is_stored(data, tmp_path):
    files = [f"{AUDVIS}-ave.fif", "--cov", f"{AUDVIS}-cov.fif", "--out", str(tmp_path)]
    assert (
        main(["invert", *files, "--condition", "Right visual", "--head", "sphere"]) == 0
    )
    _, (x, y, _) = saved_peak(tmp_path)
    assert x < 0
    assert y < -30
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "--no-baseline" in page
    assert "The baseline was -100 to 0 ms" in page


@pytest.fixture
def folder(evoked, tmp_path, monkeypatch):
    """A folder with a file of two conditions; the second holds a NaN."""
    monkeypatch.chdir(tmp_path)
    broken = evoked.copy()
    broken.comment, broken.data[3, 3] = "broken", np.nan
    mne.write_evokeds("two-ave.fif.gz", [evoked, broken])
    evoked.copy().pick("eeg").crop(0.09, 0.09).save("eeg-ave.fif")
    (tmp_path / "text-ave.fif").write_text("not FIF")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("invert none-ave.fif", "no file none-ave.fif"),
        ("invert text-ave.fif", "Cannot read evoked data"),
        ("invert two-ave.fif.gz --cov two-ave.fif.gz", "Cannot read a covariance"),
        ("invert two-ave.fif.gz --condition 2", "0: 'Right visual.*1: 'broken'"),
        ("invert two-ave.fif.gz --condition 1", "NaN"),
        ("invert two-ave.fif.gz --condition broken", "NaN"),
        ("invert two-ave.fif.gz --lambda2=-1", "lambda2"),
        ("invert two-ave.fif.gz --tmin 90", "tm"),
        ("invert two-ave.fif.gz --sphere 0 0 40 90", "millimetres"),
        ("invert two-ave.fif.gz --out text-ave.fif/a", "is a file"),
        ("invert two-ave.fif.gz --lambda2 1/0", "lambda2"),
        ("invert eeg-ave.fif --picks meg", "no good MEG channel"),
        ("invert .", "is a folder"),
        ("invert eeg-ave.fif ./eeg-ave.fif", "given twice"),
        ("invert a b c --cov d --cov e", "2 times for 3 files"),
        ("invert a b --jobs 0", "--jobs"),
        ("invert eeg-ave.fif --event 0", "no condition '0'"),
        ("invert eeg-ave.fif --condition 0 --event a", "by itself"),
        ("invert eeg-ave.fif --forward a --head sphere", "own head"),
        ("invert eeg-ave.fif --forward text-ave.fif", "Cannot read a forward"),
        ("invert eeg-ave.fif --montage text-ave.fif", "Cannot read electrodes"),
        ("invert eeg-ave.fif --method LORETA", "method"),
        ("compare --cov text-ave.fif", "--cov needs"),
        ("paper --data .", "clone"),
    ],
)
def test_a_mistake_gives_one_message_and_no_output(folder, arguments, message, capsys):
    before = set(folder.iterdir())
    assert main(arguments.split()) == 1
    assert re.fullmatch(f"error: .*{message}.*\n", capsys.readouterr().err)
    assert set(folder.iterdir()) == before


def test_a_flag_takes_a_fraction():
    assert parse(["invert", "a.fif", "--lambda2", "1/4"]).lambda2 == 0.25


def test_the_mathematics_imports_no_mne():
    code = "import sys, mne_rkhs_spline.solvers; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_any_console(evoked, folder, encoding):
    evoked.pick("eeg").crop(0.09, 0.09).comment = "été"
    evoked.save("a-ave.fif")
    code = "from mne_rkhs_spline.cli import main; raise SystemExit(main())"
    arguments = "invert", "a-ave.fif", "--head=sphere", "--out", "λ"
    printed = subprocess.check_output(
        [sys.executable, "-c", code, *arguments, "--no-report"],
        env=dict(os.environ, PYTHONIOENCODING=encoding),
        encoding=encoding,
    )
    assert "Wrote to lambda: " in printed
    assert len(list((folder / "λ").iterdir())) == 8


@pytest.mark.slow
def test_a_folder_in_the_way_keeps_every_file_out(folder, capsys):
    (folder / "out" / "report.html").mkdir(parents=True)
    (folder / "out" / "estimate.png").write_text("old")
    assert main(["invert", "eeg-ave.fif", "--head=sphere"]) == 1
    assert "report.html is a folder" in capsys.readouterr().err
    assert len(list((folder / "out").iterdir())) == 2
    assert (folder / "out" / "estimate.png").read_text() == "old"


@pytest.mark.parametrize("is_one_file", [True, False])
def test_a_warning_is_under_the_answer_and_on_no_screen_twice(folder, is_one_file):
    with (
        open("out.txt", "w") as out,
        open("out.txt" if is_one_file else "err.txt", "a") as err,
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        assert main(["invert", "eeg-ave.fif", "--head=sphere", "--no-report"]) == 0
    lines = Path("out.txt").read_text().splitlines()
    (row,) = (k for k, line in enumerate(lines) if "and no baseline" in line)
    assert "went in" in lines[1]
    assert all(line.startswith("Warning: ") for line in lines[2 : row + 1])
    assert is_one_file or "and no baseline" in Path("err.txt").read_text()
