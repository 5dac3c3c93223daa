"""
Epochs and a group study
========================

Each subject's epochs are inverted one at a time, the subjects run in parallel, and
MNE's cluster test takes the result.
"""

# %%
# These simulated subjects share one head. Shells of different heads have the same
# vertex numbers at different places, and adding them warns of that.
import joblib
import mne
import numpy as np

import mne_rkhs_spline as spline
from mne_rkhs_spline.studies import simulate_visual_response


def one_subject(seed):
    """Return the mean dSPM of single trials, less that of their baseline."""
    mne.set_log_level("warning")  # each worker has its own
    evoked, noise_cov = simulate_visual_response(seed)
    noise = np.random.default_rng(seed).normal(size=(20, *evoked.data.shape))
    trials = evoked.data + np.sqrt(noise_cov.data)[:, None] * noise
    epochs = mne.EpochsArray(trials, evoked.info, tmin=evoked.tmin)
    grid = spline.setup_sphere_grid(epochs.info, ico=3)
    inv = spline.make_spline_inverse(epochs.info, None, noise_cov, src=grid)
    stcs = spline.apply_spline_inverse_epochs(
        epochs, inv, 1.0, "dSPM", return_generator=True
    )
    return (sum(stcs) / len(epochs)).apply_baseline((None, 0))


stcs = joblib.Parallel(n_jobs=2)(joblib.delayed(one_subject)(k) for k in range(8))
fig = (sum(stcs) / len(stcs)).plot(title="Mean of 8 subjects")

# %%
# The same code runs on a Dask cluster::
#
#     from dask.distributed import Client
#
#     with Client(scheduler_address), joblib.parallel_config("dask"):
#         stcs = joblib.Parallel()(joblib.delayed(one_subject)(k) for k in range(8))
#
# Where is the response between 80 and 100 ms above the baseline?
means = [stc.copy().crop(0.08, 0.1).mean() for stc in stcs]
t, clusters, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
    np.array([stc.data.T for stc in means]),
    threshold=5.0,
    adjacency=mne.spatial_src_adjacency(means[0].src),
    out_type="mask",
    seed=0,
)
means[0].data = (t * clusters[p.argmin()]).T
fig = means[0].plot(unit="t", title=f"Cluster with p = {p.min():.3f}")
