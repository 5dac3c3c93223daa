"""A ball about the sources of a forward, for the kernel to live on."""

import numpy as np
import scipy

from ..ball.arrays import Array, lengths
from ..ball.shells import Shells
from ..base.reuse import reusable
from .sphere import Head, SphereLike, make_head


def enclosing_head(points: Array, sphere: SphereLike) -> Head:
    """Return the head of ``sphere``, with its ball grown to hold all points."""
    if isinstance(sphere, str) and sphere == "auto":
        centre = _centre_of_least_ball(points)
    else:
        head = make_head(sphere, None)
        if lengths(points - head.centre).max() <= head.shells.ball:
            return head
        centre = head.centre
    ball = max(lengths(points - centre).max() / 0.99, 0.02)
    return Head(centre, Shells.paper(ball / Shells.paper(1.0).ball))


@reusable
def _centre_of_least_ball(points: Array) -> Array:
    """Return the centre of the smallest ball that holds all points.

    The ball is fitted to a few points, and the farthest is added until none is outside.
    """
    mean = points.mean(axis=0)
    unit = (points - mean) / (lengths(points - mean).max() or 1.0)
    centre, held = np.zeros(3), np.empty((0, 3))
    for _ in range(100):
        distance = lengths(unit - centre)
        if distance.max() <= lengths(held - centre).max(initial=0) + 1e-9:
            break
        held = np.r_[held, unit[[distance.argmax()]]]
        # With the unknowns c and t = ‖c‖² − R², holding a point is a linear condition.
        holds = scipy.optimize.LinearConstraint(
            np.c_[2 * held, -np.ones(len(held))], (held**2).sum(axis=1)
        )
        centre = scipy.optimize.minimize(
            lambda x: x[:3] @ x[:3] - x[3],
            [0.0, 0.0, 0.0, -1.0],
            jac=lambda x: np.r_[2 * x[:3], -1.0],
            method="SLSQP",
            constraints=holds,
            tol=1e-15,
        ).x[:3]
    return mean + centre * lengths(points - mean).max()
