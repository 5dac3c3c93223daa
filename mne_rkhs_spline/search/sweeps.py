"""The way to a posterior: sweeps over the terms, which revise each one's law in turn.

That is the sum of single effects of Wang, Sarkar, Carbonetto and Stephens (2020), with
a covariance for each effect. One term at a time cannot make one source of two, or two
of one, so those steps are tried by themselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..ball.arrays import lengths
from . import constants
from .candidates import Kernels
from .conditional import Conditional
from .posterior import Posterior, Term

# Rounds of revising all terms. They end sooner once the count holds.
_ROUNDS = 5


def find_posterior(model: Conditional, most: int, just: int | None = None) -> Posterior:
    """Find up to ``most`` terms in the brain, or ``just`` so many focal ones.

    Those that are not the brain's come besides.
    """
    terms: list[Term] = []
    doubtful: list[Term] = []
    if model.observation.is_significant:
        terms, doubtful = _revised(model, _points(model, most), most)
    if just is not None or len(_in_brain(terms)) > most:
        terms, doubtful = _with_count(model, terms, just or most), []
    return Posterior(model.observation, model.candidates, terms, doubtful, model.rest)


def single_posterior(model: Conditional) -> Posterior:
    """Find the one narrow term that explains most, or two that mirror each other."""
    tables = model.candidates.narrow
    terms = _swept(model, model.refined(_seeds(model, [], tables)), tables)
    if len(terms) > 1:
        first, second = terms
        apart = lengths(model.candidates.images(first.place) - second.place)
        weaker, stronger = sorted(term.kernel[0].trace() for term in terms)
        is_a_pair = apart < 3 * constants.ASYMMETRY and 4 * weaker > stronger
        if not is_a_pair or len(_in_brain(terms)) < 2:
            terms = [model.term([], tables)]
    return Posterior(model.observation, model.candidates, terms, [], model.rest)


def _points(model: Conditional, most: int) -> list[Term]:
    """Add narrow terms first: a wide one would swallow two sources for good."""
    terms: list[Term] = []
    tables = model.candidates.narrow
    while _has_room(terms, most):
        more = model.refined(terms + _seeds(model, terms, tables))
        if terms:  # the others have made room for it
            more[-1] = model.term(more[:-1], tables, more[-1:])
        if terms and more[-1].log_factor < constants.FURTHER_TERM:
            break
        terms = more
    return model.refined(_swept(model, terms, tables)) if len(terms) > 1 else terms


def _revised(
    model: Conditional, terms: list[Term], most: int
) -> tuple[list[Term], list[Term]]:
    """Return the terms that are likelier than not, and the best further one."""
    tables = model.candidates.narrow + model.candidates.wide
    for turn in range(_ROUNDS):
        kept = _swept(model, terms, tables, drop=True)
        merged = _merged(model, kept)
        is_settled = len(terms) == len(merged)
        terms = merged if turn else _split(model, merged)
        further = model.term(terms, tables)
        if further.log_odds > 0 and _has_room(terms, most):
            terms = model.refined([*terms, further])
        # Last of all, or it would take up what wide terms can explain.
        elif not model.roughen(terms) and is_settled and len(terms) == len(merged):
            return terms, [further]
    return _swept(model, terms, tables, drop=True), []


def _with_count(model: Conditional, terms: list[Term], count: int) -> list[Term]:
    """Return so many focal terms, beside those that are not the brain's."""
    outside, focal = [t for t in terms if t.kind != "brain"], model.candidates.focal
    brain = sorted(_in_brain(terms), key=lambda term: -term.log_factor)[:count]
    while len(brain) < count:
        brain.append(model.term(outside + brain, focal))
    for _ in range(2):
        brain = _swept(model, model.refined(brain, outside), focal, outside)
    return outside + brain


def _seeds(model: Conditional, others: list[Term], tables: list[Kernels]) -> list[Term]:
    """Return a further term, or two if a mirrored pair is likelier.

    Alone, each half of a pair would lose to one source between them.
    """
    term, (log_factor, halves) = model.term(others, tables), model.pair(others)
    return (
        _swept(model, halves, tables, others)
        if log_factor > term.log_factor
        else [term]
    )


def _swept(
    model: Conditional,
    terms: list[Term],
    tables: list[Kernels],
    fixed: Sequence[Term] = (),
    drop: bool = False,
) -> list[Term]:
    """Revise each term. To ``drop`` the unlikely ones, the weakest go first."""
    terms = sorted(terms, key=lambda term: term.log_odds) if drop else list(terms)
    for _ in range(len(terms)):
        first, *terms = terms
        term = model.term([*fixed, *terms], tables, [first])
        if term.log_odds > 0 or not drop:
            terms.append(term)
        else:
            terms = model.refined(terms, fixed)
    return terms


def _merged(model: Conditional, terms: list[Term]) -> list[Term]:
    """Replace neighbours by one term if that is likelier.

    If it is not, the weaker of the two is no surer than that margin.
    """
    tables = model.candidates.narrow + model.candidates.wide
    waiting, tried, odds = list(terms), list[set[Term]](), dict[Term, float]()
    while waiting and len(terms) > 1:
        if (first := waiting.pop()) not in terms:
            continue
        others = sorted(terms, key=lambda term: lengths(term.place - first.place))
        both, others = others[:2], others[2:]
        if set(both) in tried:
            continue
        tried.append(set(both))
        one = model.term(others, tables, both)
        margin = model.evidence(others, both) - model.evidence(others, [one])
        if margin < 0:
            terms = [*others, one]
            waiting.append(one)
        else:
            weaker = min(both, key=lambda term: term.log_odds)
            odds[weaker] = min(margin, odds.get(weaker, weaker.log_odds))
    return [replace(t, log_odds=odds[t]) if t in odds else t for t in terms]


def _split(model: Conditional, terms: list[Term]) -> list[Term]:
    """Replace a wide term across the midline by a mirrored pair if that is likelier."""
    candidates = model.candidates
    tables = candidates.narrow + candidates.wide
    for term in [each for each in terms if each.mean("are_wide") > 0.5]:
        if candidates.are_lateral(term.place, term.mean("widths")):
            continue
        others = [each for each in terms if each is not term]
        pair = model.pair(others)[1]
        for _ in range(2):
            pair = _swept(model, pair, tables, others)
        if pair and model.evidence(others, pair) > model.evidence(others, [term]):
            terms = others + pair
    return terms


def _in_brain(terms: list[Term]) -> list[Term]:
    return [term for term in terms if term.kind == "brain"]


def _has_room(terms: list[Term], most: int) -> bool:
    """Tell whether there are fewer than so many, in the brain and outside it."""
    count = len(_in_brain(terms))
    return max(count, len(terms) - count) < most
