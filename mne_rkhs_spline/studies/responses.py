"""The comparison on responses, in which each method gets all samples of one trial."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array, lengths, summed_products
from ..recording.projectors import projected
from .courses import N_TIMES, RESPONSES, Truth, draw_data, draw_truth, with_skull
from .finders import Finder
from .measures import count_peaks, earth_movers_distance, resolution_metrics, summarised
from .world import World

#: The whitened SNR of a response, as a mean over its samples.
SNR = 1


class ResponseStudy:
    """The trials of one scenario in one head, which every method is run on."""

    def __init__(self, world: World, name: str, count: int, seed: int) -> None:
        inv, scenario, conductor = (
            world.methods.spline,
            RESPONSES[name],
            world.conductor,
        )
        head, rng = (
            inv.physics.head,
            np.random.default_rng([seed, list(RESPONSES).index(name)]),
        )
        self._centre, self._seed = head.centre, seed
        if scenario.skull != 1:
            conductor = with_skull(conductor, scenario.skull)
        # A patch may reach out of a real skull, so there are some to spare.
        drawn = [
            draw_truth(scenario, world.cloud, head.centre, head.shells.ball, rng)
            for _ in range(count * (3 if scenario.shape == "patch" else 1))
        ]
        inside, lead = world.lead_fields(
            np.concatenate([each.points for each in drawn]), conductor
        )
        self.trials: list[tuple[Truth, mne.Evoked]] = []
        ends = np.cumsum([len(truth.points) for truth in drawn])
        for truth, end in zip(drawn, ends, strict=True):
            own = (end - len(truth.points) <= inside) & (inside < end)
            if own.sum() == len(truth.points) and len(self.trials) < count:
                fields = summed_products(lead[own], truth.moments)
                evoked = mne.EvokedArray(np.zeros((len(fields), N_TIMES)), inv.info)
                data = draw_data(scenario, fields, inv.channels, SNR, rng)
                evoked.data = projected(data, inv.info)
                self.trials.append((truth, evoked))

    def row(self, finder: Finder) -> dict[str, Any]:
        """Return a method's results."""
        results, seconds, residuals = [], [], []
        for truth, evoked in self.trials:
            told, start = [len(truth.centres)] * finder.is_told, perf_counter()
            estimate = finder.run(evoked.copy(), *told)
            seconds.append(perf_counter() - start)
            results.append(self._measures(estimate.points, estimate.sizes, truth))
            residuals += [] if estimate.residual is None else [estimate.residual]
        samples: dict[str, Array | None] = {
            key: np.array([each[key] for each in results]) for key in results[0]
        }
        if finder.is_told:
            samples.update(sources_found=None, count_right=None)
        return dict(
            summarised(samples, self._seed),
            residual=float(np.mean(residuals)) if residuals else None,
            seconds=finder.seconds + float(np.median(seconds)),
        )

    def _measures(self, points: Array, sizes: Array, truth: Truth) -> dict[str, float]:
        count = count_peaks(points, sizes)
        if not count:  # finding nothing counts as a guess at the centre
            points, sizes = self._centre[None], np.ones(1)
        # A source with no point of its own is then measured from the strongest.
        order = np.argsort(-sizes)[: np.count_nonzero(sizes)]
        points, sizes = points[order], sizes[order].astype(float)
        (error,), (spread,) = resolution_metrics(
            sizes[:, None], points, truth.centres[None]
        )
        true_sizes = lengths(truth.moments.mT).sum(axis=1)
        return dict(
            emd_mm=1e3 * earth_movers_distance(points, sizes, truth.points, true_sizes),
            peak_error_mm=1e3 * error,
            spatial_deviation_mm=1e3 * spread,
            sources_found=count,
            count_right=count == len(truth.centres),
        )
