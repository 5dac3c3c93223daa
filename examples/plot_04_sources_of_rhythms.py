"""
The sources of rhythms
======================

When a hand moves, the rhythm of the opposite hand area falls. This finds it in
simulated EEG, with no MRI: against a baseline, against the other hand, and at rest.
"""

# %%
# The data are not filtered to the band, and they still hold their blinks.
import mne

import mne_rkhs_spline as spline
from mne_rkhs_spline.studies import simulate_hand_movements

raw = simulate_hand_movements()
epochs = mne.Epochs(raw, tmin=-1.5, tmax=3.5, baseline=None, preload=True)
inv = spline.make_spline_inverse(raw.info, "template")

# %%
# The right hand moves from 0 to 2 s. The baseline is all before that.
sources = spline.find_spline_rhythms(epochs["right"], inv, (8, 13), tmin=0.2, tmax=2)
print(sources)
fig = sources.plot(title="The right hand, against the baseline")

# %%
# Against the left hand, it has less power on the left and more on the right.
sources = spline.find_spline_rhythms(
    epochs["right"], inv, (8, 13), tmin=0.2, tmax=2, versus=epochs["left"]
)
fig = sources.plot(title="The right hand, against the left")

# %%
# In a band where nothing happens, there is no source.
print(spline.find_spline_rhythms(epochs, inv, (20, 30), tmin=0.2, tmax=2))

# %%
# Continuous data give the sources of the peak itself. So they show the alpha at the
# back too, which no movement changes.
sources = spline.find_spline_rhythms(raw, inv, (8, 13))
sources.to_data_frame()[["x", "y", "z", "error_mm", "lobe", "change_dB"]].round(1)
