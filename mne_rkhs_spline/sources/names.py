"""Names for places, and the finest that is likely where a place is not sure."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..ball.arrays import Array
from ..head.lobes import chances
from ..head.region_map import Atlas

NOT_LOCALISED, WIDESPREAD = "not localised", "widespread"
# A source with less than this probability on either side is at the midline.
_ONE_SIDED = 0.8


class Name(NamedTuple):
    """What one source is called. ``label`` is printed, and has its ``chance``."""

    label: str = ""
    chance: float = np.nan
    region: str = ""
    nearby: str = ""
    region_probability: float = np.nan
    lobe: str = ""
    lobe_probability: float = np.nan

    @classmethod
    def of(cls, place: Array, covariance: Array, atlas: Atlas) -> Name:
        """Name a place in MNI152 (m), given the covariance of its error."""
        nearby = next(atlas.near(place[None]))
        lobes, regions = chances(atlas, place, covariance)
        region, (lobe, sureness) = [*nearby, ""][0], next(iter(lobes.items()))
        chance = regions.get(region, 0.0)
        label = (region, chance) if region and chance >= 0.5 else _coarser(lobes)
        chance = chance if region else np.nan
        return cls(*label, region, ", ".join(nearby), chance, lobe, sureness)


def _coarser(lobes: dict[str, float]) -> tuple[str, float]:
    """Return the finest likely name: one lobe, either side's, two, or a side."""
    first, chance = next(iter(lobes.items()))
    if chance >= 0.5:
        return first, chance
    sides: dict[str, float] = defaultdict(float)
    kinds: dict[str, float] = defaultdict(float)
    for name, share in lobes.items():
        side, kind = name.split()
        sides[side] += share
        kinds[kind] += share
    side = max(sides, key=sides.__getitem__)
    is_lateral = sides[side] > _ONE_SIDED
    likeliest = sorted(kinds, key=kinds.__getitem__, reverse=True)
    for some in likeliest[:1], likeliest[:2]:
        chance = sum(
            lobes.get(f"{side} {k}", 0) if is_lateral else kinds[k] for k in some
        )
        if chance >= 0.5:
            return f"{side if is_lateral else 'midline'} {' or '.join(some)}", chance
    return (f"{side} hemisphere", sides[side]) if is_lateral else ("midline", np.nan)
