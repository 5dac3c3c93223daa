"""The sources that the people of a group share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..base.log import Verbose, log, log_level
from ..model.operator import SplineInverse
from ..sources.explanation import check_counts
from .member import Member
from .people import Copies, Window, each_of, people_of
from .result import SplineGroupSources, search_group


def find_spline_group_sources(
    insts: Sequence[Any] | Mapping[str, Any],
    inverse_operators: Sequence[SplineInverse] | Mapping[str, Any] | SplineInverse,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    versus: Sequence[Any] | Mapping[str, Any] | None = None,
    band: Sequence[float] | None = None,
    baseline: Sequence[float | None] | bool | None = None,
    max_sources: int | None = None,
    verbose: Verbose = None,
) -> SplineGroupSources:
    """Find the places in MNI at which the people of a group have a source.

    Each person keeps their own head, sensors, noise, direction and time course. A
    source may be too weak to find in any one of them. No single person can make
    one, however large their response.

    Parameters
    ----------
    insts : list | dict of mne.Epochs | mne.Evoked | mne.io.Raw
        The data of two people or more. A dict's keys name them in results and
        messages. Trials make the test exact; continuous data need a ``band``.
    inverse_operators : list | dict of SplineInverse | SplineInverse
        One for each person, or one for all who share its channels and montage. Those
        on the template give the best places.
    tmin, tmax : float | None
        The window in s. Sampling rates may differ.
    versus : list | dict | None
        Each person's other condition, to find the sources of the difference.
    band : tuple of float | None
        A lower and a higher edge in Hz, to find where that power changes.
    baseline : tuple of float | bool | None
        With ``band``, as in :func:`find_spline_rhythms`.
    max_sources : int | None
        The most to find. It is never over 12.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    sources : SplineGroupSources
        The surest first. There may be none, and its ``verdict`` says why.

    See Also
    --------
    compute_spline_statistics : Whether two conditions or groups differ, with a sign.
    find_spline_sources : The sources of one person.

    Notes
    -----
    People are read one at a time, so epochs need not be preloaded. The test's draws
    are seeded. See :doc:`/groups` for how to read the result.
    """
    window = Window(tmin, tmax, band, baseline)
    check_counts(max_sources=max_sources)
    with log_level(verbose):
        people = people_of(insts, inverse_operators, versus)
        members = each_of(people, window, Member.searched, Copies())
        sources, _ = search_group(members, max_sources)
        log("Found", sources)
    return sources
