"""Which local terms a kernel should have: add, turn, drop and move, by the evidence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..ball.arrays import Array, blocks, lengths
from .dipoles import inverse_root
from .local_evidence import Fit, Source
from .verdict import SOURCE_PRICE, TURN_PRICE, Judge, score

# Terms to add in vain before giving up, since two may gain what one does not.
_LOOK_AHEAD = 2
_MOST_ROUNDS = 3
# A strong background can hide a source from the scan, so it looks at this log g too.
_FAINT = -6.0
# Two starts within this many m would slide into the same minimum.
_SAME_START = 0.015


@dataclass(frozen=True, eq=False)
class Table:
    """Sources to scan.

    Attributes
    ----------
    points : ndarray, shape (n_rows, 3)
        Their places, in m.
    lead : ndarray, shape (n_rows, 3 | 1, rank)
        Their lead fields.
    price : float
        The log evidence that one of them must gain.
    """

    points: Array
    lead: Array
    price: float = SOURCE_PRICE

    def usual_lead(self) -> float:
        """Return the length of a typical field. MEG sees two of three directions."""
        squares = np.einsum("pik,pik->p", self.lead, self.lead, dtype=float)
        return float(np.sqrt(np.median(squares) / min(self.lead.shape[1], 2)))


def scan(fit: Fit, lead: Array, noise_of: Fit | None = None) -> tuple[Array, Array]:
    """Return what one more term would gain at each lead field, and its moment.

    With S = L Σ⁻¹ Lᵀ and Z = L Σ⁻¹ Y, the best direction o is the top solution of
    Z Zᵀ o = ρ S o, in closed form. The prior on moments keeps S from vanishing. The
    noise's level is the fit's own, or that of the fit ``noise_of``.
    """
    (n_rows, width, rank), count = lead.shape, fit.alpha.shape[1]
    gains, moments = np.empty(n_rows), np.empty((n_rows, width))
    noise_of, sigma = noise_of or fit, fit.covariance
    probes = np.c_[fit.alpha * np.sqrt(noise_of.snr / fit.snr), sigma.taken]
    for rows in blocks(n_rows, 16 * width * rank):
        block = np.asarray(lead[rows], float)
        products = (block.reshape(-1, rank) @ probes).reshape(len(block), width, -1)
        seen, taken = products[..., :count], products[..., count:]
        cost = (block / sigma.diagonal) @ block.mT - taken @ taken.mT
        root = inverse_root(cost + noise_of.stiffness / count * np.eye(width))
        seen = root @ seen
        ratios, axes = np.linalg.eigh(seen @ seen.mT / count)
        ratio = np.maximum(ratios[:, -1], 1 + 1e-6)
        moments[rows] = (root @ axes[..., -1:])[..., 0] * np.sqrt(ratio - 1)[:, None]
        gains[rows] = count * (ratio - 1 - np.log(ratio)) / 2
    return gains, moments


@dataclass(frozen=True, eq=False)
class LocalSearch:
    """Finds up to ``most`` sources; ``tick`` is called at each scan, for progress."""

    tables: Sequence[Table]
    judge: Judge
    most: int
    tick: Callable[[], object]

    def run(self, start: Fit) -> Fit:
        """Return the best fit that the search can reach."""
        best = start
        for _ in range(_MOST_ROUNDS):
            best, changed = self._revised(self._grown(best))
            if not changed:
                break
        return best.refined(1e-4)

    def _grown(self, best: Fit) -> Fit:
        ahead, in_vain = best, 0
        while in_vain < _LOOK_AHEAD and (options := self._larger(ahead)):
            if better := self.judge.best(options, best):
                best, ahead, in_vain = better, better, 0
            else:
                ahead, in_vain = min(options, key=score), in_vain + 1
        return best

    def _revised(self, best: Fit) -> tuple[Fit, bool]:
        """Try to do without each source, or to find it a better place."""
        changed = False
        for _ in range(len(best.sources)):
            first, *others = best.sources
            rest = best.with_sources(*others).refined()
            options = self._with_source(rest, best.background)
            if first.moments.shape[1] > 1:
                # It may turn at another place, or be two sources.
                options += self._larger(min(options, key=score))
            better = self.judge.best([rest, *options], best)
            best = better or best.with_sources(*others, first)
            changed |= better is not None
        return best, changed

    def _larger(self, fit: Fit) -> list[Fit]:
        return self._with_source(fit, _FAINT) + self._with_turn(fit)

    def _with_source(self, fit: Fit, background: float) -> list[Fit]:
        """Return fits with one more source, sought on two backgrounds."""
        if len(fit.sources) >= self.most:
            return []
        self.tick()
        bases = fit, Fit(fit.problem, fit.sources, background)
        return [new for table in self.tables for new in _started(table, bases)]

    def _with_turn(self, fit: Fit) -> list[Fit]:
        """Return the fit in which the likeliest source has one more direction."""
        best, turned = TURN_PRICE / 3, None  # a scan understates what refining gains
        for k, source in enumerate(fit.sources):
            if source.moments.shape[1] < min(len(source.lead), fit.alpha.shape[1]):
                (gain,), (moment,) = scan(fit, source.lead[None])
                if gain > best:
                    best, turned = gain, list(fit.sources)
                    turned[k] = replace(source, moments=np.c_[source.moments, moment])
        return [] if turned is None else [fit.with_sources(*turned).refined()]


def _started(table: Table, bases: Sequence[Fit]) -> list[Fit]:
    """Add to each fit the table's best source for it, and refine."""
    fits: list[Fit] = []
    tried: list[int] = []
    for base in bases:
        gains, moments = scan(base, table.lead)
        row, region = int(gains.argmax()), base.problem.region
        place, lead, slopes = table.points[row], table.lead[row].astype(float), None
        if region is not None:
            if any(lengths(table.points[k] - place) < _SAME_START for k in tried):
                continue
            (lead,), (slopes,) = region.lead_and_slopes(place[None])
        elif row in tried:
            continue
        tried.append(row)
        source = Source(place, lead, moments[row, :, None], slopes, row, table.price)
        fits.append(base.with_sources(*base.sources, source).refined())
    return fits
