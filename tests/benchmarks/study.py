"""A whole study beside DICS: python tests/benchmarks/study.py [COMMIT].

Eight people's 24 EDF runs go to reports, in new processes on one thread. A commit is
timed too, and left out of the manual's table.
"""

import io
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import common
import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans
from real_data import CHOOSING, HAND_AREAS, REPORTING, session, unpacked_runs
from simulators.heads import template_surfaces
from waiting import COMMAND, ROUNDS, timed

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.template.anatomy import MNI305_TO_MNI152

FLAGS = (
    "--event T1 --event T2 --band 8 30 --tmin 0.5 --tmax 3.5 --montage fsaverage_1005"
)


def write_template(folder):
    """Give MNE our meshes and our grid, and return the grid in MNI152 (mm)."""
    unmoved = mne.Transform("mri", "head")
    mne.write_bem_surfaces(folder / "template-bem.fif", template_surfaces(unmoved))
    forward = ours.make_template_forward(session(CHOOSING[0]).info)
    (space,) = src = forward["src"].copy()
    space["rr"] = apply_trans(
        np.linalg.inv(forward["mri_head_t"]["trans"]), space["rr"]
    )
    space["coord_frame"] = unmoved["from"]
    src.save(folder / "template-src.fif")
    return 1e3 * apply_trans(MNI305_TO_MNI152, space["rr"])


def as_data_set(folder, files):
    """The same runs under BIDS's names, by which earlier commits join them."""
    for name in files:
        link = folder / f"sub-{name[1:4]}" / "eeg"
        link.mkdir(parents=True, exist_ok=True)
        link /= f"sub-{name[1:4]}_task-fist_run-{name[5:7]}_eeg.edf"
        link.symlink_to(folder.parent / name)
    (folder / "dataset_description.json").write_text("{}")
    return folder


def check_out(commit, folder):
    command = ["git", "-C", Path(__file__).parents[2], "archive", commit]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main(folder, commits):
    files = [f.name for n in CHOOSING + REPORTING for f in unpacked_runs(n, folder)]
    grid = write_template(folder)

    def command(*words, again=False, start=""):
        if not again:
            shutil.rmtree(folder / "out", ignore_errors=True)
        seconds = timed(folder, "-c", start + COMMAND, "invert", *words, *FLAGS.split())
        (table,) = folder.glob("out/group/*shared_sources.csv")
        return seconds[1], pd.read_csv(table)[[*"xyz"]].to_numpy()

    def dics():
        seconds = timed(folder, Path(__file__).with_name("dics_study.py"), *files)[1]
        mean = mne.read_source_estimate(folder / "group-vl.stc")
        points, values = grid[mean.vertices[0]], mean.data[:, 0]
        sides = points[:, 0] < 0, points[:, 0] > 0
        return seconds, np.array([points[s][values[s].argmin()] for s in sides])

    runs = *files, "--person", r"S\d+"
    timers = {
        "MNE's DICS, told one peak on each side": dics,
        "The command": lambda: command(*runs),
        "Again, with nothing changed": lambda: command(*runs, again=True),
        "With --jobs 2": lambda: command(*runs, "--jobs", 2),
        "With --no-report": lambda: command(*runs, "--no-report"),
    }
    for commit in commits:
        start = (
            f"import sys; sys.path[:0] = [{str(check_out(commit, folder / 'old'))!r}]; "
        )
        root = as_data_set(folder / "set", files)
        timers[f"Commit {commit}"] = lambda r=root, s=start: command(r, start=s)
    # The first round only fills the caches.
    rounds = [[timer() for timer in timers.values()] for _ in range(1 + ROUNDS)][1:]
    rows = []
    for task, results in zip(timers, zip(*rounds, strict=True), strict=True):
        seconds, places = np.median([each[0] for each in results]), results[0][1]
        left, right = np.linalg.norm(places - HAND_AREAS[:, None], axis=2).min(axis=1)
        row = {"Task": task, "Time (s)": f"{seconds:.1f}", "Sources": len(places)}
        rows.append(row | {"Left (mm)": f"{left:.0f}", "Right (mm)": f"{right:.0f}"})
    common.report("study", rows[: len(rows) - len(commits)])
    common.report("commits", rows[len(rows) - len(commits) :], write=False)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:2])
