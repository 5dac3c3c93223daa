"""The one term that explains a pattern with next to no noise, as an ICA gives it."""

from __future__ import annotations

from . import constants
from .dataset import Dataset
from .evidence import Fit
from .selection import is_uneven, starts


def single_term(dataset: Dataset) -> Fit:
    """Return the fit of a dipole, a patch, a mirrored pair or the eyes to one column.

    No real pattern is quite a dipole's, so two would nearly always gain their price.
    A pair must leave far less than one does, with both of its halves at work.
    """
    empty = Fit(dataset)
    fits = [empty.with_terms(term).refined() for term in starts(dataset.tables, empty)]
    pairs = [fit for fit in fits if fit.terms[0].table.count > 1]
    best = min((fit for fit in fits if fit not in pairs), key=_score)
    for pair in pairs:
        gain = (1 - best.explained[0]) / max(1 - pair.explained[0], 1e-12)
        is_better = _score(pair) < _score(best)
        if is_better and gain > constants.PAIR_GAIN and not is_uneven(pair.terms[0]):
            best = pair
    return best.refined(1e-3)


def _score(fit: Fit) -> float:
    return fit.cost + fit.terms[0].table.price
