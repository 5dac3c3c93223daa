"""
Which components are brain?
===========================

An ICA gives patterns on the scalp. This says what gives each, and where that lies.
"""

# %%
# The simulation has three rhythms and blinks. Add a muscle under one electrode.
import mne
import numpy as np

import mne_rkhs_spline as spline
from mne_rkhs_spline.studies import simulate_hand_movements

raw = simulate_hand_movements()
bursts = np.random.default_rng(0).laplace(0, 8e-6, raw.n_times)
raw.apply_function(lambda eeg: eeg + bursts, "T7")
ica = mne.preprocessing.ICA(6, random_state=0).fit(raw)

# %%
# One row for each component. ``unexplained`` is DIPFIT's residual variance.
inv = spline.make_spline_inverse(raw.info, "template")
table = spline.locate_spline_components(ica, inv)
table[["kind", "x", "y", "z", "error_mm", "unexplained", "lobe"]].round(2)

# %%
# Each topography beside its place. The fourth that is called brain is a mixture of
# ongoing activity, whose wide pattern is like that of a deep source.
fig = spline.plot_spline_components(ica, inv)

# %%
# The table can choose what to remove.
ica.exclude = list(table.index[table["kind"].isin(["eye", "other"])])
cleaned = ica.apply(raw.copy())
for name, data in dict(Before=raw, After=cleaned).items():
    print(f"{name}: Fp1 spans {1e6 * np.ptp(data.get_data('Fp1')):.0f} µV")
