"""Which local terms a kernel should have: add, turn, drop and move, by the evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..ball.arrays import lengths
from .constants import (
    FAINT_BACKGROUND,
    LOOK_AHEAD,
    MOST_ROUNDS,
    NEW_MINIMUM,
    PROMISE,
    SAME_START,
    TURN_PRICE,
    WEAKER_HALF,
)
from .dataset import Table
from .evidence import Fit, Term
from .places import images_of

# Each source that is wanted and missing costs more than any evidence.
_MISSING = 1e6


@dataclass(frozen=True, eq=False)
class Selection:
    """Finds from ``fewest`` to ``most`` sources.

    The ``first`` term and each ``further`` one cost so much more than their table's
    price, and so does an ``uneven`` pair. ``tick`` is called at each scan.
    """

    most: int
    fewest: int = 0
    first: float = 0.0
    further: float = 0.0
    uneven: float = 0.0
    tick: Callable[[], object] = lambda: None

    def run(self, start: Fit) -> Fit:
        """Return the best fit that the search can reach."""
        best = start
        for _ in range(MOST_ROUNDS):
            best, changed = self._revised(self._grown(best))
            if not changed:
                break
        best = best.refined(1e-4)
        # Only at the very minimum does it show that two terms are halves of one.
        while len(best.terms) > 1:
            fewer = [best.without(k).refined() for k in range(len(best.terms))]
            if (better := self._better(fewer, best)) is None:
                break
            best = better.refined(1e-4)
        return best

    def score(self, fit: Fit) -> float:
        """Return a fit's cost with the price of its terms; lower is better."""
        turns = fit.n_directions - len(fit.terms)
        price = sum(term.table.price for term in fit.terms) + TURN_PRICE * turns
        price += self.first * bool(fit.terms) + self.further * len(fit.terms[1:])
        price += self.uneven and self.uneven * sum(map(is_uneven, fit.terms))
        return fit.cost + price + _MISSING * max(self.fewest - _count(fit), 0)

    def _better(self, options: list[Fit], old: Fit) -> Fit | None:
        best = min(options, key=self.score)
        return best if self.score(best) < self.score(old) - NEW_MINIMUM else None

    def _grown(self, best: Fit) -> Fit:
        ahead, in_vain = best, 0
        while in_vain < LOOK_AHEAD and (options := self._larger(ahead)):
            if better := self._better(options, best):
                best, ahead, in_vain = better, better, 0
            else:
                ahead, in_vain = min(options, key=self.score), in_vain + 1
        return best

    def _revised(self, best: Fit) -> tuple[Fit, bool]:
        """Try to do without each term, or to find it a better place."""
        changed = False
        for _ in range(len(best.terms)):
            if not best.terms:
                break
            first, *others = best.terms
            rest = best.with_terms(*others).refined()
            options = self._with_term(rest, best.background)
            if options and (first.moments.shape[1] > 1 or first.table.count > 1):
                # It may turn at another place, or be two sources.
                options += self._larger(min(options, key=self.score))
            if first.table.count > 1:
                options.append(best.with_terms(*others, *halves(first, best)).refined())
            better = self._better([rest, *options], best)
            best = better or best.with_terms(*others, first)
            changed |= better is not None
        return best, changed

    def _larger(self, fit: Fit) -> list[Fit]:
        return self._with_term(fit, FAINT_BACKGROUND) + _with_turn(fit)

    def _with_term(self, fit: Fit, background: float) -> list[Fit]:
        """Return fits with one more term of each kind, sought on two backgrounds."""
        self.tick()
        taken = [term.table for term in fit.terms if not term.table.count]
        tables = [
            table
            for table in fit.dataset.tables
            if _count(fit) + table.count <= self.most and table not in taken
        ]
        bases = [fit]
        if abs(background - fit.background) > 1:
            bases.append(Fit(fit.dataset, fit.terms, background))
        started: list[Term] = []
        fits = []
        for base in bases:
            for term in starts(tables, base):
                if not any(_is_same_start(term, other) for other in started):
                    started.append(term)
                    fits.append(base.with_terms(*base.terms, term).refined())
        return fits


def halves(pair: Term, fit: Fit) -> list[Term]:
    """Return a mirrored pair as two dipoles of their own."""
    table, mirror = fit.dataset.tables[0], pair.table.mirror
    assert table.region is not None and mirror is not None
    places = table.region.confined(
        np.array([pair.place, images_of(pair.place, mirror)])
    )
    leads, slopes = table.region.lead_and_slopes(places)
    each = zip(places, leads, np.split(pair.moments, 2), slopes, strict=True)
    return [Term(table, 0, *parts) for parts in each]


def is_uneven(term: Term) -> bool:
    """Tell whether it is a pair whose weaker half may be only the head's error."""
    if term.table.count < 2:
        return False
    halves = zip(np.split(term.lead, 2), np.split(term.moments, 2), strict=True)
    weaker, stronger = sorted(np.linalg.norm(lead.T @ own) for lead, own in halves)
    return bool(weaker < WEAKER_HALF * stronger)


def _count(fit: Fit) -> int:
    return sum(term.table.count for term in fit.terms)


def _with_turn(fit: Fit) -> list[Fit]:
    """Return the fit in which the likeliest term has one more direction."""
    best, turned = TURN_PRICE / 3, None  # a scan understates what refining gains
    for k, term in enumerate(fit.terms):
        if term.table.count > 1:  # a pair's time course is one
            continue
        if term.moments.shape[1] < min(len(term.lead), fit.alpha.shape[1], 3):
            (gain,), (moment,) = fit.scan(term.lead[None])
            if gain > best:
                best, turned = gain, list(fit.terms)
                turned[k] = replace(term, moments=np.c_[term.moments, moment])
    return [] if turned is None else [fit.with_terms(*turned).refined()]


def starts(tables: list[Table], fit: Fit) -> Iterator[Term]:
    """Yield each table's best term to add. Pairs and eyes must show some promise."""
    bar = 0.0
    for table in tables:
        gains, moments = fit.scan(table.lead)
        row = int(gains.argmax())
        if table.count == 1:
            bar = max(bar, gains[row] - table.price)
        elif gains[row] - PROMISE * table.price < PROMISE * bar:
            continue
        place, lead, slopes = table.points[row], table.lead[row].astype(float), None
        if table.region is not None:
            (lead,), (slopes,) = table.region.lead_and_slopes(place[None])
        yield Term(table, row, place, lead, moments[row, :, None], slopes)


def _is_same_start(a: Term, b: Term) -> bool:
    slides = a.table.region is not None and lengths(a.place - b.place) < SAME_START
    return a.table is b.table and bool(slides or a.row == b.row)
