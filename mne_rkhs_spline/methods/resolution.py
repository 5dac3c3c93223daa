"""Point spread and cross-talk: how an operator blurs a point or a region."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from ..ball.arrays import Array, as_points, lengths, spacing_of, summed_products
from ..base.log import Verbose, log_level
from ..base.messages import check_choice
from ..head.atlas import AtlasLike, labels_of
from ..head.region_map import NEARBY
from ..head.regions import Regions
from ..head.sources import Sources
from ..model.estimate import Estimate
from ..model.filter import Filter, checked_method
from ..model.operator import SplineInverse, as_operator
from ..model.request import Request


def compute_spline_resolution(
    inverse_operator: SplineInverse,
    where: Any,
    function: str = "psf",
    lambda2: float = 1 / 9,
    method: str = "spline",
    *,
    atlas: AtlasLike = "AAL",
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
    verbose: Verbose = None,
) -> Estimate:
    """Compute the point spread or the cross-talk of a point or a region.

    It works for every method and source space, and needs neither a forward nor the
    whole resolution matrix.

    Parameters
    ----------
    inverse_operator : SplineInverse
        Any operator.
    where : array-like | mne.Label | str
        A point, as three floats in head coordinates (m), which stands for its nearest
        source. Or vertex numbers on a grid, a label, the name of a volume label, or
        that of a region of ``atlas``, for which a shell gives way to a volume.
    function : "psf" | "ctf"
        The *point spread* is the estimate's size everywhere, for dipoles at ``where``.
        The *cross-talk* is its size at ``where``, for dipoles at each source.
    lambda2 : float
        The regularisation. There are no data, so it cannot be a rule.
    method : "spline" | "dSPM" | "sLORETA" | "eLORETA"
        As in :func:`apply_spline_inverse`.
    atlas, subject, subjects_dir : object
        As in :func:`locate_points`.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    stc : SplineEstimate | mne.SourceEstimate
        Data of shape (n_points, 1), as a share of the largest. Dipoles are independent,
        and point every way unless the operator is fixed. Sizes are root mean squares.
    """
    inv = as_operator(inverse_operator)
    check_choice(function, ("psf", "ctf"), "function")
    if isinstance(lambda2, str):
        raise ValueError(f"There are no data for the rule {lambda2!r}. Give a number.")
    with log_level(verbose):
        is_name = isinstance(where, str)
        in_atlas = is_name and all(s.get("seg_name") != where for s in inv.src)
        if in_atlas or labels_of(where):
            inv = inv.beyond_a_shell()
            known, name = (atlas, where) if in_atlas else (where, None)
            mri = subject, subjects_dir
            regions = Regions.of(known, inv.sources, inv.info, mri, name)
            shares = regions.shares.sum(axis=0)
        else:
            shares = np.bincount(_rows(where, inv.sources), minlength=len(inv.sources))
        (rows,) = np.nonzero(shares)
        request = Request(lambda2, checked_method(method), None, None, 1)
        spatial = request.filter(inv, 1, partial(inv.power, []))
        measure = _point_spread if function == "psf" else _cross_talk
        sizes = np.sqrt(np.maximum(measure(spatial, rows, shares[rows]), 0))
        unit = "Point spread" if function == "psf" else "Cross-talk"
        values = sizes[:, None] / (sizes.max() or 1)
        return spatial.readout.estimate(values, (0.0, 1.0), unit, spatial.lambda2)


def _rows(where: Any, sources: Sources) -> Array:
    if np.asarray(where).dtype.kind != "f":
        return sources.rows(where)
    if np.shape(where) != (3,):
        raise ValueError(
            f"A point has three coordinates; got the shape {np.shape(where)}."
        )
    distance = lengths(sources.points - as_points(where, "where"))
    if distance.min() > max(NEARBY, spacing_of(sources.points)):
        raise ValueError(
            f"The point lies {1e3 * distance.min():.0f} mm from the nearest source. "
            "Give it in head coordinates and metres; for depth, use a volume."
        )
    return np.array([distance.argmin()])


def _point_spread(spatial: Filter, rows: Array, shares: Array) -> Array:
    inv = spatial.operator
    covariance = np.zeros((inv.rank, inv.rank))
    for places, lead in inv.fields("lead", rows, keep=False):
        covariance += summed_products(shares[places, None, None] * lead, lead)
    return spatial.power(covariance)[:, 0]


def _cross_talk(spatial: Filter, rows: Array, shares: Array) -> Array:
    inv, whole = spatial.operator, spatial.readout
    there = replace(spatial, readout=replace(whole, rows=rows))
    sensitivity, power = there.sensitivity(shares), np.empty(len(whole.rows))
    for places, lead in inv.fields("lead", whole.rows, keep=False):
        power[places] = (np.tensordot(lead, sensitivity, 1) * lead).sum(axis=(1, 2))
    return power
