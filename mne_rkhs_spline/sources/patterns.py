"""One fixed pattern on the sensors: what kind of thing gives it, and where that is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..ball.arrays import Array, lengths
from ..search import constants
from ..search.focus import Focus, without_false_eyes
from ..search.places import SearchSpace
from ..search.signal import Signal
from ..search.single import single_term
from ..search.solution import Solution
from .candidates import search_space
from .explanation import dataset_for, foci_of
from .head_model import HeadModel


@dataclass(frozen=True, eq=False)
class Located:
    """A pattern's ``kind``, its one or two ``foci``, and the share that they leave."""

    kind: str
    foci: list[Focus]
    unexplained: float


def locate_patterns(patterns: Array, head: HeadModel) -> list[Located]:
    """Fit each column of an array of shape (n_channels, n_patterns)."""
    inv, space = head.inv, search_space(head)
    if space.region is not None:  # one dipole slides home from far off
        rows = slice(None, None, max(len(space.points) // constants.SINGLE_SCAN, 1))
        space = replace(space, points=space.points[rows], lead=space.lead[rows])
    columns = inv.rotation @ patterns
    # Channels of one type count alike, and each type as much as it has channels.
    to_channels = inv.to_channels
    kinds = np.array(inv.info.get_channel_types())
    alike, squares = kinds[:, None] == kinds, ((to_channels @ columns) ** 2).sum(axis=1)
    to_channels /= np.sqrt(alike @ squares / alike.sum(axis=1))[:, None] + 1e-300
    return [_located(column, head, space, to_channels) for column in columns.T]


def _located(
    column: Array, head: HeadModel, space: SearchSpace, to_channels: Array
) -> Located:
    column, values = column / lengths(column), head.inv.solver.values
    # An ICA leaves a trace of the other components, whose fields are smooth.
    trace = constants.ICA_ERROR**2 * np.diag(values / values.sum())
    trace += constants.CLOSEST / len(values) * np.eye(len(values))
    signal = Signal(
        column[:, None],
        trace,
        np.zeros(1),
        np.zeros(0),
        constants.KNOWN_IN_A_PATTERN,
        True,
    )
    dataset, candidates = dataset_for(signal, space, head, learns_eyes=False)
    solution = Solution.of(single_term(dataset), np.full(1, np.nan))
    fit = solution.fit
    foci = foci_of(solution, fit.terms, fit.courses(dataset.columns), candidates, head)
    if head.inv.channels.are_placed:
        foci = without_false_eyes(foci, head.eyes)
    lead = np.concatenate([term.lead for term in fit.terms])
    fields = to_channels @ np.linalg.solve(dataset.noise.whitener, lead.T)
    measured = to_channels @ column
    left = measured - fields @ np.linalg.lstsq(fields, measured)[0]
    unexplained = float(left @ left / (measured @ measured))
    kind = "eye" if foci[0].is_eye else "pair" if foci[1:] else "brain"
    bar = min(constants.DIPOLAR, _beyond_two_channels(measured))
    if unexplained > bar or foci[0].error > constants.ANYWHERE:
        kind = "other"
    return Located(kind, sorted(foci, key=lambda focus: -focus.power), unexplained)


def _beyond_two_channels(pattern: Array) -> float:
    """Return the share that is left without two sensors, as above a muscle."""
    rest = pattern[np.argsort(np.abs(pattern - np.median(pattern)))[:-2]]
    return float(rest.var() * len(rest) / (pattern @ pattern))
