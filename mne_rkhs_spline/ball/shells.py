"""A head of concentric shells, and how it passes potentials to the scalp."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array


@dataclass(frozen=True)
class Shells:
    """A source ball inside any number of concentric conducting shells.

    Parameters
    ----------
    radii : tuple of float
        Rising outer radii in m, from the ball to the scalp.
    conductivities : tuple of float
        In S/m. Each fills the space just inside its radius.
    """

    radii: tuple[float, ...]
    conductivities: tuple[float, ...]

    def __post_init__(self) -> None:
        values = np.r_[self.radii, self.conductivities]
        if (
            not 0 < len(self.radii) == len(self.conductivities)
            or not (np.isfinite(values) & (values > 0)).all()
            or (np.diff(self.radii) < 0).any()
        ):
            raise ValueError(
                "A head needs positive rising radii with one positive conductivity "
                f"each, got radii {self.radii} and conductivities "
                f"{self.conductivities}."
            )

    @classmethod
    def paper(cls, scalp: float = 0.085) -> "Shells":
        """Return the paper's brain, fluid, skull and scalp, scaled to a head.

        Parameters
        ----------
        scalp : float
            The outer radius in m.

        Returns
        -------
        shells : Shells
            Radii in the ratio 71 : 72 : 79 : 85, with 0.33, 1, 0.042 and 0.33 S/m.
        """
        radii = tuple(float(scalp) * (each / 85) for each in (71, 72, 79, 85))
        return cls(radii, (0.33, 1.0, 0.042, 0.33))

    @property
    def ball(self) -> float:
        """The radius of the source ball in m."""
        return self.radii[0]

    @property
    def scalp(self) -> float:
        """The outer radius in m."""
        return self.radii[-1]

    def beta(self, n: ArrayLike) -> Array:
        """Return the transfer factors β_n of the potential.

        Parameters
        ----------
        n : array-like of int
            Degrees, from 1.

        Returns
        -------
        beta : ndarray, shaped like n
            In Ω·m. A uniform head gives 1 / (σ (2n + 1)).

        Examples
        --------
        >>> Shells.paper().beta([1, 2]).round(6).tolist()
        [1.016117, 0.553376]
        """
        n = np.asarray(n, dtype=float)
        radii, sigma = self.radii, self.conductivities
        # Carried inwards: the ratio of the growing to the decaying solution.
        ratio, gain = (n + 1) / n, np.ones_like(n)
        for outer in range(len(radii) - 1, 0, -1):
            ratio = ratio * (radii[outer - 1] / radii[outer]) ** (2 * n + 1)
            contrast = sigma[outer] / sigma[outer - 1]
            jump = (n * (ratio + 1) - contrast * (n * ratio - n - 1)) / (2 * n + 1)
            ratio, gain = (ratio + 1) / jump - 1, gain / jump
        return gain / (sigma[0] * (2 * n + 1))
