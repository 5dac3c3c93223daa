"""
The paper's visual experiment
=============================

A pattern in one half of the visual field drives the back of the other hemisphere.
The paper shows this on a recording of its own; MNE's sample has the same paradigm.
"""

# %%
import matplotlib.pyplot as plt
import mne

import mne_rkhs_spline as spline

folder = mne.datasets.sample.data_path() / "MEG" / "sample"
noise_cov = mne.read_cov(folder / "sample_audvis-cov.fif")
conditions = mne.read_evokeds(
    folder / "sample_audvis-ave.fif", ["Left visual", "Right visual"], (None, 0)
)

# %%
# Each map is at its own peak between 70 and 110 ms, seen from the back.
fig, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
for evoked, row in zip(conditions, axes, strict=True):
    for ax, name, picks in zip(
        row, ("MEG", "EEG", "both"), ("meg", "eeg", "data"), strict=True
    ):
        part = evoked.copy().pick(picks).crop(0.07, 0.11)
        inv = spline.make_spline_inverse(part.info, None, noise_cov)
        stc = spline.apply_spline_inverse(part, inv)
        stc.plot(views="back", title=f"{evoked.comment}, {name}", axes=[ax], show=False)

# %%
# A joint current is the sum of two orthogonal parts. MEG sees one that runs along
# spheres about the centre, and EEG one that is a gradient.
current = spline.fit_spline(part, inv)
for name in "meg", "eeg":
    fig = current.part(name).estimate().plot(title=f"{name.upper()} part")
