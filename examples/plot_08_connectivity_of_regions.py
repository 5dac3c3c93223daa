"""
Connectivity between regions, corrected for leakage
===================================================

With a montage and no MRI, epochs become one signed time course for each part of a lobe.
Each also picks up its neighbours, and that alone makes them look connected.
mne-connectivity removes it.
"""

# %%
# Simulate alpha all over the brain. Two sources are stronger, one left occipital and
# one right frontal. They wax and wane together, though their phases are unrelated.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne_connectivity import envelope_correlation, symmetric_orth

import mne_rkhs_spline as spline

cap = mne.channels.make_standard_montage("biosemi64")
info = mne.create_info(cap.ch_names, 100.0, "eeg").set_montage(cap)
forward = spline.make_template_forward(info)
lead = forward["sol"]["data"].reshape(64, -1, 3)
rng = np.random.default_rng(0)


def noise(count, low, high):
    """Return 20 epochs of 30 s for some sources, in a band."""
    white = rng.normal(size=(20, count, 3000))
    banded = mne.filter.filter_data(white, 100.0, low, high, method="iir")
    return banded / banded.std()


background = lead[:, ::50].reshape(64, -1)
data = 2e-9 * background @ noise(background.shape[1], 8, 12)
envelope = np.exp(0.6 * noise(1, None, 0.5))
for place in [-0.025, -0.09, 0.015], [0.028, 0.045, 0.035]:
    in_head = mne.transforms.apply_trans(forward["mri_head_t"], place)
    source = np.linalg.norm(forward["source_rr"] - in_head, axis=1).argmin()
    field = lead[:, source] @ place / np.linalg.norm(place)  # a current outwards
    data += 1e-8 * field[:, None] * envelope * noise(1, 8, 12)
epochs = mne.EpochsArray(data + rng.normal(0, 2e-7, data.shape), info)

# %%
# The atlas ``"lobes"`` has 14 regions, few enough for EEG to tell apart. ``"template"``
# would do in place of the forward.
inv = spline.make_spline_inverse(epochs.info, forward)
regions, leakage = spline.extract_spline_regions(
    epochs, inv, atlas="lobes", return_cross_talk=True
)

# %%
# Leakage has no lag. Orthogonalising takes out all that the time courses share with no
# lag, and needs fewer regions than there are electrodes. Before it, all regions seem
# linked, and some neighbours as strongly as the true pair. After it, only that is left.
courses = regions.get_data()
matrices = {"Leakage": leakage.to_numpy()}
for title, each in (
    ("As they are", courses),
    ("Orthogonalised", symmetric_orth(courses)),
):
    links = envelope_correlation(each, orthogonalize=False).combine()
    matrices[title] = links.get_data("dense")[..., 0]

names = regions.ch_names
fig, axes = plt.subplots(1, 3, figsize=(11, 4.75), layout="constrained", sharey=True)
for ax, (title, matrix) in zip(axes, matrices.items(), strict=True):
    image = ax.imshow(np.where(np.eye(len(names)), np.nan, matrix), vmin=0)
    ax.set(title=title, xticks=range(len(names)), yticks=range(len(names)))
    ax.set_xticklabels(names, rotation=90)
    label = "Amplitude ratio" if title == "Leakage" else "Correlation of envelopes"
    fig.colorbar(image, ax=ax, label=label, location="top", shrink=0.8)
axes[0].set_yticklabels(names)

# %%
# In noisier data, a true link can still lend some of itself to the neighbours of its
# two ends, so read it with the leakage beside it.
