"""One person's standardised spline on the common grid, blind to their conditions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..ball.arrays import Array, inverse_root
from ..groups.common import common_lead
from ..groups.courses import pooled_power
from ..groups.people import Data
from ..head.mni import head_to_mni
from ..model.operator import DEFAULT_LAMBDA2, SplineInverse
from ..search.constants import QUIETEST, USUAL_CYCLES
from ..search.significance import floored
from ..sources.band_power import BandPower
from ..sources.measured import Measured

# The kernel's power over the noise's. With less, a filter stops more noise, but also a
# strong source that lies between the grid's points.
_SMOOTH = {"response": 0.1, "power": 3.0, "unknown noise": 1 / DEFAULT_LAMBDA2}
# In Hz: differences of responses are seldom faster, unless the window is short.
_FASTEST = 15.0


@dataclass(frozen=True, eq=False)
class Standardised:
    """A spatial filter from whitened data to standardised currents along MNI's axes.

    ``maps`` has shape (3, n_points, rank), and is NaN where the head does not reach.
    ``gain``, of shape (n_points, 1), is the power that a unit moment gives.
    """

    maps: Array
    gain: Array

    @classmethod
    def of(
        cls, data: Data, inv: SplineInverse, noise: Array | None = None
    ) -> Standardised:
        """Make the filter for a ``noise`` covariance.

        By default that is the trials' own, or the operator's for an average.
        """
        if noise is not None:
            kind = "response"
        elif isinstance(data, BandPower):
            noise, kind = pooled_power(data), "power"
        elif data.trials is not None:
            noise, kind = data.trials.moment, "response"
        else:
            noise = np.eye(inv.rank)
            kind = "response" if inv.channels.noise_has_patterns else "unknown noise"
        gram = np.diag(inv.solver.values)
        gram *= _SMOOTH[kind] * len(gram) / np.linalg.solve(noise, gram).trace()
        whitener = inverse_root(noise + gram, 0)
        white = np.tensordot(common_lead(inv), whitener, 1)
        grams = white @ white.mT
        left, _, right = np.linalg.svd(head_to_mni(inv.info, inv.sources)[:3, :3])
        maps = np.tensordot(left @ right @ inverse_root(grams) @ white, whitener, 1)
        gain = grams.trace(axis1=1, axis2=2)[:, None]
        maps[gain[:, 0] == 0] = np.nan
        return cls(maps.swapaxes(0, 1).astype(np.float32, order="C"), gain)

    def __call__(self, data: Array) -> Array:
        """Return the currents (..., 3, n_points, n) of data (..., rank, n)."""
        flat = self.maps.reshape(-1, self.maps.shape[2]) @ data.astype(np.float32)
        return flat.reshape(*data.shape[:-2], *self.maps.shape[:2], -1)

    def power(self, covariance: Array) -> Array:
        """Return the currents' power for a covariance, shape (n_points, 1)."""
        return np.einsum("ipk,ipk->p", self(covariance), self.maps)[:, None]


def time_weights(data: Measured) -> Array:
    """Return a gain for each cosine in the window, which whitens its slow waves."""
    assert data.trials is not None
    whitener = inverse_root(floored(data.trials.moment, 0.1)).astype(np.float32)
    spectra = scipy.fft.dct(whitener @ data.trials.data, norm="ortho")
    power = (spectra**2).mean(axis=(0, 1))
    highest = 2 * max(USUAL_CYCLES, _FASTEST * np.ptp(data.times))
    slow = 1 / (1 + (np.arange(len(power)) / highest) ** 4)
    return np.sqrt(slow / (power / power.mean() + QUIETEST))
