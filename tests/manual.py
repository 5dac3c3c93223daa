"""The code of the manual's tutorials, run as a reader would."""

import re
from pathlib import Path
from shutil import copyfile
from textwrap import dedent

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
    set_variable("MNE_DATASETS_EEGBCI_PATH", str(Path.cwd()))
    set_variable("MNE_DATASETS_SAMPLE_PATH", str(data / "mne_data"))


def run_page(name):
    """Run a page's Python blocks in the current folder, and return their names."""
    text, names = (DOC / f"{name}.rst").read_text(encoding="utf-8"), {}
    for block in re.findall(r"code-block:: python\n((?:\n|   .*\n)+)", text):
        exec(dedent(block), names)
    return names
