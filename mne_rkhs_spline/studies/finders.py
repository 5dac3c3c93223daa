"""The inverses that are compared on responses: each says where the moment is."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.beamformer import apply_lcmv, make_lcmv
from mne.inverse_sparse import gamma_map, mixed_norm

from ..ball.arrays import Array, lengths
from ..base.log import calling_mne, log_level
from ..methods.make import make_spline_inverse
from ..methods.variation import apply_spline_tv
from ..model.operator import SplineInverse
from ..sources.responses import find_spline_sources
from .methods import Methods

# The linear methods that are run on responses too.
_MAPS = "spline", "spline-sLORETA", "MNE", "eLORETA", "LORETA"
# MNE's own grid has 15 values from 100 to 10, and takes six times as long.
_SURE_GRID = [60, 40, 27, 18]
# An average has too few samples for a covariance, so LCMV's is from this many epochs.
_EPOCHS = 30
_AS_DIPOLES = dict(return_as_dipoles=True, return_residual=True)


class Found(NamedTuple):
    """Places in head coordinates, and the size of the source or of the map at each.

    ``residual`` is a share of the whitened data's norm.
    """

    points: Array
    sizes: Array
    residual: float | None = None


class Finder(NamedTuple):
    """A method that is ready to ``run``, after ``seconds`` from the Info on.

    It gets an evoked, and the true number of sources only if it ``is_told`` that.
    """

    run: Callable[..., Found]
    seconds: float
    is_told: bool = False


def make_finders(methods: Methods, lambda2: float, exact: bool) -> dict[str, Finder]:
    """Return the methods that assume the sphere, which may be the ``exact`` head."""
    inv, ours, theirs = methods.spline, methods.series_seconds, methods.forward_seconds
    finders = {
        "adaptive": Finder(partial(_adaptive, inv, exact=exact), ours),
        "spline-TV": Finder(partial(_variation, inv), ours),
        "irMxNE": dipole_finder(methods, irmxne),
        "gamma-MAP": dipole_finder(methods, _gamma_map),
        "TRAP-MUSIC": dipole_finder(methods, trap_music)._replace(is_told=True),
        "LCMV": Finder(partial(_lcmv, methods), theirs),
    }
    for name in _MAPS:
        *matrices, seconds = methods.matrices(name, lambda2)
        finders[name] = Finder(partial(_linear, inv, *matrices), seconds)
    return finders


@log_level("error")
def on_template(methods: Methods) -> Finder:
    """Return the adaptive spline in the template head, which knows no MRI either."""
    start = perf_counter()
    inv = make_spline_inverse(methods.info, "template", methods.cov)
    return Finder(partial(_adaptive, inv), perf_counter() - start)


def _adaptive(inv: SplineInverse, evoked: mne.Evoked, exact: bool = False) -> Found:
    sources = find_spline_sources(evoked, inv, exact_head=exact)
    sizes = np.linalg.norm(sources.moment, axis=(1, 2))
    return Found(sources.pos, sizes, np.sqrt(max(1 - sources.share.sum(), 0)))


def _variation(inv: SplineInverse, evoked: mne.Evoked) -> Found:
    stc, rest = apply_spline_tv(evoked, inv, return_residual=True)
    return Found(inv.sources.points, lengths(stc.data), _share(inv, rest.data, evoked))


def _linear(
    inv: SplineInverse, matrix: Array, rest: Array, evoked: mne.Evoked
) -> Found:
    sizes = np.linalg.norm(np.tensordot(matrix, evoked.data, 1), axis=(1, 2))
    return Found(inv.sources.points, sizes, _share(inv, rest @ evoked.data, evoked))


def dipole_finder(methods: Methods, solve: Callable) -> Finder:
    """Return a finder for one of the functions below, which give MNE's dipoles."""

    def run(evoked: mne.Evoked, *count: int) -> Found:
        with calling_mne():
            dipoles, rest = solve(evoked, methods.forward, methods.cov, *count)
        places = np.reshape([dipole.pos[0] for dipole in dipoles], (-1, 3))
        sizes = np.array([np.linalg.norm(dipole.amplitude) for dipole in dipoles])
        return Found(places, sizes, _share(methods.spline, rest.data, evoked))

    return Finder(run, methods.forward_seconds)


def irmxne(*problem: Any, alpha: float | str = "sure") -> tuple[list, mne.Evoked]:
    """Run irMxNE on an evoked, a forward and a covariance, as MNE's example does."""
    options = dict(loose=1.0, depth=0.9, n_mxne_iter=10, sure_alpha_grid=_SURE_GRID)
    return mixed_norm(*problem, alpha, random_state=0, **options, **_AS_DIPOLES)


def _gamma_map(*problem: Any) -> tuple[list, mne.Evoked]:
    # The alpha of MNE's example. Its default tol takes five times as long, to no gain.
    return gamma_map(*problem, alpha=0.5, loose=1.0, tol=1e-3, **_AS_DIPOLES)


def trap_music(
    evoked: mne.Evoked, forward: mne.Forward, cov: mne.Covariance, count: int
) -> tuple[list, mne.Evoked]:
    """Run TRAP-MUSIC for ``count`` dipoles, or for as many as MNE can find."""
    try:
        return mne.beamformer.trap_music(
            evoked, forward, cov, count, return_residual=True
        )
    except ValueError:  # MNE fails when it takes one point twice
        if count == 1:
            raise
        return trap_music(evoked, forward, cov, count - 1)


def _lcmv(methods: Methods, evoked: mne.Evoked) -> Found:
    """Beamform with the covariance that single epochs behind the average would give."""
    inv, forward = methods.spline, methods.forward
    samples = inv.channels.whitener @ evoked.data
    white = samples @ samples.T / samples.shape[1] + (_EPOCHS - 1) * np.eye(inv.rank)
    matrix = inv.channels.colourer @ white @ inv.channels.colourer.T
    with calling_mne():
        filters = make_lcmv(
            evoked.info,
            forward,
            mne.Covariance(matrix, inv.ch_names, [], [], 10**6),
            noise_cov=methods.cov,
            pick_ori="max-power",
            reduce_rank="eeg" not in evoked,
        )
        return Found(forward["source_rr"], lengths(apply_lcmv(evoked, filters).data))


def _share(inv: SplineInverse, part: Array, evoked: mne.Evoked) -> float:
    """Return the whitened norm of a part of the data, over that of all the data."""
    norms = [np.linalg.norm(inv.channels.whitener @ x) for x in (part, evoked.data)]
    return float(norms[0] / norms[1])
