"""The local kernels that a source could have, and what the head gets wrong in a field.

A kernel is BᵀB, where the rows of B are fields of independent currents. Each has a
trace of 1, so that no depth is favoured.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from math import isqrt

import numpy as np
import scipy

from ..ball.arrays import Array, blocks, inverse_root, lengths
from . import constants
from .places import SearchSpace

# In m: on a lattice, rounding would else choose between two points that are as near.
_UNTIED = np.array([1e-6, 2e-6, 4e-6])


@dataclass(frozen=True, eq=False)
class Kernels:
    """Candidates of one kind and one rank.

    Attributes
    ----------
    kind : str
        ``"brain"``, ``"eye"`` or ``"scalp"``.
    places, widths, priors : ndarray, shape (n, 3), (n,) and (n,)
        In m, and each one's chance among all candidates.
    factors : ndarray, shape (n, n_rows, rank)
        The B of each.
    scales : ndarray, shape (n,)
        What its fields were multiplied by.
    moments : ndarray, shape (n, n_rows, 3)
        The net moment in A·m that each row stands for.
    spacing : float
        The side of the cell that each one stands for.
    names : sequence of str
        For the eyes and the scalp, what each candidate is called.
    """

    kind: str
    places: Array
    widths: Array
    priors: Array
    factors: Array
    scales: Array
    moments: Array
    spacing: float = 0.0
    names: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        kind: str,
        places: Array,
        priors: Array,
        fields: Array,
        moments: Array | None = None,
        widths: Array | float = 0.0,
        spacing: float = 0.0,
        names: Sequence[str] = (),
    ) -> Kernels:
        """Scale fields (n, n_rows, rank), which by default are of unit dipoles."""
        sizes = lengths(lengths(fields)).astype(float)[:, None, None] + 1e-300
        moments = (np.eye(3) if moments is None else moments) / sizes
        factors = (fields / sizes).astype(fields.dtype)
        widths = np.broadcast_to(widths, len(places))
        scales = 1 / sizes.ravel()
        return cls(
            kind, places, widths, priors, factors, scales, moments, spacing, names
        )

    @property
    def are_wide(self) -> Array:
        """A mask of the kernels that spread over more than a gyrus or two."""
        return self.widths > sorted(constants.WIDTHS)[1] - 1e-3

    def scaled(self, share: float) -> Kernels:
        """Return the kernels in single precision, with priors that sum to a share."""
        priors = share * self.priors / self.priors.sum()
        return replace(self, priors=priors, factors=self.factors.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Candidates:
    """All the kernels that could give a field in one head. They know no data.

    Attributes
    ----------
    space, dipoles : SearchSpace, Kernels
        Free dipoles all over the brain, which may move between their points.
    focal, outside : list of Kernels
        The brain's points and patches, and the kernels that are not the brain's.
    mirror : ndarray, shape (4, 4) | None
        The matrix that exchanges left and right.
    error : callable
        Gives the covariance of what the head gets wrong in one field.
    place_variance : float
        What the head adds to the variance of a place along each axis, in m².
    widen : callable | None
        In place of :func:`wide_kernels`, so that people with one head can share those.
    """

    space: SearchSpace
    dipoles: Kernels
    focal: list[Kernels]
    outside: list[Kernels]
    mirror: Array | None = None
    error: Callable[[Array], Array | float] = lambda field: 0.0
    place_variance: float = 0.0
    widen: Callable[..., list[Kernels]] | None = None

    @cached_property
    def wide(self) -> list[Kernels]:
        """The brain's kernels that are wider than its patches, if it has any."""
        widest = max(each.widths.max() for each in self.focal)
        widths = tuple(width for width in constants.WIDTHS if width > widest)
        space, widen = self.space, self.widen or wide_kernels
        grid = space.points, space.lead, self.dipoles.priors, space.spacing
        return widen(*grid, widths)

    @property
    def narrow(self) -> list[Kernels]:
        """The kernels of points, patches, the eyes and the scalp."""
        return self.focal + self.outside

    @property
    def tables(self) -> list[Kernels]:
        """All the kernels."""
        return self.narrow + self.wide

    @cached_property
    def gram(self) -> Array:
        """The kernel of a current that fills the brain, with a mean variance of 1."""
        rows = self.dipoles.factors * np.sqrt(self.dipoles.priors)[:, None, None]
        gram = np.tensordot(rows, rows, ((0, 1), (0, 1)))
        return gram / gram.diagonal().mean()

    @cached_property
    def pairs(self) -> tuple[Kernels, Array] | None:
        """Dipoles with their images, and the rows of both halves among the dipoles."""
        if self.mirror is None:
            return None
        points, spacing = self.dipoles.places, self.dipoles.spacing
        images = self.images(points)
        gaps, partners = scipy.spatial.KDTree(points).query(images + _UNTIED)
        rows = ((points - images)[:, 0] > 0) & self.are_lateral(points)
        if not (rows := rows & (gaps < spacing)).any():
            return None
        factors, priors = self.dipoles.factors, self.dipoles.priors[rows]
        both = np.concatenate([factors[rows], factors[partners[rows]]], axis=1)
        pairs = Kernels.of("brain", points[rows], priors, both, np.zeros((6, 3)))
        share = constants.MIRRORED * np.exp(-constants.FURTHER_TERM)
        return pairs.scaled(share), np.array([np.flatnonzero(rows), partners[rows]])

    def images(self, points: Array) -> Array:
        """Return the mirror images of points (..., 3), in the other hemisphere."""
        assert self.mirror is not None
        return points @ self.mirror[:3, :3].T + self.mirror[:3, 3]

    def about_the_image(self, place: Array, points: Array) -> Array:
        """Return how much likelier each point is as the mirror partner of a place."""
        image, dipoles = self.images(place), self.dipoles
        own, everywhere = (
            np.exp(-((lengths(each - image) / constants.ASYMMETRY) ** 2) / 2)
            for each in (points, dipoles.places)
        )
        return own / max(np.average(everywhere, weights=dipoles.priors), 1e-3)

    def are_lateral(self, points: Array) -> Array:
        """Tell which points are far enough from their images to be told apart."""
        if self.mirror is None:
            return np.zeros(points.shape[:-1], bool)
        apart = lengths(points - self.images(points))
        return apart > 4 * constants.ASYMMETRY


def dipoles_in(space: SearchSpace, weights: Array, spacing: float) -> Kernels:
    """Return a dipole's kernel for each point of a space, with these prior weights."""
    dipoles = Kernels.of("brain", space.points, weights, space.lead)
    return replace(dipoles, spacing=spacing).scaled(constants.PRIORS["point"])


def wide_kernels(
    points: Array, lead: Array, weights: Array, spacing: float, widths: Sequence[float]
) -> list[Kernels]:
    """Return independent dipoles under Gaussians, whose variances have these weights.

    Lead fields are smooth, so the currents that are polynomials hold nearly all.
    """
    rows = evenly(points, 0.7 * min(constants.WIDTHS))
    points, weights, lead = points[rows], weights[rows], lead[rows]
    unit = np.abs(lead).max()  # which keeps single precision within its range
    lead, weights = (lead / unit).astype(np.float32), weights / weights.max()
    tables, share = [], constants.PRIORS["wide"] / len(constants.WIDTHS)
    for width in widths:
        cell, rank = max(0.005 + 0.75 * width, spacing), constants.WIDTHS[width]
        centres = evenly(points, cell)
        centres, parts = centres[weights[centres] > weights[centres].mean() / 2], []
        for some in blocks(len(centres), 10 * len(points)):
            offsets = ((points.T - points[centres[some], :, None]) / width).astype("f4")
            shares, *own = _under_gaussians(offsets, weights, lead, rank)
            parts.append((shares @ points, *own))
        places, fields, moments = map(np.concatenate, zip(*parts, strict=True))
        given = places, weights[centres], fields, moments / unit, width, cell
        tables.append(Kernels.of("brain", *given).scaled(share))
    return tables


def _under_gaussians(
    offsets: Array, weights: Array, lead: Array, rank: int
) -> tuple[Array, Array, Array]:
    """Return each point's share, the strongest fields and their net moments.

    The ``offsets`` from each centre are in widths, shape (n_centres, 3, n_points).
    """
    shares = weights.astype("f4") * np.exp(-np.minimum((offsets**2).sum(1) / 2, 18))
    shares /= shares.sum(axis=1, keepdims=True)
    axes = [np.ones_like(shares), *offsets.swapaxes(0, 1)]
    # Polynomials up to the degree d give (d + 2)² - 1 harmonic fields.
    each = combinations_with_replacement(axes, isqrt(rank) - 1)
    polynomials = np.stack([reduce(np.multiply, some) for some in each], axis=1)
    currents = polynomials * shares[:, None]
    orthonormal = inverse_root((currents @ polynomials.mT).astype(float), 1e-5)
    currents = orthonormal.astype("f4") @ currents
    fields = np.tensordot(currents, lead, 1).reshape(len(shares), -1, lead.shape[2])
    moments = currents.sum(axis=2)[..., None, None] * np.eye(3)
    strongest = np.linalg.eigh(fields @ fields.mT.copy())[1][..., -rank:].mT
    return shares, strongest @ fields, strongest @ moments.reshape(len(shares), -1, 3)


def evenly(points: Array, spacing: float) -> Array:
    """Return the rows of the points that are nearest to those of a lattice."""
    cells = np.round(points / spacing)
    order = lengths(points / spacing - cells).argsort(kind="stable")
    return order[np.unique(cells[order].astype(int), axis=0, return_index=True)[1]]


def head_error(
    field: Array, gaps: Array, kinds: Array, size: constants.HeadError
) -> Array:
    """Return the covariance of what a head model gets wrong in one field.

    Parameters
    ----------
    field : ndarray, shape (n_channels,)
        Of one modality, in its own units.
    gaps : ndarray, shape (n_channels, n_channels)
        The squared distances between the sensors.
    kinds : ndarray, shape (n_channels,)
        Channels of one kind have one unit.
    size : HeadError
        How wrong the model is.
    """
    alike, near = kinds[:, None] == kinds, np.exp(-gaps / 2 / constants.SCALP_WIDTH**2)
    # The reference spreads each sensor's error, so none is exact where the field is 0.
    own = size.gain**2 * (field**2 + alike @ field**2 / alike.sum(axis=1) / 4)
    # An electrode that is out of place errs by the field's slope, which its neighbours
    # show along one of the scalp's two directions each.
    others = (gaps > 0) * (near + 1e-12)
    steps = (others * (field[:, None] - field) ** 2).sum(axis=1)
    own += 2 * size.electrode**2 * steps / ((others * gaps).sum(axis=1) + 1e-30)
    return np.diag(own) + size.shape**2 * np.outer(field, field) * near
