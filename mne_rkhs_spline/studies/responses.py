"""The comparison on responses, in which each method gets all samples of one trial."""

from time import perf_counter
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array, lengths
from .finders import Finder, Found
from .measures import count_peaks, earth_movers_distance, resolution_metrics, summarised
from .response_truths import Truth


def response_row(
    finder: Finder, trials: list[tuple[Truth, mne.Evoked]], centre: Array, seed: int
) -> dict[str, Any]:
    """Run a method on each trial, and return its mean errors and its time."""
    results, seconds, residuals = [], [], []
    for truth, evoked in trials:
        told, start = [len(truth.centres)] if finder.is_told else [], perf_counter()
        found = finder.run(evoked.copy(), *told)
        seconds.append(perf_counter() - start)
        results.append(_errors(found, truth, centre))
        if found.residual is not None:
            residuals.append(found.residual)
    errors = {key: [each[key] for each in results] for key in results[0]}
    if finder.is_told:
        del errors["sources_found"], errors["count_right"]
    return dict(
        summarised(errors, seed),
        residual=float(np.mean(residuals)) if residuals else None,
        seconds=finder.seconds + float(np.median(seconds)),
    )


def _errors(found: Found, truth: Truth, centre: Array) -> dict[str, float]:
    """Hold one estimate against its truth. Finding nothing counts as the ``centre``."""
    points, sizes, _ = found
    count = count_peaks(points, sizes)
    if not count:
        points, sizes = centre[None], np.ones(1)
    # A source with no point of its own is then measured from the strongest.
    order = np.argsort(-sizes)[: np.count_nonzero(sizes)]
    points, sizes = points[order], sizes[order].astype(float)
    error, spread = resolution_metrics(sizes[:, None], points, truth.centres[None])
    true_sizes = lengths(truth.moments.mT).sum(axis=1)
    return dict(
        emd_mm=1e3 * earth_movers_distance(points, sizes, truth.points, true_sizes),
        peak_error_mm=1e3 * error[0],
        spatial_deviation_mm=1e3 * spread[0],
        sources_found=count,
        count_right=count == len(truth.centres),
    )
