"""
Choosing λ and the kernel
=========================

A small λ fits the noise, and a large one blurs. The evidence finds a value between
them, and can choose the kernel too.
"""

# %%
import matplotlib.pyplot as plt

import mne_rkhs_spline as spline
from mne_rkhs_spline.studies import simulate_visual_response

evoked, noise_cov = simulate_visual_response()
evoked.crop(0.07, 0.11)
inv = spline.make_spline_inverse(evoked.info, None, noise_cov)

fig, axes = plt.subplots(1, 3, figsize=(11, 3.25), layout="constrained")
for ax, lambda2 in zip(axes, (1e-4, "auto", 100.0), strict=True):
    stc = spline.apply_spline_inverse(evoked, inv, lambda2)
    title = f"lambda2 = {stc.lambda2:.3g}" + " (auto)" * (lambda2 == "auto")
    stc.plot(initial_time=0.09, views="back", title=title, axes=[ax], show=False)

# %%
# The L-curve marks each rule's choice. In a window, click on it to choose by hand.
fig = spline.plot_l_curve(inv.lambda_path(evoked), index=430)
print(f"Picked lambda2 = {fig.choice.value:.2g}")

# %%
# Tuning compares the symbols hⁿ·nᵖ, and returns an ordinary operator.
tuned = spline.tune_spline_inverse(evoked, inv)
print(tuned.tuning)
fig = spline.plot_kernel_evidence(tuned)

# %%
fig = spline.apply_spline_inverse(evoked, tuned, "auto").plot(title="Tuned")
