"""What there is to explain: a few fields, and the noise of each.

Filtered samples are not independent, and a head model's error repeats in every sample.
Counting either as fresh evidence would invent sources. So the data are reduced to the
few fields that stand out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array
from . import constants
from .candidates import Candidates
from .significance import Samples, standing_out


@dataclass(frozen=True, eq=False)
class Observation:
    """What the search is to explain: the fields of a response, rhythm or component.

    Attributes
    ----------
    fields : ndarray, shape (n_fields, rank)
        The surest first. There is one even if none is significant.
    noises : ndarray, shape (n_fields, rank, rank)
        The covariance of each field's noise.
    p : ndarray, shape (n_fields,)
        The chance that noise gives a field that stands out as much.
    rest : Samples | None
        The data without the significant fields, and draws of them under no effect.
    """

    fields: Array
    noises: Array
    p: Array
    rest: Samples | None = None

    @property
    def is_significant(self) -> bool:
        """Whether there is more than noise."""
        return bool(self.p[0] <= constants.SIGNIFICANT)

    @classmethod
    def of(
        cls,
        samples: Samples,
        candidates: Candidates,
        noise_along: Callable[[Array], Array],
        size_error: float = 0.0,
    ) -> Observation:
        """Keep the significant fields. ``noise_along`` gives a course's covariance."""
        data = samples.values[0].astype(float)
        most = min(constants.MOST_FIELDS, max(len(data) // 3, 1), data.shape[1])
        fields: list[Array] = []
        noises, chances = [], []
        for course, p, rest in standing_out(samples, candidates, size_error):
            # With no noise at all, what is left is the rounding of single precision.
            is_spent = np.abs(rest.values[0]).max() < 1e-4 * np.abs(data).max()
            if fields and (
                p > constants.SIGNIFICANT or len(fields) == most or is_spent
            ):
                break
            field, noise = data @ course, noise_along(course)
            size = np.sqrt(noise.diagonal().mean() + 1e-6 * np.mean(field**2) + 1e-200)
            fields.append(field / size)
            noises.append(noise / size**2)
            chances.append(p)
            if p > constants.SIGNIFICANT:
                break
        return cls(np.array(fields), np.array(noises), np.array(chances), rest)
