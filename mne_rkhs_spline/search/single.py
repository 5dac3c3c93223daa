"""The one term that explains a pattern with next to no noise, as an ICA gives it."""

from __future__ import annotations

from . import constants
from .dataset import Dataset
from .evidence import Fit
from .selection import is_uneven, starts

# The gain in log evidence at which a place has settled.
_SETTLED = 0.02


def single_term(dataset: Dataset) -> Fit:
    """Return the fit of a dipole, a patch or a mirrored pair to one column.

    No real pattern is quite a dipole's, so two would nearly always gain their price.
    A pair must leave far less than one does, with both of its halves at work.
    """
    empty = Fit(dataset)
    fits = [empty.with_terms(term) for term in starts(dataset.tables, empty)]
    pairs = [fit for fit in fits if fit.terms[0].table.count > 1]
    best = min((fit.refined(_SETTLED) for fit in fits if fit not in pairs), key=_score)
    for start in pairs:
        if _left(start) < constants.PAIR_GAIN * _left(best):  # or it has no hope
            pair = start.refined(_SETTLED)
            is_needed = constants.PAIR_GAIN * _left(pair) < _left(best)
            if is_needed and _score(pair) < _score(best) and not is_uneven(*pair.terms):
                return pair
    return best


def _left(fit: Fit) -> float:
    return 1 - fit.explained.item()


def _score(fit: Fit) -> float:
    return fit.cost + fit.terms[0].table.price
