"""
Beside MNE and LORETA
=====================

Seven inverses of the sample's response to the right visual field, with the same
gradiometers and magnetometers, sphere, grid and λ. :ref:`comparison` has the errors
on simulated sources.
"""

# %%
import matplotlib.pyplot as plt
import mne
from mne.minimum_norm import apply_inverse, make_inverse_operator

import mne_rkhs_spline as spline

folder = mne.datasets.sample.data_path() / "MEG" / "sample"
noise_cov = mne.read_cov(folder / "sample_audvis-cov.fif")
evoked = mne.read_evokeds(folder / "sample_audvis-ave.fif", "Right visual", (None, 0))
evoked.pick("meg").crop(0.09, 0.09)

grid = spline.setup_sphere_grid(evoked.info, pos=6.0)
inv = spline.make_spline_inverse(evoked.info, None, noise_cov, src=grid)
forward = mne.make_forward_solution(evoked.info, None, grid, inv.sphere)

# %%
# MEG sees nothing at the very centre, which MNE's standardised methods cannot take.
seen = abs(forward["source_rr"] - inv.sphere["r0"]).max(axis=1) > 1e-3
outer = mne.VolSourceEstimate(seen[seen, None], [grid[0]["vertno"][seen]], 0, 1)
forward = mne.forward.restrict_forward_to_stc(forward, outer)
theirs = make_inverse_operator(evoked.info, forward, noise_cov)

stcs = {
    "spline": spline.apply_spline_inverse(evoked, inv),
    "spline-sLORETA": spline.apply_spline_inverse(evoked, inv, method="sLORETA"),
    "LORETA": spline.apply_loreta(evoked, forward, noise_cov),
}
for method in "MNE", "dSPM", "sLORETA", "eLORETA":
    stcs[method] = apply_inverse(evoked, theirs, 1 / 9, method)

# %%
# Each map is a level slice through its own peak.
fig, axes = plt.subplots(2, 4, figsize=(13, 5.5), layout="constrained")
axes[0, 3].remove()
for ax, (name, stc) in zip([*axes[0, :3], *axes[1]], stcs.items(), strict=True):
    unit = getattr(stc, "unit", "A·m" if name in ("MNE", "eLORETA") else name)
    spline.plot_spline_estimate(
        stc, grid, views="top", title=name, unit=unit, axes=[ax], show=False
    )
