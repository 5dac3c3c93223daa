"""One operator on each kind of source space, with the forward that it agrees with."""

from functools import cache
from tempfile import TemporaryDirectory

import mne
import numpy as np

from mne_rkhs_spline import make_spline_inverse, setup_sphere_grid
from mne_rkhs_spline.head.sphere import make_head
from mne_rkhs_spline.studies import simulate_visual_response
from mne_rkhs_spline.studies.layouts import SPHERE, on_scalp

from .fields import lead_of
from .heads import write_cortex

KINDS = ["surface", "loose", "fixed", "volume", "mixed", "sphere volume", "shell"]
OPTIONS = dict(
    loose=dict(loose=0.2, depth=0.8),
    fixed=dict(fixed=True),
    mixed=dict(loose=dict(surface=0.2, volume=1.0)),
)


@cache
def recording():
    """A fifth of the channels of the built-in response, and their covariance."""
    evoked, cov = simulate_visual_response()
    evoked.pick(evoked.ch_names[::5]).info.normalize_proj()
    return evoked.apply_proj(), mne.pick_channels_cov(cov, evoked.ch_names).copy()


@cache
def cortex():
    """fsaverage's cortex, shrunk to lie in the sphere, with patch statistics."""
    with TemporaryDirectory() as folder:
        write_cortex(folder)
        src = mne.setup_source_space("fsaverage", "ico2", "white", folder, "patch")
    for space in src:
        space["rr"] = 0.65 * space["rr"]
    return src


@cache
def forward(kind):
    sphere = make_head(SPHERE, None).conductor
    info, src, trans = on_scalp(recording()[0].info, sphere), cortex(), "fsaverage"
    if kind in ("volume", "mixed"):
        volume = setup_sphere_grid((0.0, -0.02, 0.0, 0.072), pos=15.0)
        volume[0].update(coord_frame=src[0]["coord_frame"], subject_his_id="fsaverage")
        src = volume if kind == "volume" else src + volume
    elif kind in ("sphere volume", "shell"):
        grid = (
            dict(pos=14.0, radius=0.9) if "volume" in kind else dict(ico=2, radius=0.8)
        )
        src, trans = setup_sphere_grid(SPHERE, **grid), None
        if "volume" in kind:  # MNE has no lead field at the very centre
            src[0]["rr"] += 1e-5
    return mne.make_forward_solution(info, trans, src, sphere)


def operator(kind):
    evoked, cov = recording()
    if kind in ("sphere volume", "shell"):
        src = forward(kind)["src"]
        return make_spline_inverse(evoked.info, None, cov, sphere=SPHERE, src=src)
    return make_spline_inverse(evoked.info, forward(kind), cov, **OPTIONS.get(kind, {}))


def gain(kind):
    """MNE's lead fields along the head's axes, shape (n_points, 3, n_channels)."""
    return np.asarray(lead_of(forward(kind)), dtype=float)
