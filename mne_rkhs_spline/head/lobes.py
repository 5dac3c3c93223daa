"""Lobes, and the probability of each lobe or region for an uncertain place."""

from __future__ import annotations

from collections import Counter
from functools import cache, lru_cache

import numpy as np
import scipy

from ..ball.arrays import Array
from ..base.cache import from_cache
from .atlas import as_atlas
from .region_map import Atlas

# By the numbers of AAL's regions.
_LOBES = dict(
    frontal=np.r_[1:29, 69, 70],
    insular=np.r_[29, 30],
    cingulate=np.r_[31:37],
    temporal=np.r_[37:43, 55, 56, 79:91],
    occipital=np.r_[43:55],
    parietal=np.r_[57:69],
    subcortical=np.r_[71:79],
    cerebellar=np.r_[91:117],
)
_LOBE_OF = {int(number) - 1: lobe for lobe, own in _LOBES.items() for number in own}
# In m: sources lie in grey matter, so places further from any region do not count.
_MAX_DISTANCE = 0.003


def lobes_at(points: Array) -> list[str]:
    """Return the nearest lobe of places in MNI152, as in "left frontal"."""
    return _with_sides(points, as_atlas("AAL").nearest(points, np.inf))


def chances(
    atlas: Atlas, place: Array, covariance: Array
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the probabilities of lobes, and of regions, for an uncertain place.

    The place is Gaussian in MNI152 (m). The likeliest names come first. What lies in no
    region of the atlas has the name "".
    """
    aal = as_atlas("AAL")
    points, regions = _drawn(tuple(place), tuple(map(tuple, covariance)))
    lobes = _shares(_with_sides(points, regions))
    if atlas is not aal:
        regions = atlas.nearest(points, _MAX_DISTANCE)
    return lobes, _shares([atlas.names[k] if k >= 0 else "" for k in regions])


@lru_cache(maxsize=64)  # a table, a text and a plot each name the same sources
def _drawn(place: tuple, covariance: tuple) -> tuple[Array, Array]:
    """Draw Gaussian places; return those in a region of AAL, and their regions."""
    atlas, (values, axes) = as_atlas("AAL"), np.linalg.eigh(covariance)
    points = place + _normal_points() @ (axes * np.sqrt(np.maximum(values, 0))).T
    regions = atlas.nearest(points, _MAX_DISTANCE)
    if (regions < 0).all():  # a sure place in white matter
        return points, atlas.nearest(points, np.inf)
    return points[regions >= 0], regions[regions >= 0]


def _with_sides(points: Array, regions: Array) -> list[str]:
    return [
        f"{'left' if x < 0 else 'right'} {_LOBE_OF[region]}"
        for x, region in zip(points[:, 0], regions, strict=True)
    ]


def _shares(names: list[str]) -> dict[str, float]:
    return {name: count / len(names) for name, count in Counter(names).most_common()}


@cache
def _normal_points() -> Array:
    return from_cache(_draws, origin=scipy.__version__)[0]  # scipy.stats imports slowly


def _draws() -> tuple[Array]:
    return (scipy.stats.qmc.MultivariateNormalQMC(np.zeros(3), rng=0).random(512),)
