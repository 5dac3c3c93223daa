"""Whether two conditions or groups differ, where, when, and which is the stronger."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import mne
from mne.transforms import apply_trans

from ..ball.arrays import Array
from ..base.limits import MAX_PERMUTATIONS, MAX_SOURCES
from ..base.log import Verbose, log, log_level
from ..head.atlas import AtlasLike, as_atlas
from ..model.operator import SplineInverse, as_operator
from ..recording.checks import RANK_PER_SOURCE
from ..search.consensus import agreements
from ..sources.explanation import Counts, Explanation
from .contrast import Contrast
from .measures import difference_of, level_of
from .member import Member
from .people import Copies, Data, Person, Window, each_of, people_of, two_groups
from .statistics_result import N_PERMUTATIONS, SplineStatistics


def compute_spline_statistics(
    insts: Any,
    inverse_operators: Any,
    *,
    versus: Any,
    paired: bool = True,
    tmin: float | None = None,
    tmax: float | None = None,
    band: Sequence[float] | None = None,
    baseline: Sequence[float | None] | bool | None = None,
    atlas: AtlasLike = "AAL",
    n_permutations: int = N_PERMUTATIONS,
    verbose: Verbose = None,
) -> SplineStatistics:
    """Test where and when ``insts`` are stronger or weaker than ``versus``.

    It is MNE's cluster permutation test, on a grid of 10 mm in MNI152 and on an atlas's
    regions. The measure does not grow with noise, so the numbers of trials may differ.

    Parameters
    ----------
    insts : list | dict of mne.Epochs | mne.Evoked | mne.io.Raw
        As in :func:`find_spline_group_sources`. One person's Epochs, in no list, give
        a test over their trials.
    inverse_operators : list | dict of SplineInverse | SplineInverse
        One for each person, or one for all. For independent groups, those of ``insts``
        and then those of ``versus``.
    versus : list | dict | mne.Epochs | mne.io.Raw
        The same people's other condition, or another group.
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
    A cluster's ``p`` says that the two differ. It does not test the cluster's edges,
    in space or in time. See :doc:`/groups` for the measures.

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
    if versus is None:
        raise ValueError(
            "versus is what insts are tested against. For the sources of one "
            "condition, use find_spline_group_sources."
        )
    window = Window(tmin, tmax, band, baseline)
    with log_level(verbose):
        as_atlas(atlas)  # a fault of it need not wait for the rest
        search: Callable[[], list[Array]] = list
        if isinstance(insts, mne.BaseEpochs | mne.Evoked | mne.io.BaseRaw):
            inv = as_operator(inverse_operators).unadapted()
            data = Person("", insts, inv, versus).read(window)
            contrast, search = Contrast.of_trials(data, inv), partial(_own, data, inv)
        elif paired:
            people = people_of(insts, inverse_operators, versus)
            differences = each_of(people, window, difference_of, Copies())
            contrast, search = (
                Contrast.of_pairs(differences),
                partial(_shared, people, window),
            )
        else:
            copies, groups = Copies(), two_groups(insts, inverse_operators, versus)
            first, second = (each_of(g, window, level_of, copies) for g in groups)
            contrast = Contrast.of_groups(first | second, len(first))
        statistics = SplineStatistics.of(contrast, atlas, search, int(n_permutations))
        log(str(statistics))
    return statistics


def _own(data: Data, inv: SplineInverse) -> list[Array]:
    """Return the sources of one person's difference, in MNI152."""
    if inv.rank < RANK_PER_SOURCE:
        return []
    explanation = Explanation.of(data, inv, Counts.of(inv.rank))
    brain = (term for term in explanation.terms if term.kind == "brain")
    return [apply_trans(explanation.head.to_mni, term.place) for term in brain]


def _shared(people: list[Person], window: Window) -> list[Array]:
    """Return those that a group shares."""
    if any(person.inv.rank < RANK_PER_SOURCE for person in people):
        return []
    members = each_of(people, window, Member.searched, Copies()).values()
    found = agreements([member.evidence for member in members], MAX_SOURCES)
    return [each.place for each in found]
