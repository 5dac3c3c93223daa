"""How the two sides differ in each cluster, and which clusters are one effect."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..ball.arrays import Array
from .clusters import SIZE, VECTOR, Cluster
from .contrast import ALPHA, Contrast

#: A cluster's core lies above this share of its peak, and gives its place and change.
CORE = 0.6
# Currents whose cosine is under this, or which are over 120° apart, have reversed.
_REVERSED = -0.5


class Effect(NamedTuple):
    """A cluster as it is reported.

    Its ``change`` is "size", "sign" or "direction", and its ``sign`` is 1 where the
    first side is the stronger. Its ``t`` and the ``strength`` of the difference have
    shape (n_places, n_bins), and the second is 0 outside it.
    """

    p: float
    change: str
    sign: int
    mask: Array
    t: Array
    strength: Array


def effects_of(
    contrast: Contrast, t: Mapping[str, Array], clusters: list[Cluster]
) -> list[Effect]:
    """Merge overlapping clusters into effects, and sort them by their p.

    One effect shows in several measures. A significant size is the easiest to read, so
    its cluster is the one that is kept.
    """
    products, power = _products_and_power(contrast)
    effects: list[Effect] = []
    owner = np.full(t[next(iter(t))].shape, -1)
    for p, sign, measure, mask in sorted(
        clusters, key=lambda each: each.p >= ALPHA or each.measure != SIZE
    ):
        strength = mask * (power[measure] if measure in power else power[VECTOR])
        if (first := owner.flat[np.abs(strength).argmax()]) >= 0:
            effects[first] = effects[first]._replace(p=min(effects[first].p, p))
            continue
        mask, strength = mask & (owner < 0), np.abs(strength) * (owner < 0)
        change = "size"
        if products is not None and not (measure == SIZE and contrast.is_of_levels):
            core = np.maximum(strength - CORE * strength.max(), 0)
            change, stronger = _change(*np.tensordot(products, core, 2))
            sign = sign if measure == SIZE else stronger
        owner[mask] = len(effects)
        own = t[measure] if measure == SIZE else sign * t[measure]
        effects.append(Effect(p, change, sign, mask, own, strength))
    return sorted(effects, key=lambda each: each.p)


def _products_and_power(contrast: Contrast) -> tuple[Array | None, dict[str, Array]]:
    """Return a·a, b·b and a·b of the sides' currents, and each measure's difference."""
    if contrast.power is not None:
        return contrast.products, {VECTOR: contrast.power}
    products, power = None, {}
    if VECTOR in contrast.measures:
        a, b, of_a, of_b = contrast.design.ends(contrast.measures[VECTOR])
        aa, bb, ab = ((x * y).sum(axis=0) for x, y in ((a, a), (b, b), (a, b)))
        products, power[VECTOR] = np.array([aa - of_a, bb - of_b, ab]), aa + bb - 2 * ab
    if SIZE in contrast.measures and (contrast.is_of_levels or not power):
        a, b, *_ = contrast.design.ends(contrast.measures[SIZE])
        power[SIZE] = (a - b)[0]
    return products, power


def _change(aa: float, bb: float, ab: float) -> tuple[str, int]:
    """Name the larger part of |a − b|² = (|a| − |b|)² + 2 (|a| |b| − a·b)."""
    a, b = np.sqrt(np.maximum([aa, bb], 0))
    sign = 1 if aa >= bb else -1
    if (a - b) ** 2 >= 2 * (a * b - ab):
        return "size", sign
    return "sign" if ab < _REVERSED * a * b else "direction", sign
