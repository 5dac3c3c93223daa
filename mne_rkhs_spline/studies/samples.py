"""The comparison on single samples, in which each method gives a map."""

from typing import Any

import numpy as np

from ..ball import Basis
from ..ball.arrays import Array, gathered, lengths, summed_products
from ..head.sources import make_sources
from ..recording.info import is_eeg
from ..recording.projectors import projected
from .measures import count_peaks, earth_movers_distance, resolution_metrics, summarised
from .methods import NONLINEAR, ON_SERIES, UNITLESS
from .sample_truths import SCENARIOS, draw_currents
from .signals import whitened_snr
from .world import World

# The edges between deep, middle and shallow, as shares of the ball's radius.
_DEPTHS = (0.55, 0.75)
# The visible part of a current is compared up to this degree.
_VISIBLE_DEGREE = 10
# Points whose point-spread and cross-talk functions are measured.
_PROBES = 100


class SampleStudy:
    """The truths and data of one head, which every method is run on."""

    def __init__(self, world: World, count: int, seed: int) -> None:
        inv, rng = world.methods.spline, np.random.default_rng(seed)
        self._world, self._seed = world, seed
        # No method meets data from its own code: in a sphere, those on the series get
        # MNE's lead fields, and those on MNE's forward get the series'.
        self._series_lead = world.lead
        if world.conductor["is_sphere"]:
            sources = make_sources(world.centre + world.cloud, None, inv.physics.head)
            channels, rows = np.eye(len(inv.ch_names)), sources.rows(None)
            pieces = inv.physics.lead_fields(channels, sources, rows)
            self._series_lead = gathered(pieces, world.lead.shape)
        self._truths = {k: draw_currents(world, k, count, rng) for k in SCENARIOS}
        self._probes = [rng.choice(len(p), _PROBES) for p in (world.cloud, world.grid)]
        white = rng.normal(size=(len(SCENARIOS), inv.rank, count))
        self._noise = inv.channels.colourer @ white
        has_meg, has_eeg = not is_eeg(inv.info).all(), bool(is_eeg(inv.info).any())
        degrees = _VISIBLE_DEGREE * has_meg, _VISIBLE_DEGREE * has_eeg
        self._visible = Basis(world.radius, *degrees)

    def rows(self, method: str, snr: float) -> list[dict[str, Any]]:
        """Return a method's results for each scenario."""
        methods, rows, resolution = self._world.methods, [], {}
        whitener, info = methods.spline.channels.whitener, methods.spline.info
        lead = self._world.lead if method in ON_SERIES else self._series_lead
        if method not in NONLINEAR:
            matrix, to_residual, seconds = methods.matrices(method, snr**-2)
            resolution = self._resolution(matrix, lead)
        for name, noise in zip(SCENARIOS, self._noise, strict=True):
            clean = projected(summed_products(lead, self._truths[name].moments), info)
            scale = snr / whitened_snr(whitener, clean, axis=0)
            data = scale * clean + noise
            if method in NONLINEAR:
                vectors, residual, seconds = methods.run(method, data, snr**-2)
            else:
                vectors, residual = np.tensordot(matrix, data, 1), to_residual @ data
            left = lengths((whitener @ residual).T) / lengths((whitener @ data).T)
            row = dict(scenario=name, residual=float(left.mean()), seconds=seconds)
            rows.append(row | resolution | self._errors(method, name, vectors / scale))
        return rows

    def _errors(self, method: str, name: str, vectors: Array) -> dict[str, Any]:
        """Hold estimates (n_grid, 3, n_trials) against one scenario's truths."""
        world, truth = self._world, self._truths[name]
        maps = np.linalg.norm(vectors, axis=1)
        error, spread = resolution_metrics(maps, world.grid, truth.centres)
        errors = dict(peak_error_mm=1e3 * error, spatial_deviation_mm=1e3 * spread)
        if method not in UNITLESS:
            errors["current_error"] = _relative_error(vectors, truth.density)
            errors["visible_error"] = _relative_error(
                self._visible.project(world.methods.step**3 * vectors, world.grid),
                self._visible.project(truth.moments, world.cloud),
            )
        if name in ("dipole", "two-dipoles"):
            distances = [
                earth_movers_distance(world.grid, sizes, places)
                for sizes, places in zip(maps.T, truth.centres, strict=True)
            ]
            counts = np.array([count_peaks(world.grid, sizes) for sizes in maps.T])
            errors["emd_mm"] = 1e3 * np.array(distances)
            errors["sources_found"] = counts
            errors["count_right"] = counts == truth.centres.shape[1]
        row = summarised(errors, self._seed)
        if name == "dipole":
            depth = np.digitize(lengths(truth.centres[:, 0]) / world.radius, _DEPTHS)
            row["peak_error_mm_by_depth"] = {
                word: 1e3 * float(error[depth == k].mean())
                for k, word in enumerate(("deep", "middle", "shallow"))
                if (depth == k).any()
            }
        return row

    def _resolution(self, matrix: Array, lead: Array) -> dict[str, float]:
        """Measure a linear method's point-spread and cross-talk functions."""
        cloud, grid, (sources, places) = (
            self._world.cloud,
            self._world.grid,
            self._probes,
        )
        row = {}
        for name, left, right, points, centres in (
            ("psf", matrix, lead[sources], grid, cloud[sources]),
            ("ctf", lead, matrix[places], cloud, grid[places]),
        ):
            blocks = np.tensordot(left, right, axes=(2, 2))  # of the resolution matrix
            maps = np.sqrt(np.einsum("aibj,aibj->ab", blocks, blocks))
            error, spread = resolution_metrics(maps, points, centres[:, None])
            row[f"{name}_peak_error_mm"] = 1e3 * float(error.mean())
            row[f"{name}_spatial_deviation_mm"] = 1e3 * float(spread.mean())
        return row


def _relative_error(estimate: Array, truth: Array) -> Array:
    """Return ‖estimate − truth‖ / ‖truth‖ for each entry of the last axis."""
    axes = tuple(range(truth.ndim - 1))
    return np.sqrt(((estimate - truth) ** 2).sum(axes) / (truth**2).sum(axes))
