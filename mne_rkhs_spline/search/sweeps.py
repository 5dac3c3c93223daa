"""The way to a posterior: sweeps over the terms, which revise each one's law in turn.

That is the sum of single effects of Wang, Sarkar, Carbonetto and Stephens (2020), with
a covariance for each effect. One term at a time cannot make one source of several, or
two of one, so those steps are tried by themselves.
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
    """Find up to ``most`` terms in the brain, or exactly ``just`` focal ones.

    Terms for the eyes and the scalp come besides.
    """
    terms: list[Term] = []
    doubtful: list[Term] = []
    candidates = model.candidates
    if model.observation.is_significant:
        terms, doubtful = _revised(model, _first_terms(model), most)
    if just is not None:
        terms, doubtful = _with_count(model, terms, just, candidates.focal), []
    elif len(_in_brain(terms)) > most:
        tables = candidates.focal + candidates.wide
        terms, doubtful = _with_count(model, terms, most, tables), []
    return Posterior(model.observation, candidates, terms, doubtful, model.rest)


def held_posterior(model: Conditional, most: int, held: list[Kernels]) -> Posterior:
    """Fit one term to each ``held`` kernel. Any of the eyes and the scalp follow."""
    found = find_posterior(model, most).terms
    outside = [term for term in found if term.kind != "brain"]
    brain: list[Term] = []
    for table in 3 * held:  # in turn, each beside the latest terms of all the others
        others = brain[max(len(brain) - len(held) + 1, 0) :]
        brain = [*others, model.term(outside + others, [table])]
    terms = brain + outside
    return Posterior(model.observation, model.candidates, terms, [], model.rest)


def terms_near(model: Conditional, starts: list[Term]) -> list[Term]:
    """Fit a term near each of those of other data, and keep the likely ones."""
    if not model.observation.is_significant:
        return []
    terms: list[Term] = []
    lenient = model.with_smooth_current()
    for start in starts:
        terms.append(lenient.term(terms, model.candidates.narrow, [start]))
    return _swept(model, terms, model.candidates.tables, drop=True)


def single_posterior(model: Conditional) -> Posterior:
    """Find the one narrow term that explains most, or two that mirror each other."""
    tables = model.candidates.narrow
    terms, (log_factor, pair) = [model.term([], tables)], model.pair([])
    if log_factor > terms[0].log_factor:
        pair = _swept(model, model.refined(_swept(model, pair, tables)), tables)
        apart = lengths(model.candidates.images(pair[0].place) - pair[1].place)
        weaker, stronger = sorted(term.kernel[0].trace() for term in pair)
        is_a_pair = apart < 3 * constants.ASYMMETRY and 4 * weaker > stronger
        if is_a_pair and len(_in_brain(pair)) == 2:
            terms = pair
    return Posterior(model.observation, model.candidates, terms, [], model.rest)


def _first_terms(model: Conditional) -> list[Term]:
    """Start with a narrow term for each field, and one more.

    A wide term would swallow two sources for good, and a point that had to explain all
    the data alone would settle between them. So a smooth current stands in for the
    sources that are still to be found.
    """
    terms: list[Term] = []
    tables, lenient = model.candidates.narrow, model.with_smooth_current()
    for _ in range(len(model.observation.fields) + 1):
        terms.append(lenient.term(terms, tables))
    return model.refined(_swept(model, model.refined(terms), tables))


def _revised(
    model: Conditional, terms: list[Term], most: int
) -> tuple[list[Term], list[Term]]:
    """Return the terms that are likelier than not, and the best further one."""
    tables = model.candidates.tables
    for turn in range(_ROUNDS):
        merged = _merged(model, _swept(model, terms, tables, drop=True))
        count, terms = len(terms), merged if turn else _split(model, merged)
        further = model.term(terms, tables)
        if further.log_odds > 0 and _has_room(terms, most):
            terms = model.refined([*terms, further])
        # Last of all, or it would take up what wide terms can explain.
        elif not model.fit_sensor_noise(terms) and count == len(merged) == len(terms):
            return terms, [further]
    return _swept(model, terms, tables, drop=True), []


def _with_count(
    model: Conditional, terms: list[Term], count: int, tables: list[Kernels]
) -> list[Term]:
    """Fit ``count`` terms in the brain, beside any of the eyes and the scalp."""
    outside = [term for term in terms if term.kind != "brain"]
    brain = sorted(_in_brain(terms), key=lambda term: -term.log_factor)[:count]
    while len(brain) < count:
        brain.append(model.term(outside + brain, tables))
    for _ in range(2):
        brain = _swept(model, model.refined(brain, outside), tables, outside)
    return outside + brain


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
    """Replace two neighbours, or all of the brain's terms, by one if that is likelier.

    If it is not, the weakest of them is no surer than that margin.
    """
    tried: list[set[Term]] = []
    odds = {term: term.log_odds for term in terms}
    while groups := [each for each in _groups(terms) if set(each) not in tried]:
        group, others = groups[0], [term for term in terms if term not in groups[0]]
        tried.append(set(group))
        one = model.term(others, model.candidates.tables, group)
        margin = model.evidence(others, group) - model.evidence(others, [one])
        if margin < 0:
            terms, odds[one] = [*others, one], one.log_odds
        else:
            weakest = min(group, key=lambda term: term.log_odds)
            odds[weakest] = min(margin, odds[weakest])
    return [replace(term, log_odds=odds[term]) for term in terms]


def _groups(terms: list[Term]) -> list[list[Term]]:
    """Return each term with its nearest neighbour, and then all those in the brain."""
    pairs = [
        sorted(terms, key=lambda other: lengths(other.place - term.place))[:2]
        for term in reversed(terms)
    ]
    return [group for group in (*pairs, _in_brain(terms)) if len(group) > 1]


def _split(model: Conditional, terms: list[Term]) -> list[Term]:
    """Replace each term in the brain by a mirrored pair if that is likelier.

    Alone, each half of a pair would lose to one source between them, or to a wide one.
    """
    tables = model.candidates.tables
    for term in _in_brain(terms):
        others = [each for each in terms if each is not term]
        log_factor, pair = model.pair(others)
        # The pair's halves are points, so against a wide term they must be revised.
        if not pair or (log_factor < term.log_factor and term.mean("are_wide") < 0.5):
            continue
        pair = _swept(model, _swept(model, pair, tables, others), tables, others)
        if model.evidence(others, pair) > model.evidence(others, [term]):
            terms = others + pair
    return terms


def _in_brain(terms: list[Term]) -> list[Term]:
    return [term for term in terms if term.kind == "brain"]


def _has_room(terms: list[Term], most: int) -> bool:
    """Tell whether the brain, and the rest, each have fewer terms than ``most``."""
    count = len(_in_brain(terms))
    return max(count, len(terms) - count) < most
