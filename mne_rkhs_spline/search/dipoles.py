"""Least-squares dipoles at each sample: a scan, then steps for all samples at once."""

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, inverse_root, lengths
from .places import Region, SearchSpace
from .refiner import refine

# The gain in log likelihood at which dipoles have settled.
_SETTLED = 1e-5


def orthonormal(lead: Array) -> Array:
    """Return an orthonormal basis of each lead field's rows."""
    return inverse_root(lead @ lead.mT) @ lead


def seen_part(lead: Array, moments: Array, faint: float) -> Array:
    """Return moments (..., 3, k) less their weakest direction, if it is ``faint``.

    That is a share of the power of the strongest direction.
    """
    powers, axes = np.linalg.eigh(lead @ lead.mT)
    unseen = axes[..., :1] * (powers[..., :1] <= faint * powers[..., -1:])[..., None]
    return moments - unseen @ (unseen.mT @ moments)


def without_span(lead: Array, fields: Array) -> Array:
    """Return fields (..., n, rank) less their projections on the rows of ``lead``."""
    span = orthonormal(lead)
    return fields - fields @ span.mT @ span


def moment_reader(lead: Array) -> Array:
    """Return the map of data to least-squares moments, of the shape of ``lead``."""
    root = inverse_root(lead @ lead.mT)
    return root @ root @ lead


def field_slopes(slopes: Array, moments: Array) -> Array:
    """Return each field's derivatives by its place, (n_samples, 3·n_dipoles, rank)."""
    moved = np.einsum("tkair,tki->tkar", slopes, moments)
    return moved.reshape(len(moved), -1, moved.shape[-1])


class DipoleSearch:
    """Fits dipoles to each sample. Places have shape (n_samples, n_dipoles, 3)."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self._scanned = orthonormal(space.lead)

    def fit(self, data: Array, n_dipoles: int) -> tuple[Array, Array, Array]:
        """Return places, moments and residuals for data of shape (n_samples, rank)."""
        places = np.empty((len(data), 0, 3))
        for _ in range(n_dipoles):
            places, misfit = self._add_dipole(places, data)
        # An early dipole was placed without the later ones, so seek each one again.
        for _ in range(2 * n_dipoles * (n_dipoles > 1)):
            places = np.roll(places, -1, axis=1)
            trial, trial_misfit = self._add_dipole(places[:, :-1], data, places[:, -1])
            better = trial_misfit < misfit
            places[better], misfit[better] = trial[better], trial_misfit[better]
        lead = self._lead(places)
        return places, _moments(lead, data), _residual(lead, data)

    def gains(self, places: Array, data: Array) -> Array:
        """Return the power that one more dipole would explain at each point."""
        n_points, _, rank = self._scanned.shape
        flat = self._scanned.reshape(-1, rank)
        lead = self._lead(places) if places.size else None
        rest = data if lead is None else _residual(lead, data)
        seen = (rest @ flat.T).reshape(len(data), n_points, 3)
        weighted = seen
        if lead is not None:
            spans = orthonormal(lead).reshape(-1, rank)
            overlap = (spans @ flat.T).reshape(len(data), -1, n_points, 3)
            overlap = np.moveaxis(overlap, 1, -1)
            free = (1 + 1e-6) * np.eye(3) - overlap @ overlap.mT
            weighted = np.linalg.solve(free, seen[..., None])[..., 0]
        return np.einsum("tpi,tpi->tp", seen, weighted)

    def _lead(self, places: Array) -> Array:
        """Return the stacked lead fields, shape (n_samples, 3·n_dipoles, rank)."""
        lead = self._space.lead_and_slopes(places.reshape(-1, 3))[0]
        return lead.reshape(len(places), -1, lead.shape[-1])

    def _add_dipole(
        self, places: Array, data: Array, former: Array | None = None
    ) -> tuple[Array, Array]:
        """Scan for one more dipole and refine all; return them and their misfit."""
        best = self._space.points[self.gains(places, data).argmax(axis=1)]
        if former is not None and self._space.region is not None:
            # A start so near its former place would only slide back there.
            near = lengths(best - former) < self._space.spacing
            best[near] = former[near]
        places = np.concatenate([places, best[:, None]], axis=1)
        if self._space.region is not None:
            columns = np.arange(places[0].size).reshape(-1, 3)
            misfit = _Misfit(self._space.region, data, columns)
            places = refine(misfit, places.reshape(len(data), -1), _SETTLED)[:, columns]
        return places, lengths(_residual(self._lead(places), data))


@dataclass(frozen=True, eq=False)
class _Misfit:
    """The :class:`Objective` of places, with free moments and an unknown noise."""

    region: Region
    data: Array
    place_columns: Array

    def evaluate(self, unknowns: Array, rows: Array) -> tuple[Array, Array, Array]:
        data, (n_samples, size) = self.data[rows], unknowns.shape
        lead, slopes = self.region.lead_and_slopes(unknowns.reshape(-1, 3))
        lead = lead.reshape(n_samples, size, -1)
        slopes = slopes.reshape(n_samples, size // 3, *slopes.shape[1:])
        residual, rank = _residual(lead, data), data.shape[1]
        moved = without_span(lead, field_slopes(slopes, _moments(lead, data)))
        misfit = lengths(residual) ** 2 + 1e-20 * lengths(data) ** 2 + 1e-200
        weighted = moved * (rank / misfit)[:, None, None]
        slope = -(weighted @ residual[..., None])[..., 0]
        return rank / 2 * np.log(misfit), slope, weighted @ moved.mT

    def allowed(self, unknowns: Array, before: Array) -> Array:
        places = self.region.confined(unknowns[:, self.place_columns])
        return places.reshape(unknowns.shape)


def _moments(lead: Array, data: Array) -> Array:
    return (moment_reader(lead) @ data[..., None]).reshape(len(data), -1, 3)


def _residual(lead: Array, data: Array) -> Array:
    """Return each sample's data less their projection on its lead fields."""
    return without_span(lead, data[:, None])[:, 0]
