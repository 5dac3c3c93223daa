"""The sources of a rhythm, with their power."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ball.arrays import Array, lengths
from ..drawing.sources import Curves
from .band_power import BandPower
from .explanation import Explanation
from .result import SplineSources
from .source_power import SourcePower

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SplineRhythms(SplineSources):
    """The result of :func:`find_spline_rhythms`: :class:`SplineSources` with power.

    Their ``share`` is of the change, and their ``moment`` is its root mean square in
    the band, along each source's main direction. Their table has ``change_dB`` as
    well, and its peak is where the change is largest.

    Attributes
    ----------
    change : ndarray, shape (n_sources,)
        The power in the window over what it is held against, in dB; negative for a
        fall. Other activity that the filter lets through brings it nearer to 0.
    power : ndarray, shape (n_sources, n_times)
        The variance of each moment in the band, in (A·m)².
    reference : ndarray, shape (n_sources, n_times)
        The power that it is held against: the baseline's mean, the other condition's
        course, or what the bands beside a peak would give.
    times : ndarray, shape (n_times,)
        In s: the middles of segments through the whole epoch, or those of the good
        stretches of continuous data.
    band, window : tuple of float
        In Hz, and in s.
    """

    change: Array
    power: Array
    reference: Array
    band: tuple[float, float]
    window: tuple[float, float]
    _is_a_peak: bool
    _errors: Array | None = None

    @classmethod
    def of_power(cls, explanation: Explanation) -> SplineRhythms:
        """Return the sources that a search of band power found, with their courses."""
        measured = explanation.measured
        assert isinstance(measured, BandPower)
        columns = np.arange(explanation.data.shape[1])
        found = SplineSources.of(explanation, columns, measured.comment)
        own = SourcePower.of(measured, found._filters @ measured.inv.to_channels)
        # A moment is as unsure, by share, as in the column in which it is largest.
        sizes = lengths(found.moment.mT)
        errors = found._moment_covariance[np.arange(len(found)), sizes.argmax(axis=1)]
        factors = own.power / np.maximum(sizes.max(axis=1, keepdims=True), 1e-30) ** 2
        changed: dict[str, Any] = vars(own) | dict(
            moment=found.directions[..., None] * np.sqrt(own.power)[:, None],
            _moment_covariance=factors[..., None, None] * errors[:, None],
            goodness_of_fit=np.full(len(own.times), 100 * found.share.sum()),
            band=measured.comparison.band,
            window=measured.window,
            _is_a_peak=bool(measured.comparison.flanks),
        )
        return cls(**{f.name: getattr(found, f.name) for f in fields(found)} | changed)

    def to_data_frame(self, *args: Any, **options: Any) -> pd.DataFrame:
        """Return the table of :meth:`SplineSources.to_data_frame`, and ``change_dB``.

        Parameters
        ----------
        *args, **options : object
            As there.

        Returns
        -------
        table : pandas.DataFrame
            A row for each source.
        """
        return super().to_data_frame(*args, **options).assign(change_dB=self.change)

    # The rest is internal.

    @property
    def subject(self) -> str:
        """What was searched, as a word for messages: a peak or a change."""
        return "peak" if self._is_a_peak else "change"

    @property
    def whole(self) -> str:
        """What ``share`` is a share of, as a word for messages."""
        return self.subject

    @property
    def span(self) -> str:
        """The band and the window, in words."""
        return "{:g} to {:g} Hz, {:z.3g} to {:z.4g} s".format(*self.band, *self.window)

    @property
    def decibels(self) -> Array:
        """The power over its reference, at each time."""
        tiny = np.finfo(float).tiny
        return 10 * np.log10((self.power + tiny) / (self.reference + tiny))

    @property
    def decibel_errors(self) -> Array | None:
        """The standard errors of ``decibels``; None for continuous data."""
        return self._errors

    def _peaks(self) -> Array:
        inside = (self.window[0] <= self.times) & (self.times <= self.window[1])
        change = np.sign(self.change)[:, None] * self.decibels
        return np.where(inside, change, -np.inf).argmax(axis=1)

    def _sizes_in_words(self) -> list[str]:
        return [f"{change:+5.1f} dB" for change in self.change]

    def _curves(self) -> Curves:
        return Curves(self.times, self.decibels, self.window)
