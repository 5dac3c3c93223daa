"""The study of ``study.py`` with MNE alone: python dics_study.py FILE ....

It is given the template's meshes and grid. It saves each person's map of the change by
DICS with a report, and the group's mean. It neither counts sources nor tests them.
"""

import sys
from itertools import groupby

import mne
import numpy as np
from nilearn.plotting import plot_glass_brain

BAND, BASELINE, WINDOW = (8, 30), (-1, 0), (0.5, 3.5)


def read_epochs(files):
    raw = mne.concatenate_raws([mne.io.read_raw(file) for file in files])
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage("fsaverage_1005").set_eeg_reference(projection=True)
    return mne.Epochs(raw, None, ["T1", "T2"], -1, 3.5, baseline=None, preload=True)


def change(epochs, forward):
    """The window's power over the baseline's in dB, through a filter for both."""
    common, before, during = (
        mne.time_frequency.csd_fourier(epochs, *BAND, *span).mean()
        for span in ((None, None), BASELINE, WINDOW)
    )
    options = dict(pick_ori="max-power", weight_norm="unit-noise-gain", depth=None)
    dics = mne.beamformer.make_dics(epochs.info, forward, common, **options)
    stc, baseline = (
        mne.beamformer.apply_dics_csd(c, dics)[0] for c in (during, before)
    )
    stc.data = 10 * np.log10(stc.data / baseline.data)
    return stc


def save(name, stc, src):
    stc.save(name, overwrite=True)
    report = mne.Report(title=name)
    image = stc.as_volume(src).slicer[..., 0]
    display = plot_glass_brain(image, plot_abs=False, colorbar=True)
    report.add_figure(display.frame_axes.figure, "Change of power")
    display.close()
    report.save(f"{name}.html", open_browser=False, overwrite=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    src, forward, maps = mne.read_source_spaces("template-src.fif"), None, []
    for name, files in groupby(sys.argv[1:], lambda file: file[:4]):
        epochs = read_epochs(files)
        if forward is None:  # all wear the same cap
            bem = mne.make_bem_solution(mne.read_bem_surfaces("template-bem.fif"))
            forward = mne.make_forward_solution(epochs.info, "fsaverage", src, bem)
        maps.append(change(epochs, forward))
        save(name, maps[-1], src)
    save("group", sum(maps) / len(maps), src)
