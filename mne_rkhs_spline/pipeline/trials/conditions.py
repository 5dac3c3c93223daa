"""Which averages, epochs or events the user's names mean."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import mne

from ...base.log import warn
from ...base.messages import listed


def find_averages(
    evokeds: list[mne.Evoked], condition: str | None, file: str, numbers: bool = True
) -> list[int]:
    """Return the indices of the averages that a name, a number or some tags mean.

    None means the first average. With ``numbers`` False, a number is no index.
    """
    # A standard error is stored under the name of its average, and may come first.
    order = sorted(range(len(evokeds)), key=lambda k: evokeds[k].kind != "average")
    if condition is None:
        return order[:1]
    named = [k for k in order if evokeds[k].comment == condition]
    numbered = [k for k in order if numbers and str(k) == condition]
    if not named + numbered:
        if tagged := [k for k in order if _has_tags(evokeds[k], condition)]:
            return tagged
        names = [textwrap.shorten(brief_name(each.comment), 80) for each in evokeds]
        choices = (f"{k}: {name!r}" for k, name in enumerate(names))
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
    return [first]


def find_events(
    wanted: Sequence[str],
    counts: Mapping[str, int],
    file: str,
    codes: Mapping[str, int] | None = None,
) -> list[str]:
    """Return the events in ``counts`` that some names mean, or refuse a name."""
    names: list[str] = []
    for name in wanted:
        if not (meant := events_meant(name, counts, codes)):
            raise ValueError(f"{file} has no event {name!r}. {offer(counts)}")
        names += meant
    return list(dict.fromkeys(names))


def events_meant(
    name: str, counts: Mapping[str, int], codes: Mapping[str, int] | None = None
) -> list[str]:
    """Return the events in ``counts`` that one name means. There may be none.

    As in MNE, a name means all events that have its parts between their slashes. If
    there are none, it may have another case and spacing, or be the number of a
    BrainVision stimulus, an event's code, or several names with commas between.
    """
    meant = (
        [each for each in counts if {*name.split("/")} <= {*each.split("/")}]
        or [each for each in counts if _tags(name) <= _tags(each)]
        or [each for each in counts if _tags(f"Stimulus/S{name}") == _tags(each)]
        or [each for each in counts if codes and str(codes.get(each)) == name]
    )
    if meant or "," not in name:
        return meant
    parts = [events_meant(part, counts, codes) for part in name.split(",")]
    return [each for part in parts for each in part] if all(parts) else []


def brief_name(comment: str | None) -> str:
    """Shorten MNE's "0.5 × a/x/1 + 0.5 × a/x/2" to the tags that all have, "a/x"."""
    events = _pooled_events(comment or "")
    if len(events) < 2:
        return comment or ""
    shared = [t for t in events[0].split("/") if all(t in e.split("/") for e in events)]
    return "/".join(shared) or " + ".join(events)


def _pooled_events(comment: str) -> list[str]:
    """Return the events that an average is the mean of. A difference has none."""
    terms = [re.fullmatch(r"\d\.\d+ × ([^×]+)", t) for t in comment.split(" + ")]
    if all(terms) and len(terms) > 1:
        return [term[1] for term in terms if term]
    return [] if " - " in comment or "×" in comment else [comment]


def check_spelling(names: Sequence[str], counts: Mapping[str, int]) -> None:
    """Warn of events that are left out, but may be the chosen ones mistyped."""
    spelt = {_letters(name) for name in names}
    if alike := [n for n in counts if n not in names and _letters(n) in spelt]:
        warn(
            f"The events {listed(map(repr, alike))} are spelt nearly like those that "
            "were chosen, and are not used. If they are the same, give them too."
        )


def count(names: Iterable[object]) -> dict[str, int]:
    """Return how often each name occurs, the commonest first."""
    return dict(Counter(map(str, names)).most_common())


def offer(counts: Mapping[str, int]) -> str:
    """Return a sentence that lists the events to choose from."""
    if not counts:
        return "It has no events. Cut it into epochs in MNE, and save those."
    events = (f"{name!r} ({number}×)" for name, number in counts.items())
    return f"Give --event one or more of these: {listed(events)}."


def _has_tags(evoked: mne.Evoked, name: str) -> bool:
    """Tell whether all events of an average have a name's tags."""
    events = _pooled_events(evoked.comment or "") if evoked.kind == "average" else []
    return bool(events) and all(_tags(name) <= _tags(each) for each in events)


def _letters(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(" .")


def _tags(name: str) -> set[str]:
    return set("".join(name.lower().split()).split("/"))
