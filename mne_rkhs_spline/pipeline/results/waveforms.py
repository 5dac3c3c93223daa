"""Sources' waveforms by condition, their peaks, and their amplitude in each trial."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ...ball.arrays import Array
from ...model.operator import SplineInverse
from ...recording.streams import EpochStream
from ...search.constants import USUAL_CYCLES
from ...sources.measured import Measured, slice_of
from ..preparation import Response
from .table import Tables, long_table

if TYPE_CHECKING:
    import pandas as pd

# The slowest cosines of a window, which give twice the cycles that a response has.
_COSINES = round(4 * USUAL_CYCLES)
# The tables' own columns, for which those of the metadata make way.
_OWN_COLUMNS = "source", "amplitude_nAm", "window", "file"


@dataclass(frozen=True, eq=False)
class ConditionData:
    """What any filter needs of a response to give its tables. It is small.

    All data are whitened by the operator.

    Attributes
    ----------
    names, counts : list of str, ndarray, shape (n_conditions,)
        The conditions, and their numbers of trials.
    times, means : ndarray, shape (n_times,) and (n_conditions, rank, n_times)
        The whole epoch.
    window : slice
        The samples that were searched.
    searched : ndarray, shape (rank, n_samples)
        The mean there, or the difference of two.
    trials, cosines : pandas.DataFrame | None, ndarray, shape (n_trials, rank, n)
        Each trial's condition and metadata, and its slow cosines in the window.
    """

    names: list[str]
    counts: Array
    times: Array
    means: Array
    window: slice
    searched: Array
    trials: pd.DataFrame | None
    cosines: Array

    @classmethod
    def of(
        cls, response: Response, measured: Measured, inv: SplineInverse, filters: Array
    ) -> tuple[ConditionData, Array | None]:
        """Read a response, less any trials that its search left out.

        With trials, the standard errors of the ``filters``' means come too.
        """
        times, sfreq = response.epoch.times, response.info["sfreq"]
        window = slice_of(times, sfreq, *measured.times[[0, -1]])
        if (trials := response.trials) is None:
            averages = response.averages
            means = np.array([inv.rotation @ inv.channels.data_of(e) for e in averages])
            names = [each.comment or "" for each in averages]
            counts, cosines = np.array([e.nave for e in averages]), np.empty((0, 0, 0))
            given = times, means, window, measured.data, None, cosines
            return cls(names, counts, *given), None
        rows = range(len(trials)) if measured.trials is None else measured.trials.rows
        trials, used = trials.iloc[list(rows)], set(rows)
        codes, conditions = trials["condition"].factorize(sort=True)
        sums, slow = np.zeros((len(conditions), inv.rank, len(times))), []
        squares = np.zeros((len(conditions), len(filters), len(times)))
        each = chain(*(EpochStream(side, inv.channels) for side in response.sides))
        kept = (epoch for row, epoch in enumerate(each) if row in used)
        for code, epoch in zip(codes, kept, strict=True):
            white = inv.rotation @ epoch
            sums[code] += white
            squares[code] += (filters @ white) ** 2
            slow.append(_cosines(white[:, window]).astype(np.float32))
        counts = np.bincount(codes)[:, None, None]
        means = sums / counts
        variances = np.maximum(squares / counts - (filters @ means) ** 2, 0)
        errors = np.sqrt(variances / np.where(counts > 1, counts - 1, np.nan))
        given = times, means, window, measured.data, trials, np.array(slow)
        return cls(list(conditions), counts.ravel(), *given), errors

    def tables(self, filters: Array, errors: Array | None = None) -> Tables:
        """Return the tables of waveforms, peaks and trials, for filters (n, rank)."""
        import pandas as pd

        numbers = pd.RangeIndex(1, len(filters) + 1, name="source")
        courses = 1e9 * (filters @ self.means).swapaxes(0, 1)
        waveforms = long_table(len(filters), condition=self.names, time_s=self.times)
        waveforms["moment_nAm"] = courses.ravel()
        if errors is not None:
            waveforms["error_nAm"] = 1e9 * errors.swapaxes(0, 1).ravel()
        inside = courses[..., self.window]
        # All conditions are read at the peak of one polarity: that of their mean.
        signs = np.sign(_extreme(self.counts @ inside))[:, None, None]
        samples = (signs * inside).argmax(axis=2)
        peaks = long_table(len(filters), condition=self.names).assign(
            n_trials=np.tile(self.counts, len(filters)),
            peak_time_s=self.times[self.window][samples].ravel(),
            peak_nAm=np.take_along_axis(inside, samples[..., None], 2).ravel(),
            mean_nAm=inside.mean(axis=2).ravel(),
        )
        peaks["peak_time_s"] = peaks["peak_time_s"].where(peaks["peak_nAm"].notna())
        tables = dict(waveforms=waveforms, peaks=peaks)
        if self.trials is not None:
            own = {name: f"metadata_{name}" for name in _OWN_COLUMNS}
            rows = np.tile(np.arange(len(self.trials)), len(filters))
            trials = self.trials.rename(columns=own).iloc[rows]
            trials.insert(2, "amplitude_nAm", 1e9 * self.amplitudes(filters).ravel())
            tables["trials"] = trials.set_axis(numbers.repeat(len(self.trials)))
        return tables

    def amplitudes(self, filters: Array) -> Array:
        """Return each trial's moment at the peak, (n_sources, n_trials), in A·m.

        The searched waveform is scaled to fit the trial, which is far less noisy than
        one sample, and works for a wave of either sign.
        """
        course = filters @ self.searched
        shape = _cosines(course)
        shape *= (_extreme(course) / ((shape**2).sum(axis=1) + 1e-300))[:, None]
        return np.einsum("sk,tsk->st", shape, filters @ self.cosines)


def _cosines(data: Array) -> Array:
    return scipy.fft.dct(data, norm="ortho")[..., :_COSINES]


def _extreme(courses: Array) -> Array:
    """Return each row's value of the largest size."""
    return courses[np.arange(len(courses)), np.abs(courses).argmax(axis=1)]
