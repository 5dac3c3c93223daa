"""What tests and benchmarks share."""

import warnings
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.minimum_norm import apply_inverse, make_inverse_operator

from mne_rkhs_spline import apply_spline_inverse, fit_spline, make_spline_inverse
from mne_rkhs_spline.ball import Field, SplineSpace
from mne_rkhs_spline.studies.layouts import mne_forward

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAMPLE = DATA / "mne_data" / "MNE-sample-data"
AUDVIS = SAMPLE / "MEG" / "sample" / "sample_audvis"
TRANS = f"{AUDVIS}_raw-trans.fif"


def error(found, expected):
    """Relative distance in the Frobenius norm."""
    assert np.shape(found) == np.shape(expected)
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


def said_by(function, *args, **options):
    """The text of each warning that a call gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*args, **options)
    return [str(each.message) for each in caught]


def read_sample(condition="Right visual"):
    evoked = mne.read_evokeds(f"{AUDVIS}-ave.fif", condition, baseline=(None, 0))
    return evoked, mne.read_cov(f"{AUDVIS}-cov.fif")


def read_recording(name):
    stem = DATA / "recordings" / name
    cov = mne.read_cov(f"{stem}-cov.fif".replace("_cm-", "-"))
    return mne.read_evokeds(f"{stem}-ave.fif", 0, verbose="error"), cov


@cache
def sample_bem(ico=3, skull=0.006):
    model = mne.make_bem_model("sample", ico, (0.3, skull, 0.3), SAMPLE / "subjects")
    return mne.make_bem_solution(model)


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


def points_of(src):
    return np.concatenate([space["rr"][space["vertno"]] for space in src])


def peak_of(stc, src=None, **window):
    """The peak's position in mm."""
    vertex, _ = stc.get_peak(**window)
    return 1e3 * (src or stc.src)[0]["rr"][vertex]


def ball_points(rng, count, inner, outer):
    """Random points at radii from inner to outer."""
    points = rng.normal(size=(count, 3))
    radii = rng.uniform(inner, outer, (count, 1))
    return radii * points / np.linalg.norm(points, axis=1, keepdims=True)


def potentials(points):
    """Lead fields of dipoles in an endless conductor, at 40 places around them."""
    offsets = ball_points(np.random.default_rng(1), 40, 0.1, 0.12) - points[:, None]
    return (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).mT / 100


def upper_dipoles(rng, count, inner, outer):
    """Positions in the upper half, and tangential unit moments."""
    points = ball_points(rng, count, inner, outer)
    points[:, 2] = np.abs(points[:, 2])
    moments = np.cross(points, rng.normal(size=(count, 3)))
    return points, moments / np.linalg.norm(moments, axis=1, keepdims=True)


def mne_lead(info, points, conductor, names, trans=None):
    """MNE's lead fields, shape (n_points, 3, n_channels)."""
    forward = mne_forward(info, points, conductor, trans)
    forward = mne.pick_channels_forward(forward, names, ordered=True)
    return forward["sol"]["data"].T.reshape(-1, 3, len(names))


def evoked_of(inv, data, nave=1):
    evoked = mne.EvokedArray(np.zeros(np.shape(data)), inv.info, nave=nave)
    evoked.data = np.array(data)
    return evoked


def at_snr(inv, cov, clean, snr, rng):
    """Add noise of this covariance, at a whitened SNR for each sample."""
    whitener, _, colourer = mne.cov.compute_whitener(
        cov, inv.info, pca=True, return_colorer=True
    )
    clean = snr * clean / np.sqrt(((whitener @ clean) ** 2).mean(axis=0))
    noise = colourer @ rng.normal(size=(len(whitener), clean.shape[1]))
    return evoked_of(inv, clean + noise)


def coverage(inv, kernel, points, rng, snr=3):
    """The share of 95 % intervals that hold currents drawn from a kernel's process."""
    space = SplineSpace.of(inv.physics.sensors, kernel, 1e-13)
    series = np.sqrt(space.weights)[:, None] * rng.normal(size=(len(space.basis), 200))
    clean = space.measure(Field(space.basis, series))[inv.physics.order]
    scale = snr / np.sqrt(((inv.channels.whitener @ clean) ** 2).mean())
    noise = np.linalg.pinv(inv.channels.whitener) @ rng.normal(size=(inv.rank, 200))
    current = fit_spline(evoked_of(inv, scale * clean + noise), inv, "auto")
    truth = Field(space.basis, scale * series)(points - inv.physics.head.centre)
    return np.mean(abs(current(points) - truth) < 1.96 * current.std(points)[..., None])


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
