"""Caps, and the template's surfaces."""

from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial.transform import Rotation

from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.head.template.conductor import SKULL, layers
from mne_rkhs_spline.recording.montage import standard_montage

_IDS = [FIFF[f"FIFFV_BEM_SURF_ID_{name}"] for name in ("HEAD", "SKULL", "BRAIN")]


def cap(montage="biosemi64", sfreq=100.0, names=None):
    """An Info with a standard montage and nothing else."""
    made = standard_montage(montage)
    return mne.create_info(names or made.ch_names, sfreq, "eeg").set_montage(made)


def moved_template(rng, scale=1.0, count=64, noise=0.0):
    """An Info with electrodes on the template's scalp; the matrix from MNI305."""
    matrix = anatomy.own_head_frame().copy()
    turn = Rotation.from_rotvec(rng.normal(0, 0.05, 3)).as_matrix()
    matrix[:3] = scale * turn @ matrix[:3]
    matrix[:3, 3] += rng.normal(0, 0.004, 3)
    skin = anatomy.scalp().points
    skin = rng.choice(skin[skin[:, 2] > -0.025], count, replace=False)
    points = apply_trans(matrix, np.r_[anatomy.fiducials(), skin])
    lpa, nasion, rpa, *places = points + rng.normal(0, noise, points.shape)
    names = [f"EEG {k:03}" for k in range(count)]
    montage = mne.channels.make_dig_montage(
        dict(zip(names, places, strict=True)), nasion, lpa, rpa, coord_frame="head"
    )
    return mne.create_info(names, 100.0, "eeg").set_montage(montage), matrix


def keep_points(info, kinds):
    """Keep some kinds of digitised points: 1 fiducials, 3 electrodes, 4 shape."""
    with info._unlock():
        info["dig"] = [point for point in info["dig"] if point["kind"] in kinds]
    return info


def bem_surfaces(meshes, to_head, skull=SKULL):
    """Points and triangles of scalp, outer and inner skull, as MNE takes them."""
    surfaces = []
    for kind, sigma, (rr, tris) in zip(_IDS, (0.3, skull, 0.3), meshes, strict=True):
        surface = dict(id=kind, sigma=sigma, coord_frame=FIFF.FIFFV_COORD_MRI)
        surface.update(rr=apply_trans(to_head, rr), np=len(rr))
        surface.update(tris=tris, ntri=len(tris))
        surfaces.append(mne.surface.complete_surface_info(surface))
    return surfaces


def template_surfaces(mri_head_t, skull=SKULL):
    """The fitted template's three layers, as MNE's solver takes them."""
    meshes = [(layer.points, layer.triangles) for layer in layers()]
    return bem_surfaces(meshes, mri_head_t, skull)


def write_cortex(subjects_dir):
    """Store nilearn's fsaverage5 as a FreeSurfer subject."""
    import nibabel
    from nilearn.datasets import fetch_surf_fsaverage

    files, folder = fetch_surf_fsaverage(), Path(subjects_dir, "fsaverage", "surf")
    folder.mkdir(parents=True, exist_ok=True)
    for hemi, side in ("lh", "left"), ("rh", "right"):
        for name, source in ("white",) * 2, ("sphere",) * 2, ("sphere.reg", "sphere"):
            surface = nibabel.load(files[f"{source}_{side}"]).agg_data()
            mne.write_surface(folder / f"{hemi}.{name}", *surface, overwrite=True)
