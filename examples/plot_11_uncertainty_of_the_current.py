"""
The uncertainty of the current
==============================

The spline is the mean of a Gaussian process, so it comes with a standard deviation.
That covers only the part of the current that MEG and EEG can see.
"""

# %%
# It is a little larger under the face and the neck, where there are no sensors.
import matplotlib.pyplot as plt
import numpy as np

import mne_rkhs_spline as spline
from mne_rkhs_spline.studies import simulate_visual_response

evoked, noise_cov = simulate_visual_response()
inv = spline.make_spline_inverse(evoked.info, None, noise_cov)
current = spline.fit_spline(evoked.crop(0.09, 0.09), inv, "auto")
fig = current.std_estimate().plot(views=["left", "front", "bottom", "top"])

# %%
# The current is a field, so it can be followed along any curve: here a ring around
# the head, through the source.
angle = np.linspace(-180, 180, 361)
ring = np.c_[np.sin(np.radians(angle)), -np.cos(np.radians(angle)), 0 * angle + 0.2]
points = inv.sphere["r0"] + 0.06 * ring
mean, std = 1e3 * current(points)[:, 0, 0], 1e3 * current.std(points)[:, 0]
draws = 1e3 * current.sample(points, 0.09, 3, seed=0)[:, 0]

fig, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.fill_between(angle, mean - 1.96 * std, mean + 1.96 * std, alpha=0.2, label="95 %")
ax.plot(angle, draws, color="0.5", lw=0.6, label=["Posterior draws", "_", "_"])
ax.plot(angle, mean, label="Spline")
ax.set_xticks([-180, -90, 0, 90, 180], ["Nose", "Left", "Back", "Right", "Nose"])
ax.set_ylabel("Current to the right (mA/m²)")
legend = fig.legend(loc="outside upper center", ncols=3, frameon=False)
