"""Heads whose truth is known: the sample's own, and the template moved about."""

import mne
import nibabel
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial.transform import Rotation
from support import SAMPLE, TRANS, at_snr, evoked_of, mne_lead

from mne_rkhs_spline import find_spline_peaks, locate_points
from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.head.template.conductor import SKULL, layers
from mne_rkhs_spline.recording.montage import standard_montage

SUBJECTS_DIR = SAMPLE / "subjects"


def sample_cortex(rng, count):
    """The sample's cortex, 6 mm or more inside its skull; in its MRI (m)."""
    aseg = nibabel.load(SUBJECTS_DIR / "sample" / "mri" / "aseg.mgz")
    voxels = np.argwhere(np.isin(aseg.get_fdata(), [3, 42]))
    voxels = voxels + rng.uniform(-0.5, 0.5, voxels.shape)
    points = apply_trans(aseg.header.get_vox2ras_tkr(), voxels) / 1e3
    rr, tris = mne.read_surface(SUBJECTS_DIR / "sample" / "bem" / "inner_skull.surf")
    inside = anatomy.Surface(rr / 1e3, tris.astype(int)).heights(points) < -0.006
    return rng.choice(points[inside], count, replace=False)


def in_sample_head(points):
    return apply_trans(np.linalg.inv(mne.read_trans(TRANS)["trans"]), points)


def in_mni152(points):
    """The true places in mm, by the sample's Talairach transform."""
    mni305 = apply_trans(mne.read_talxfm("sample", SUBJECTS_DIR), points)
    return 1e3 * apply_trans(anatomy.MNI305_TO_MNI152, mni305)


def dipole_data(inv, cov, points, bem, rng, snr=30):
    """One sample for each point of the sample's MRI, from its own BEM."""
    lead = mne_lead(inv.info, in_sample_head(points), bem, inv.ch_names, TRANS)
    moments = rng.normal(size=(len(points), 1, 3))
    return at_snr(inv, cov, (moments @ lead)[:, 0].T, snr, rng)


def peak_errors(evoked, inv, points):
    """In mm, in the head."""
    found = find_spline_peaks(evoked, inv).pos
    return 1e3 * np.linalg.norm(found - in_sample_head(points), axis=1)


def mni_of(points, inv, **options):
    return locate_points(points, inv, **options)[["x", "y", "z"]].to_numpy()


def head_at(mni, forward):
    """Where places of MNI152 in mm lie in the head of a template forward."""
    mni305 = apply_trans(np.linalg.inv(anatomy.MNI305_TO_MNI152), np.divide(mni, 1e3))
    return apply_trans(forward["mri_head_t"], mni305)


def cap(montage="biosemi64", sfreq=100.0):
    """An Info with a standard montage and nothing else."""
    made = standard_montage(montage)
    return mne.create_info(made.ch_names, sfreq, "eeg").set_montage(made)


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


def response(inv, mni, course=(1.0, 2.0, -1.0), direction=None):
    """Noiseless data of the template's source nearest to a place in MNI152; its row."""
    points = inv.sources.points
    row = np.linalg.norm(points - head_at(mni, inv), axis=1).argmin()
    if direction is None:
        direction = points[row] - inv.sphere["r0"]
    field = direction / np.linalg.norm(direction) @ inv.physics.lead[row]
    return evoked_of(inv, 2e-8 * np.outer(field, course)), row


def keep_points(info, kinds):
    """Keep some kinds of digitised points: 1 fiducials, 3 electrodes, 4 shape."""
    with info._unlock():
        info["dig"] = [point for point in info["dig"] if point["kind"] in kinds]
    return info


def template_surfaces(mri_head_t, skull=SKULL):
    """The fitted template's three layers, as MNE's solver takes them."""
    return [
        mne.surface.complete_surface_info(
            dict(
                id=number,
                sigma=sigma,
                coord_frame=5,
                rr=apply_trans(mri_head_t, layer.points),
                tris=layer.triangles,
                np=len(layer.points),
                ntri=len(layer.triangles),
            )
        )
        for number, sigma, layer in zip(
            (4, 3, 1), (0.3, skull, 0.3), layers(), strict=True
        )
    ]
