"""Single dipoles in the sample subject's own head, and how far they are missed."""

import mne
import nibabel
import numpy as np
from mne.minimum_norm import apply_inverse, make_inverse_operator
from mne.transforms import apply_trans
from real_data import SUBJECTS_DIR, TRANS, read_sample

from mne_rkhs_spline import apply_spline_inverse, find_spline_peaks, make_spline_inverse
from mne_rkhs_spline.head.template import anatomy

from .fields import mne_lead
from .signals import at_snr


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
    """The distance in mm from each sample's peak to its true point, in the head."""
    found = find_spline_peaks(evoked, inv).pos
    return 1e3 * np.linalg.norm(found - in_sample_head(points), axis=1)


def bem_peak_errors(bem, rng, lambdas=(100, 10, 1, 1 / 9)):
    """Mean errors in mm for EEG dipoles at SNR 3, each method at its best lambda2."""
    evoked, cov = read_sample()
    info = evoked.pick("eeg", exclude="bads").info
    src = mne.setup_volume_source_space(pos=8.0, bem=bem, add_interpolator=False)
    forward = mne.make_forward_solution(info, TRANS, src, bem, mindist=5.0)
    inv, points = make_spline_inverse(info, forward, cov), forward["source_rr"]
    rows = rng.choice(len(points), 1000)
    lead = forward["sol"]["data"].reshape(len(inv.ch_names), -1, 3)[:, rows]
    noisy = at_snr(inv, cov, (lead * rng.normal(size=(1000, 3))).sum(axis=2), 3, rng)

    def best(apply, operator, method):
        peaks = [
            points[apply(noisy, operator, lambda2, method).data.argmax(axis=0)]
            for lambda2 in lambdas
        ]
        return 1e3 * np.linalg.norm(peaks - points[rows], axis=2).mean(axis=1).min()

    theirs = [
        make_inverse_operator(inv.info, forward, cov, depth=d) for d in (None, 0.8)
    ]
    return dict(
        spline=best(apply_spline_inverse, inv, "sLORETA"),
        sLORETA=min(best(apply_inverse, each, "sLORETA") for each in theirs),
        eLORETA=best(apply_inverse, theirs[0], "eLORETA"),
    )
