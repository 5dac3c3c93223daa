"""The candidates in an operator's head: the brain's, the eyes, sensors and muscles."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from ..base.limits import MAX_SEARCHED, check_size
from ..base.reuse import reusable
from ..head.eyes import eye_lead
from ..head.grid import SCAN
from ..head.patches import Patches
from ..head.sources import Sources
from ..head.template import anatomy
from ..search import constants
from ..search.candidates import Candidates, Kernels, dipoles_in, wide_kernels
from ..search.confidence import CHI2_95
from ..search.places import SearchSpace
from .head_model import HeadModel

# In MNI152 (m): the middle of the diencephalon, across which the template's cortex is
# closed, and the height below which muscles lie under the scalp.
_THALAMUS, _RIM = np.array([0, -0.018, 0.01]), 0.025
# The sensors that one muscle reaches.
_OVER_A_MUSCLE = 5


def candidates_in(head: HeadModel) -> Candidates:
    """Return all the kernels that a source could have in a head."""
    inv, sources = head.inv, head.inv.sources
    space = inv.physics.search_space(head.from_channels, sources, interpolate=True)
    weights = _weights(apply_trans(head.to_mni, space.points))
    cell = (
        space.spacing if space.region is None else SCAN * inv.physics.head.shells.ball
    )
    focal = [dipoles := dipoles_in(space, weights, cell)]
    if space.region is None:
        fix = "Use a coarser source space, such as oct6 or ico5."
        check_size(len(sources), MAX_SEARCHED, "sources to search for patches", fix)
        if len((patches := Patches.of(sources)).centres):
            # A dipole that is tilted off the cortex is as rare as one outside it.
            tilted = [dipoles.scaled(constants.NOT_CORTEX * dipoles.priors.sum())]
            focal = [_patches(patches, space, sources), *tilted[sources.fixed :]]
    candidates = Candidates(
        space,
        dipoles,
        focal,
        _outside(head, dipoles),
        head.mirror,
        place_variance=head.place_variance,
        widen=reusable(wide_kernels),
    )
    return replace(candidates, error=partial(head.error, gram=candidates.gram))


def _weights(points: Array) -> Array:
    """Return the prior weights of places in MNI152, which favour the cortex."""
    gaps = _cortex().query(points, distance_upper_bound=0.02)[0]
    near = np.exp(-((gaps / constants.NEAR * 2) ** 2) / 2)
    near *= lengths(points - _THALAMUS) > 2 * constants.NEAR
    return np.maximum(near, constants.NOT_CORTEX)


@cache
def _cortex() -> scipy.spatial.KDTree:
    points = np.concatenate([half.grey for half in anatomy.hemispheres()])
    return scipy.spatial.KDTree(apply_trans(anatomy.MNI305_TO_MNI152, points))


def _patches(patches: Patches, space: SearchSpace, sources: Sources) -> Kernels:
    """Return currents along the normals, in whose net moments the folds cancel."""
    normals, count = sources.normals.astype(np.float32), len(patches.centres)
    own = np.c_[(normals[:, None] @ space.lead)[:, 0], normals]
    sums = np.empty((count, 1, own.shape[1]), np.float32)
    for rows, shares in patches.shares(np.arange(count)):
        sums[rows, 0] = shares.astype(own.dtype) @ own
    given = (
        space.points[patches.centres],
        np.ones(count),
        sums[..., :-3],
        sums[..., -3:],
    )
    kernels = Kernels.of("brain", *given, patches.radii, space.spacing)
    return kernels.scaled(constants.PRIORS["point"])


def _outside(head: HeadModel, dipoles: Kernels) -> list[Kernels]:
    """Return each sensor alone and, if their places are known, muscles and the eyes."""
    inv, sensors, priors = head.inv, head.sensors, constants.PRIORS
    rows = np.flatnonzero(
        lengths(head.from_channels.T * lengths(head.to_channels)[:, None]) > 0.1
    )
    sensors, own = sensors[rows], head.from_channels.T[rows]
    own = own / lengths(own)[:, None]
    names = np.array(inv.ch_names)[rows]
    words = np.where(head.kinds[rows] == "eeg", "electrode ", "sensor ")
    tables = [_on_the_scalp(sensors, own[:, None], words + names, priors["electrode"])]
    if not inv.channels.are_placed:
        return tables
    rim = apply_trans(head.to_mni, sensors)[:, 2] < _RIM
    if rim.any():
        tree = scipy.spatial.KDTree(sensors)
        gaps, near = tree.query(sensors[rim], range(1, _OVER_A_MUSCLE + 1))
        fields = own[near] * np.exp(-((gaps / constants.SCALP_WIDTH) ** 2))[..., None]
        muscles = "muscle near " + names[rim]
        tables.append(_on_the_scalp(sensors[rim], fields, muscles, priors["muscle"]))
    return [*tables, _eyes(head, dipoles)]


def _eyes(head: HeadModel, dipoles: Kernels) -> Kernels:
    """Return the eyes' kernel, with a wide error since their fields can be huge."""
    centre, place = head.inv.physics.head.centre, head.eyes.mean(axis=0)
    lead = eye_lead(head.inv.info, centre + head.eyes, centre)
    gaps = scipy.spatial.distance.cdist(head.sensors, head.sensors, "sqeuclidean")
    kernel = lead.T @ lead
    kernel += (
        constants.EYE_ERROR**2 * kernel * np.exp(-gaps / 2 / constants.SCALP_WIDTH**2)
    )
    kernel = head.from_channels @ kernel @ head.from_channels.T
    # Their currents enter the skull behind them, which widens their field.
    behind = dipoles.factors[lengths(dipoles.places - place / 2).argmin()]
    kernel += constants.EYE_ERROR**2 * kernel.trace() * behind.T @ behind
    values, axes = np.linalg.eigh(kernel)
    fields = (axes * np.sqrt(np.abs(values))).T[-min(16, len(kernel) // 2) :]
    moments = np.linalg.lstsq(head.from_channels @ lead[:3].T, fields.T)[0].T
    # Its cell is so wide that its ellipsoid spans both.
    span = lengths(np.diff(head.eyes, axis=0)).item() * np.sqrt(3 / CHI2_95)
    given = place[None], np.ones(1), fields[None], moments, 0.0, span, ["eye"]
    return Kernels.of("eye", *given).scaled(constants.PRIORS["eye"])


def _on_the_scalp(places: Array, fields: Array, names: Array, prior: float) -> Kernels:
    """Return kernels of what is no current in the head, and so has no moment."""
    given = places, np.ones(len(places)), fields, np.zeros((fields.shape[1], 3))
    return Kernels.of("scalp", *given, 0.0, constants.NEAR, list(names)).scaled(prior)
