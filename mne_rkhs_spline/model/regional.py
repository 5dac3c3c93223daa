"""A filter reduced to one signed row for each region."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..ball.arrays import Array, directions
from ..head.regions import Regions
from .decomposed import Decomposed
from .filter import Filter

# Currents in the central sulcus point forwards, and those of hearing upwards.
_UP_AND_FORWARD, _SLANT = np.array([0.0, 1.0, 1.0]), 0.3


@dataclass(frozen=True, eq=False)
class RegionalFilter:
    """The mean of a filter's vectors over each region, along one direction.

    Attributes
    ----------
    rotated : ndarray, shape (n_regions, rank)
        The map from data along the eigenvectors of G.
    centres, orientations : ndarray, shape (n_regions, 3)
        In head coordinates.
    """

    operator: Decomposed
    regions: Regions
    rotated: Array
    centres: Array
    orientations: Array

    @classmethod
    def of(
        cls, spatial: Filter, regions: Regions, covariance: Array | None
    ) -> RegionalFilter:
        """Orient each region, by the operator or by a ``covariance`` of channels."""
        inv, means = spatial.operator, spatial.means(regions.shares)
        centres = regions.shares @ inv.sources.points
        offsets = centres - inv.physics.head.centre
        # The operator sees two or three directions about equally, so the best of them
        # would differ from head to head. A fixed one, bent towards them, does not.
        expected = (means * inv.solver.values) @ means.mT
        orientations = directions((expected @ _reference(offsets)[..., None])[..., 0])
        if covariance is not None:
            best = np.linalg.eigh(means @ inv.rotated(covariance) @ means.mT)[1][
                ..., -1
            ]
            agrees = (best * orientations).sum(axis=1, keepdims=True) >= 0
            orientations = np.where(agrees, best, -best)
        rotated = (orientations[:, None] @ means)[:, 0]
        return cls(inv, regions, rotated, centres, orientations)

    def matrix(self) -> Array:
        """Return the map from channels, shape (n_regions, n_channels)."""
        return self.rotated @ self.operator.rotation

    def cross_talk(self) -> Array:
        """Return how strongly each region's time course picks up each other region.

        An entry is the amplitude in its row's time course for random dipoles in its
        column's region, over the amplitude for dipoles in the row's own region.
        """
        inv, shares = self.operator, sparse.csc_array(self.regions.shares)
        rows = np.flatnonzero(shares.sum(axis=0))
        power = np.zeros((len(self.rotated),) * 2)
        for places, lead in inv.fields("lead", rows, keep=False):
            picked_up = (np.tensordot(lead, self.rotated, (2, 1)) ** 2).sum(axis=1)
            power += (shares[:, rows[places]] @ picked_up).T
        own = np.diag(power)[:, None]
        return np.sqrt(power / np.where(own > 0, own, np.nan))


def _reference(offsets: Array) -> Array:
    """Return outward directions, slanted up and forwards so that MEG sees them."""
    outward = directions(offsets)
    along = _UP_AND_FORWARD - outward * (outward @ _UP_AND_FORWARD)[:, None]
    return outward + _SLANT * directions(along)
