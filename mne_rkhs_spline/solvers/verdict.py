"""Whether one set of sources is better than another.

The evidence alone would decide if the head model were exact. It never is, and its
error grows with the signal, so more sources could always be fitted to it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .local_evidence import Fit

#: The log evidence that pays for a source. In pure noise, the best of all places gains
#: over 7 about once in twenty.
SOURCE_PRICE = 10.0
#: Likewise for one more direction of a source that is there.
TURN_PRICE = 6.0
# Where the background has this much evidence, there is surely more than noise to
# explain, and a source is this much cheaper, down to this price.
_SURE, _REBATE, _LEAST_PRICE = (3.0, 8.0), 4.0, 6.0
# A smooth misfit shows that the head model is off. It may then have errors of this
# many times that misfit, up to this share of what the sources explain.
_HIDDEN, _WORST = 16.0, 0.3
# A move must gain this much, or it has only found the same minimum again.
_NEW_MINIMUM = 0.5


@dataclass(frozen=True)
class Judge:
    """Compares fits. Even a good head model is off by ``model_error`` of the power."""

    model_error: float

    def best(self, options: list[Fit], old: Fit) -> Fit | None:
        """Return the best option that beats the old fit, if any does."""
        passing = (new for new in options if self._beats(new, old))
        return min(passing, key=score, default=None)

    def _beats(self, new: Fit, old: Fit) -> bool:
        extra = new.n_terms - old.n_terms
        if extra < 0:
            return not self._beats(old, new)
        if not extra:
            # The background can stand in for a deep source while a stray one fits the
            # head model's error, so a move may not give up much of the data.
            keeps = new.explained.sum() > (1 - _WORST) * old.explained.sum()
            return keeps and score(new) < score(old) - _NEW_MINIMUM
        # A gain counts in full only where it is too large to be the head model's
        # error. That error shares its source's time course, so a weak source with a
        # course of its own does count.
        doubt = np.minimum(
            self.model_error * old.explained + _HIDDEN * new.smooth_share,
            _WORST * old.explained,
        )
        added = np.maximum(new.explained - old.explained, 0) / extra
        weights, gain = np.maximum(old.costs - new.costs, 0), old.cost - new.cost
        trust = min(weights @ added / max(weights @ doubt, 1e-12), 1) ** 2
        price = _price(new) - _price(old) - _rebate(new, old)
        return trust * gain > price


def score(fit: Fit) -> float:
    """Return a fit's cost with the price of its sources; lower is better."""
    return fit.cost + _price(fit)


def _rebate(new: Fit, old: Fit) -> float:
    """Return how much cheaper new sources are where there is surely more than noise."""
    count = len(new.sources) - len(old.sources)
    if count < 1:
        return 0.0
    evidence = [old.background_evidence, *[new.background_evidence] * (count - 1)]
    sureness = np.interp(evidence, _SURE, (0, 1)).mean()
    rebate = min(_REBATE, min(source.price for source in new.sources) - _LEAST_PRICE)
    return rebate * sureness * np.clip(_economy(new) - _economy(old), 0, count)


def _economy(fit: Fit) -> float:
    """Count the sources; a deep one, which needs a huge moment, only in part."""
    return sum(
        min(np.sum(s.fields**2) / np.sum((fit.problem.usual_lead * s.moments) ** 2), 1)
        for s in fit.sources
    )


def _price(fit: Fit) -> float:
    turns = fit.n_terms - len(fit.sources)
    return sum(source.price for source in fit.sources) + TURN_PRICE * turns
