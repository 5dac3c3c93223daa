"""Whether conditions or groups differ, or follow a regressor: where, when and how."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array
from ..base.limits import MAX_PERMUTATIONS, MAX_SOURCES
from ..base.log import Verbose, log, log_level, progress, warn
from ..groups.member import Member
from ..groups.people import (
    Copies,
    Data,
    Person,
    Window,
    counts_once,
    each_of,
    mark_of,
    naming,
    people_of,
    two_groups,
)
from ..head.atlas import AtlasLike, as_atlas
from ..model.operator import SplineInverse, as_operator
from ..recording.checks import RANK_PER_SOURCE
from ..search.consensus import agreements
from ..sources.explanation import Explanation, Wanted
from .contrast import LIKE_COUNTS, Contrast, check_design
from .designs import Slope, TwoGroups
from .measures import difference_of, level_of, slope_of
from .regressors import column_of, known_rows, of_people, with_values
from .result import N_PERMUTATIONS, SplineStatistics

# The most people whose sources place the clusters. More hardly move a place.
_MOST_SEARCHED = 10


def compute_spline_statistics(
    insts: Any,
    inverse_operators: Any,
    *,
    versus: Any = None,
    regressor: Any = None,
    paired: bool = True,
    tmin: float | None = None,
    tmax: float | None = None,
    band: Sequence[float] | None = None,
    baseline: Sequence[float | None] | bool | None = None,
    atlas: AtlasLike = "AAL",
    n_permutations: int = N_PERMUTATIONS,
    verbose: Verbose = None,
) -> SplineStatistics:
    """Test where and when ``insts`` differ from ``versus``, or follow a ``regressor``.

    One cluster permutation test sees a change of the current's size, sign or direction,
    on a grid of 10 mm in MNI152 and on an atlas's regions. The numbers of trials and
    the noise may differ.

    Parameters
    ----------
    insts : list | dict of mne.Epochs | mne.Evoked | mne.io.Raw
        As in :func:`find_spline_group_sources`. One person's Epochs, in no list, give
        a test over their trials.
    inverse_operators : list | dict of SplineInverse | SplineInverse
        One for each person, or one for all. For independent groups, those of ``insts``
        and then those of ``versus``.
    versus : list | dict | mne.Epochs | mne.io.Raw | None
        The same people's other condition, or another group.
    regressor : str | array-like | dict | None
        A column of each person's metadata, such as their reaction times, for the slope
        over trials. Or a number for each person, such as their age, for the slope over
        people; with ``versus``, that of their difference. Trials or people whose value
        is NaN are left out, and counted in a warning.
    paired : bool
        True if ``versus`` is of the same people, in the same order or by name.
    tmin, tmax : float | None
        The window in s. It is tested in bins of about 10 ms, or in 40 if it is longer.
    band : tuple of float | None
        A lower and a higher edge in Hz, to test that power over the whole window.
    baseline : tuple of float | bool | None
        With ``band``, as in :func:`find_spline_rhythms`. Independent groups are
        compared in their change from it, or at rest in their peak.
    atlas : object
        As in :func:`locate_points`, for the names and the test by region.
    n_permutations : int
        The most to draw. Few people have fewer, and then all are taken.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    statistics : SplineStatistics
        The t map, its clusters and the regions.

    See Also
    --------
    find_spline_group_sources : With ``versus``, a difference's place and its error.

    Notes
    -----
    A cluster's ``p`` says that there is an effect. It does not test the cluster's
    edges, in space or in time. See :doc:`/groups` for the measures.

    References
    ----------
    Maris and Oostenveld (2007). Nonparametric statistical testing of EEG- and MEG-data.
    Journal of Neuroscience Methods 164, 177–190.
    """
    if not (
        isinstance(n_permutations, Integral)
        and 20 <= n_permutations <= MAX_PERMUTATIONS
    ):
        raise ValueError(
            f"n_permutations must be a whole number from 20 to {MAX_PERMUTATIONS:,}, "
            f"got {n_permutations!r}."
        )
    if versus is None and regressor is None:
        raise ValueError(
            "versus is what insts are tested against, and regressor what a slope is "
            "on. Give one. For sources, use find_spline_group_sources."
        )
    if (
        regressor is not None
        and versus is not None
        and (isinstance(regressor, str) or not paired)
    ):
        raise ValueError(
            "With versus, a regressor is a number for each person, and the slope is "
            "that of their paired difference. Else leave versus out."
        )
    window = Window(tmin, tmax, band, baseline)
    with log_level(verbose):
        as_atlas(atlas)  # a fault of it need not wait for the rest
        if isinstance(insts, mne.BaseEpochs | mne.Evoked | mne.io.BaseRaw):
            inv = as_operator(inverse_operators).unadapted()
            data, values = _read_one(Person("", insts, inv, versus), regressor, window)
            contrast = Contrast.of_trials(data, inv, values)
            search = partial(_own_places, data, inv)
        elif regressor is not None:
            people = people_of(insts, inverse_operators, versus)
            contrast = _slopes(people, regressor, window)
            search = partial(_shared_places, window, people)
        elif paired:
            people = people_of(insts, inverse_operators, versus)
            differences = each_of(people, window, difference_of, Copies())
            contrast = Contrast.within_people(differences, "paired")
            search = partial(_shared_places, window, people)
        else:
            groups = two_groups(insts, inverse_operators, versus)
            contrast = _independent(groups, window)
            search = partial(_shared_places, window, *groups)
        statistics = SplineStatistics.of(contrast, atlas, search, int(n_permutations))
        log(str(statistics))
    return statistics


def _read_one(person: Person, regressor: Any, window: Window) -> tuple[Data, Any]:
    """Read one person's trials, and the regressor's value for each if there is one."""
    if regressor is None:
        return person.read(window), None
    if not isinstance(regressor, str):
        raise TypeError(
            "For one person, regressor is the name of a column of the epochs' metadata."
        )
    return with_values(person, column_of(person.inst, regressor), regressor, window)


def _slopes(people: list[Person], regressor: Any, window: Window) -> Contrast:
    """Return the contrast of a slope within each person, or of one over people."""
    if isinstance(regressor, str):
        slopes, columns, copies = {}, {}, Copies()
        for person in people:  # a wrong name is told before the work
            with naming(person.name):
                columns[person.name] = column_of(person.inst, regressor)
        for person in progress(people, len(people), "People"):
            with naming(person.name):
                column, inv = columns[person.name], person.inv.unadapted()
                data, values = with_values(person, column, regressor, window)
                if first := copies.first_with(mark_of(data, inv), person.name):
                    warn(counts_once(first))
                else:
                    slopes[person.name] = slope_of(data, inv, values)
        if len(slopes) < 2:
            raise ValueError(f"All are copies of {people[0].name}. Give other people.")
        return Contrast.within_people(slopes, f"the slope on {regressor}")
    values = of_people(regressor, [person.name for person in people])
    rows = known_rows(values, "regressor", "people")
    known = {people[k].name: values[k] for k in rows}
    check_design(Slope(values[rows]), f"a slope over {len(rows)} people")
    step = level_of if people[0].versus is None else difference_of
    measures = each_of([people[k] for k in rows], window, step, Copies())
    return Contrast.over_people(measures, known)


def _independent(groups: tuple[list[Person], list[Person]], window: Window) -> Contrast:
    """Return the contrast of two groups of different people."""

    def words(design: TwoGroups) -> str:
        return f"independent, {design.n_first} against {design.n_second} people"

    check_design(design := TwoGroups(*map(len, groups)), words(design))
    copies = Copies()
    first, second = (
        each_of(g, window, level_of, copies) for g in _with_like_counts(groups)
    )
    design = TwoGroups(len(first), len(second))
    return Contrast.between_people(first | second, design, words(design))


def _with_like_counts(groups: tuple[list[Person], list[Person]]) -> list[list[Person]]:
    """Give two groups like numbers of trials, by using only a share of the larger.

    A filter that is fitted to few trials lets other activity through differently,
    which a test would take for a difference.
    """
    if not all(isinstance(p.inst, mne.BaseEpochs) for group in groups for p in group):
        return list(groups)
    usual = [np.median([len(person.inst.events) for person in each]) for each in groups]
    if max(usual) <= LIKE_COUNTS * min(usual):
        return list(groups)
    log(f"Using {min(usual) / max(usual):.0%} of the trials of the group that has more")
    shares = (min(usual) / each for each in usual)
    return [
        [replace(person, share=share) for person in group]
        for group, share in zip(groups, shares, strict=True)
    ]


def _own_places(data: Data, inv: SplineInverse) -> list[Array]:
    """Return the places in MNI152 of the sources of one person's data."""
    if inv.rank < RANK_PER_SOURCE:
        return []
    return brain_places(Explanation.of(data, inv, Wanted.of(inv.rank)))


def brain_places(explanation: Explanation) -> list[Array]:
    """Return the places in MNI152 (m) of the brain sources that a search found."""
    brain = (term for term in explanation.terms if term.kind == "brain")
    return [apply_trans(explanation.head.to_mni, term.place) for term in brain]


def _shared_places(window: Window, *groups: list[Person]) -> list[Array]:
    """Return the places in MNI152 of the sources that each group's people share."""
    places = []
    for group in groups:
        people = [person for person in group if person.inv.rank >= RANK_PER_SOURCE]
        if len(people) > _MOST_SEARCHED:
            rows = np.linspace(0, len(people) - 1, _MOST_SEARCHED).astype(int)
            people = [people[k] for k in rows]
        if len(people) > 1:
            with log_level("error"):  # the test has given their warnings
                members = each_of(people, window, Member.searched, Copies()).values()
            found = agreements([member.evidence for member in members], MAX_SOURCES)
            places += [each.place for each in found]
    return places
