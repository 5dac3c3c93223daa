"""Places that the user gives in MNI152: their checks, and their lead fields."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, inverse_root, spacing_of
from ..base.limits import MAX_SOURCES, check_size
from ..head.mni import head_to_mni
from ..search.candidates import Kernels
from ..search.constants import NEAR
from ..search.places import SearchSpace
from .head_model import HeadModel

# Two places are one to the sensors if their fields are correlated more than this. A
# head model's error is about as large as what is then left.
_ALIKE = 0.985


def checked_places(places: Any) -> Array:
    """Return places in mm as an array (n, 3), or refuse what cannot be any."""
    try:
        given = np.atleast_2d(np.asarray(places, dtype=float))
    except (TypeError, ValueError):
        given = np.empty((0, 0))
    if given.shape[1:] != (3,) or not len(given) or not np.isfinite(given).all():
        raise ValueError(
            "places must have x, y and z of each place, in MNI152 (mm), such as "
            f"[[-40, -22, 55]]; got {str(places)[:80]}."
        )
    check_size(len(given), MAX_SOURCES, "places", "For more, extract regions.")
    if 0 < np.abs(given).max() < 0.2:
        raise ValueError("These places look like metres. Give them in mm.")
    return given


def in_the_head(places: Array, head: HeadModel) -> Array:
    """Take places in MNI152 (mm) to the search's frame. Refuse any far outside."""
    inv = head.inv
    to_head = np.linalg.inv(head_to_mni(inv.info, inv.sources))
    points, brain = (
        apply_trans(to_head, places / 1e3),
        inv.physics.sources_in_depth(inv.sources),
    )
    gaps = scipy.spatial.KDTree(brain.points).query(points)[0]
    if gaps.max() > max(NEAR, spacing_of(brain.points)):
        raise ValueError(
            f"The place {_in_words(places[gaps.argmax()])} is outside the brain: the "
            f"head model's nearest source is {1e3 * gaps.max():.0f} mm away. Give "
            "places in MNI152 (mm), with x to the right, y to the front and z up."
        )
    return points - inv.physics.head.centre


def lead_at(points: Array, space: SearchSpace) -> Array:
    """Return the lead fields (n, 3, rank) of the nearest places that a head has."""
    inside = points if space.region is None else space.region.confined(points)
    return space.lead_and_slopes(inside)[0].astype(float)


def kernels_at(places: Array, head: HeadModel, space: SearchSpace) -> list[Kernels]:
    """Return a dipole's kernel for each place (mm), if the sensors tell them apart."""
    points = in_the_head(places, head)
    lead = lead_at(points, space)
    spans = inverse_root(lead @ lead.mT, 0.01) @ lead
    for first, second in combinations(range(len(places)), 2):
        shared = ((spans[first] @ spans[second].T) ** 2).sum()
        alike = np.sqrt(shared / min((spans[k] ** 2).sum() for k in (first, second)))
        if alike > _ALIKE:
            raise ValueError(
                f"These sensors cannot tell the places {_in_words(places[first])} and "
                f"{_in_words(places[second])} apart: their fields are correlated by "
                f"{alike:.3f}. Give one place between them."
            )
    return [
        Kernels.of("brain", point[None], np.ones(1), own[None], spacing=0.001)
        for point, own in zip(points, lead, strict=True)
    ]


def _in_words(place: Array) -> str:
    return "({:z.0f}, {:z.0f}, {:z.0f})".format(*place)
