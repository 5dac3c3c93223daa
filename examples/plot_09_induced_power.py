"""
Induced power, by MNE's own functions
=====================================

The operator is one of MNE's, so the functions of :mod:`mne.minimum_norm` take it as it
is. Here they find a rhythm whose phase differs in each trial, which an average loses.
"""

# %%
# Simulate a burst of 20 Hz over the left hand area, from 0.3 to 0.7 s.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.minimum_norm import source_band_induced_power, source_induced_power

import mne_rkhs_spline as spline

cap = mne.channels.make_standard_montage("biosemi64")
info = mne.create_info(cap.ch_names, 125.0, "eeg").set_montage(cap)
forward = spline.make_template_forward(info, "cortex", ico=3)
hand = mne.transforms.apply_trans(forward["mri_head_t"], [-0.04, -0.02, 0.055])
patch = np.linalg.norm(forward["source_rr"] - hand, axis=1) < 0.012
along_normals = mne.convert_forward_solution(forward, force_fixed=True)
field = along_normals["sol"]["data"][:, patch].mean(axis=1)

rng, times = np.random.default_rng(0), np.arange(-75, 150) / 125
phases = rng.uniform(0, 2 * np.pi, (30, 1, 1))
burst = np.sin(2 * np.pi * 20 * times + phases) * np.exp(-(((times - 0.5) / 0.2) ** 4))
data = 6e-8 * field[:, None] * burst + rng.normal(0, 2e-6, (30, 64, len(times)))
epochs = mne.EpochsArray(data, info, tmin=times[0], baseline=(None, 0))
epochs.set_eeg_reference(projection=True)  # MNE's functions insist on this

# %%
# Power in the beta band, above the baseline's. The estimate is MNE's own, so the
# plot needs the operator's sources.
noise_cov = mne.compute_covariance(epochs, tmax=0)
inv = spline.make_spline_inverse(epochs.info, forward, noise_cov, loose=0.2)
options = dict(
    n_cycles=7, baseline=(-0.4, -0.1), baseline_mode="mean", method="MNE", decim=3
)
stcs = source_band_induced_power(epochs, inv, dict(beta=[18, 22]), df=2, **options)
beta = stcs["beta"].crop(-0.4, 1.0)
fig = spline.plot_spline_estimate(beta, inv.src, unit="Power (A²·m²)", title="Beta")

# %%
# All frequencies, at the strongest source.
vertex, _ = beta.get_peak("lh")
freqs = np.arange(10, 36)
label = mne.Label([vertex], hemi="lh")
power, _ = source_induced_power(epochs, inv, freqs, label, **options)
fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
fig.colorbar(ax.pcolormesh(times[::3], freqs, power[0]), label="Power (A²·m²)")
ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", xlim=(-0.4, 1.0))

# %%
# The power spreads far wider than its source. So does a single point, as its point
# spread shows.
spread = spline.compute_spline_resolution(inv, label, "psf")
fig = spread.plot(title="One point")
