"""Which averages, epochs or events the user's names mean."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import mne

from ...base.log import warn
from ...base.messages import listed


def find_average(
    evokeds: list[mne.Evoked], condition: str | None, file: str, numbers: bool = True
) -> int:
    """Return the entry that a name or a number means; None means the first average."""
    # A standard error is stored under the name of its average, and may come first.
    order = sorted(range(len(evokeds)), key=lambda k: evokeds[k].kind != "average")
    if condition is None:
        return order[0]
    named = [k for k in order if evokeds[k].comment == condition]
    numbered = [k for k in order if numbers and str(k) == condition]
    if not named + numbered:
        choices = (f"{k}: {each.comment!r}" for k, each in enumerate(evokeds))
        raise ValueError(
            f"{file} has no condition {condition!r}. Give --condition the name or "
            f"number of one of these: {listed(choices, len(evokeds))}."
        )
    first, *others = dict.fromkeys(named + numbered)
    if others := [k for k in others if evokeds[k].kind == "average"]:
        warn(
            f"--condition {condition} is taken for entry {first} of {file}, the first "
            f"of that name, and not for entry {listed(others)}."
        )
    return first


def find_events(
    wanted: Sequence[str],
    counts: Mapping[str, int],
    file: str,
    codes: Mapping[str, int] | None = None,
) -> list[str]:
    """Return the events that some names mean, of those in ``counts``.

    As in MNE, a name means all events that have its parts between their slashes. If
    there are none, it may have another case and spacing, or be the number of a
    BrainVision stimulus, an event's code, or several names with commas between.
    """
    names: list[str] = []
    for name in wanted:
        meant = (
            [each for each in counts if {*name.split("/")} <= {*each.split("/")}]
            or [each for each in counts if _tags(name) <= _tags(each)]
            or [each for each in counts if _tags(f"Stimulus/S{name}") == _tags(each)]
            or [each for each in counts if codes and str(codes.get(each)) == name]
        )
        if not meant and "," in name:
            meant = find_events(name.split(","), counts, file, codes)
        if not meant:
            raise ValueError(f"{file} has no event {name!r}. {offer(counts)}")
        names += meant
    return list(dict.fromkeys(names))


def check_spelling(names: Sequence[str], counts: Mapping[str, int]) -> None:
    """Warn of events that are left out, but may be the chosen ones mistyped."""
    spelt = {_letters(name) for name in names}
    if alike := [n for n in counts if n not in names and _letters(n) in spelt]:
        warn(
            f"The events {listed(map(repr, alike))} are spelt nearly like those that "
            "were chosen, and are not used. If they are the same, give them too."
        )


def count(names: Iterable[object]) -> dict[str, int]:
    """Return how often each event comes, the commonest first."""
    return dict(Counter(map(str, names)).most_common())


def offer(counts: Mapping[str, int]) -> str:
    """List events for a message."""
    if not counts:
        return "It has no events. Cut it into epochs in MNE, and save those."
    events = (f"{name!r} ({number}×)" for name, number in counts.items())
    return f"Give --event one or more of these: {listed(events)}."


def _letters(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(" .")


def _tags(name: str) -> set[str]:
    return set("".join(name.lower().split()).split("/"))
