"""The code of the manual's tutorials, run as a reader would."""

import re
import shlex
from glob import glob
from pathlib import Path
from shutil import copyfile
from textwrap import dedent

from real_data import CHOOSING, REPORTING, unpacked_runs

from mne_rkhs_spline.cli import main

DOC = Path(__file__).resolve().parents[1] / "doc"


def lay_out(data, set_variable):
    """Put the recordings where a reader's downloads would be, in the current folder."""
    for name in "eeglab_data.set", "eeglab_data.fdt":
        copyfile(data / "continuous" / name, name)
    copyfile(data / "spikes" / "spikes-epo.fif", "spikes-epo.fif")
    runs = Path("MNE-eegbci-data/files/eegmmidb/1.0.0/S001")
    runs.mkdir(parents=True)
    for file in (data / "continuous").glob("S001*.edf"):
        copyfile(file, runs / file.name)
    for number in CHOOSING + REPORTING:
        folder = "fists" / runs.with_name(f"S{number:03}")
        folder.mkdir(parents=True)
        unpacked_runs(number, folder)
    set_variable("MNE_DATASETS_EEGBCI_PATH", str(Path.cwd()))
    set_variable("MNE_DATASETS_SAMPLE_PATH", str(data / "mne_data"))


def run_page(name):
    """Run a page's Python blocks in the current folder, and return their names."""
    text, names = (DOC / f"{name}.rst").read_text(encoding="utf-8"), {}
    for block in re.findall(r"code-block:: python\n((?:\n|   .*\n)+)", text):
        exec(dedent(block), names)
    return names


def run_command(name):
    """Run a page's command in the current folder, and return its exit status."""
    text = (DOC / f"{name}.rst").read_text(encoding="utf-8").replace("\\\n", "")
    words = shlex.split(re.search(r"\$ mne-rkhs-spline (.*)", text)[1])
    return main([each for word in words for each in sorted(glob(word)) or [word]])
