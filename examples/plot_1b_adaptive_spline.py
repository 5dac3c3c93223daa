"""
How many sources, where, and how surely
=======================================

The adaptive spline lets the data add focal terms to the kernel. It needs no count of
sources, no λ and no threshold.
"""

# %%
# Add two weak sources to the built-in response. They have one time course, which
# is hard for beamformers and MUSIC.
import mne
import numpy as np

import mne_rkhs_spline as spline
from mne_rkhs_spline.studies import simulate_visual_response

evoked, noise_cov = simulate_visual_response()
evoked.pick("meg").comment = "Three sources (simulated)"
inv = spline.make_spline_inverse(evoked.info, None, noise_cov)

pos = np.array([[-0.05, 0.005, 0.055], [0.035, 0.01, 0.06]])  # head coordinates, m
ori = np.array([[0.0, 0.6, 0.8], [0.0, 1.0, 0.0]])
pair = mne.Dipole([0.0, 1.0], pos, [1.0, 1.0], ori, [100.0, 100.0])
forward, _ = mne.make_forward_dipole(pair, inv.sphere, evoked.info)
course = 5e-9 * np.exp(-(((evoked.times - 0.2) / 0.03) ** 2))
evoked.data += np.outer(forward["sol"]["data"].sum(axis=1), course)

# %%
# All three are found. The ellipsoids are those of the noise; the deeper source's is
# the largest.
sources = spline.find_spline_sources(evoked, inv)
print(sources)
fig = sources.plot()

# %%
# The same as a table. ``sources.to_dipoles()`` gives them to MNE's own plots.
sources.to_data_frame().round(2)

# %%
# The adapted operator has these sources in its kernel, so its current is focal and
# has depth. It is linear, and applies to other conditions, epochs and raw data.
adapted = spline.adapt_spline_inverse(evoked, inv)
fig = spline.apply_spline_inverse(evoked, adapted).plot(initial_time=0.2)

# %%
# The paper's kernel alone shows only under which part of the head they lie.
fig = spline.apply_spline_inverse(evoked, inv).plot(initial_time=0.2)
