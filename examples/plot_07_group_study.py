"""
A group study on the template
=============================

Each subject gets the template head, fitted to their own electrodes. Its sources are the
same places of the brain in everyone, so estimates add up with no morphing, and MNE's
cluster test takes them as they are.
"""

# %%
# Eight simulated subjects differ in the size of their heads, in how the cap sits, and
# by some millimetres in the place of a source in the left temporal lobe. Their data
# come from the template too, so real ones will be less tidy.
import joblib
import mne
import numpy as np

import mne_rkhs_spline as spline


def simulate(seed):
    """Return one subject's epochs, and their forward."""
    rng = np.random.default_rng(seed)
    cap = mne.channels.make_standard_montage("GSN-HydroCel-65_1.0")
    size = rng.uniform(0.95, 1.1)
    for point in cap.dig:
        point["r"] = size * point["r"] + rng.normal(0, 0.002, 3)
    info = mne.create_info(cap.ch_names, 100.0, "eeg").set_montage(cap)
    forward = spline.make_template_forward(info)

    place = rng.normal([-0.052, -0.022, 0.008], 0.004)  # on the template, in m
    in_head = mne.transforms.apply_trans(forward["mri_head_t"], place)
    source = np.linalg.norm(forward["source_rr"] - in_head, axis=1).argmin()
    field = forward["sol"]["data"][:, 3 * source + 2]  # of a current that points up
    times = np.arange(-20, 30) / 100
    signal = 4e-8 * np.outer(field, np.exp(-(((times - 0.1) / 0.03) ** 2)))
    noise = rng.normal(0, 3e-6, (40, *signal.shape))
    return mne.EpochsArray(signal + noise, info, tmin=-0.2, baseline=(None, 0)), forward


def one_subject(seed):
    """Return the standardised response, less that of the baseline."""
    mne.set_log_level("error")  # each worker has its own
    epochs, forward = simulate(seed)
    noise_cov = mne.compute_covariance(epochs, tmax=0)
    inv = spline.make_spline_inverse(epochs.info, forward, noise_cov)
    stc = spline.apply_spline_inverse(epochs.average(), inv, method="sLORETA")
    return stc.apply_baseline((None, 0))


stcs = joblib.Parallel(n_jobs=2)(joblib.delayed(one_subject)(k) for k in range(8))
mean = sum(stcs) / len(stcs)
fig = mean.plot(
    mode="slices", clim=(mean.data.max() / 2, mean.data.max()), title="Mean"
)

# %%
# The same code runs on a Dask cluster::
#
#     from dask.distributed import Client
#
#     with Client(scheduler_address), joblib.parallel_config("dask"):
#         stcs = joblib.Parallel()(joblib.delayed(one_subject)(k) for k in range(8))
#
# Any strong response is above the baseline almost everywhere, since the maps are broad.
# So ask where it is above each subject's mean over the brain, from 80 to 120 ms. The
# test says that there is an effect, and not where it ends.
windows = np.array([stc.copy().crop(0.08, 0.12).mean().data.T for stc in stcs])
_, clusters, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
    windows - windows.mean(axis=2, keepdims=True),
    threshold=4.0,
    tail=1,
    adjacency=mne.spatial_src_adjacency(mean.src),
    out_type="mask",
    seed=0,
)
cluster = mean.mean()
cluster.data = (windows.mean(axis=0) * clusters[p.argmin()]).T
fig = cluster.plot(title=f"The mean in the cluster with p = {p.min():.3f}")

# %%
# ``cluster.save_as_volume("cluster.nii.gz")`` writes it in MNI152, for other programs.
