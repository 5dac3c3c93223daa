"""
A map on the person's own MRI
=============================

Given a forward solution, the spline takes its lead fields and its source space, and
returns MNE's own estimate.
"""

# %%
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import nibabel

import mne_rkhs_spline as spline

root = mne.datasets.sample.data_path()
folder = root / "MEG" / "sample"
mri = dict(subject="sample", subjects_dir=root / "subjects")
noise_cov = mne.read_cov(folder / "sample_audvis-cov.fif")
evoked = mne.read_evokeds(folder / "sample_audvis-ave.fif", "Right visual", (None, 0))
evoked.crop(0.07, 0.11)

bem = mne.make_bem_solution(mne.make_bem_model(ico=3, **mri))
src = mne.setup_volume_source_space(pos=8.0, mri="T1.mgz", bem=bem, **mri)
trans = folder / "sample_audvis_raw-trans.fif"
forward = mne.make_forward_solution(evoked.info, trans, src, bem, mindist=5.0)

# %%
inv = spline.make_spline_inverse(evoked.info, forward, noise_cov)
stc = spline.apply_spline_inverse(evoked, inv, method="sLORETA")
fig = stc.plot(inv["src"], **mri)

# %%
with TemporaryDirectory() as scratch:
    path = Path(scratch) / "visual.nii.gz"
    stc.save_as_volume(path, inv["src"])
    print(nibabel.load(path).shape)
