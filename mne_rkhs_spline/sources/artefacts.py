"""What no average should hold: copies of a trial, wild trials and wild samples."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from hashlib import sha256

import numpy as np

from ..ball.arrays import Array, lengths
from ..base.log import warn
from ..base.messages import listed
from ..search.constants import ARTEFACT, FEWEST


def without_copies(trials: Iterable[Array]) -> Iterator[tuple[int, Array]]:
    """Yield each trial once, with its number. A copy would pass for a response."""
    seen, count = set(), 0
    for trial in trials:
        mark, count = sha256(trial.tobytes()).digest(), count + 1
        if mark not in seen:
            seen.add(mark)
            yield count - 1, trial
    if count > len(seen):
        warn(
            f"{count - len(seen)} of {count} trials are copies of others, and count "
            "only once. Check for events or files that are there twice."
        )


def wild_trials(loudness: Array) -> Array:
    """Return the rows of trials with far more than the usual power, and warn."""
    if len(rows := np.flatnonzero(loudness > ARTEFACT**2)):
        warn(
            f"{len(rows)} of {len(loudness)} trials hold an artefact, of up to "
            f"{np.sqrt(loudness.max()):.0f} times the usual size, so the search leaves "
            f"them out. Counted from 0, they are {listed(rows)}."
        )
    return rows


def wild_samples(mean: Array, times: Array, wanted: Array) -> Array:
    """Return the ``wanted`` samples that jump alone, as at a stimulus, and warn."""
    if len(times) < FEWEST:
        return np.empty(0, int)
    padded = np.pad(mean, ((0, 0), (2, 2)), "reflect").T
    steps = lengths(np.diff(padded, axis=0))
    jumps = np.minimum(steps[1:-2], steps[2:-1])
    usual = np.maximum(np.maximum(steps[:-3], steps[3:]), np.median(steps))
    if len(samples := np.flatnonzero(wanted & (jumps > ARTEFACT * usual))):
        warn(
            f"There is an artefact of one sample at "
            f"{listed(f'{1e3 * time:z.1f}' for time in times[samples])} ms, as from a "
            "stimulator. The search takes the mean of its neighbours instead."
        )
    return samples


def bridged(data: Array, samples: Array) -> Array:
    """Return data in which some samples are the means of their neighbours."""
    if len(samples):
        padded, data = np.pad(data, ((0, 0), (1, 1)), "reflect"), data.copy()
        data[:, samples] = (padded[:, samples] + padded[:, samples + 2]) / 2
    return data
