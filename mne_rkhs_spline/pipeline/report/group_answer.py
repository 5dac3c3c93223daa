"""A group's answer in words and cells."""

from __future__ import annotations

from collections.abc import Mapping

from ...groups.result import SplineGroupSources
from ...search.constants import SHOWN
from .cells import Cells, places_in, rounded

OF_SOURCES = (
    "Positions are in MNI152 (mm). The error (95 %) is that of the group's centre, and "
    "people scatter about it. No source rests on one person. A person shows a "
    f"source if their own p at that place is at most {SHOWN}."
)
CAPTION = (
    "A shadow is a 95 % ellipsoid. Each thin curve is one person's, in colour if they "
    "show the source. A moment's direction and sign are fitted to each person, so its "
    "size is too large where they have only noise."
)
NEXT = {
    "not focal": [
        "Take a shorter window, about one peak of the response.",
        "Search a difference of two conditions, which has fewer sources than either.",
        "Report the mean map or the regions, which assume no focal source.",
    ],
    "nothing": [
        "Check in each person's report that the events, the window and the montage "
        "are right.",
        "Give trials in place of averages, and reject those with artefacts.",
        "A response that is not locked in phase shows in a band's power: try --band.",
    ],
}


def headline(sources: SplineGroupSources) -> str:
    """Say how many sources are shared."""
    people, count = f"The {len(sources.people)} people", len(sources)
    what = "changes of power" if sources.unit == "dB" else "responses"
    if sources.verdict == "nothing":
        return f"{people} share no source that stands out from the noise."
    if not count:
        return f"{people} have {what}, but share no focal source."
    names = ", ".join(name.label for name in sources.names())
    shared = f"{people} share {count} source{'s' * (count > 1)}: {names}."
    wide = f" Most have widespread {what}, so a place is only their centre."
    return shared + wide * (sources.verdict == "not focal")


def reasons(by_name: Mapping[str, str], verb: str) -> list[str]:
    """Return a line for each recording that is not in the group."""
    return [f"{name} {verb}. {reason}" for name, reason in by_name.items()]


def source_cells(sources: SplineGroupSources) -> Cells:
    """Return the shared sources as rounded text."""
    table = sources.to_data_frame()
    sizes = {"Peak (ms)": ("peak_time_s", 1e3, 0), "Change (dB)": ("change_dB", 1, 1)}
    return {
        "#": rounded(table.index + 1),
        **places_in(table, [name[:2] for name in sources.names()], True),
        "Shown by": [
            f"{count} of {len(sources.people)}" for count in sources.n_showing
        ],
        **{
            title: rounded(factor * table[column], digits)
            for title, (column, factor, digits) in sizes.items()
            if column in table
        },
        "p": [f"{p:.2g}" for p in table["p"]],
    }
