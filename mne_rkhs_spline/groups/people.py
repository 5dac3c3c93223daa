"""The people of a group: their arguments, their names, and their data read in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, TypeAlias

import mne
import numpy as np

from ..base.limits import MAX_PEOPLE, check_size
from ..base.log import keeping_warnings, progress, warn
from ..base.messages import REFUSALS
from ..model.operator import SplineInverse, as_operator
from ..search.constants import FEWEST
from ..sources.band_power import BandPower
from ..sources.measured import Measured

Data: TypeAlias = Measured | BandPower


@dataclass(frozen=True)
class Window:
    """The part of each person's data that is asked for."""

    tmin: float | None
    tmax: float | None
    band: Any = None
    baseline: Any = None
    subtract_evoked: bool = False

    def __post_init__(self) -> None:
        if self.band is None and self.baseline is not None:
            raise ValueError(
                "baseline is that of a band's power. Give band too, or leave it out: a "
                "response keeps the baseline of its epochs."
            )


@dataclass(frozen=True, eq=False)
class Person:
    """A person's data, operator and other condition, and the share of trials to use."""

    name: str
    inst: Any
    inv: SplineInverse
    versus: Any = None
    share: float = 1.0

    def read(self, window: Window, by_trial: bool = False) -> Data:
        """Return the response, or the power in a band, if need be ``by_trial``."""
        inst = self.inst
        if self.share < 1:  # from all over the recording
            total = len(inst.events)
            count = min(max(round(self.share * total), FEWEST), total)
            inst = inst[np.sort(np.random.default_rng(0).permutation(total)[:count])]
        given = inst, self.inv.unadapted()
        if window.band is None:
            return Measured.of(*given, window.tmin, window.tmax, self.versus)
        return BandPower.of(
            *(*given, window.band, window.tmin, window.tmax),
            baseline=window.baseline,
            versus=self.versus,
            subtract_evoked=window.subtract_evoked,
            by_trial=by_trial,
        )


def people_of(insts: Any, invs: Any, versus: Any = None) -> list[Person]:
    """Pair each person's data with their operator and any second condition."""
    data = named(insts, "insts")
    others = [None] * len(data) if versus is None else _matched(versus, data, "versus")
    for name, other in zip(data, others, strict=True):
        if versus is not None and other is None:
            raise ValueError(f"{name} has no versus. Leave that person out.")
    return list(map(Person, data, data.values(), operators(invs, data), others))


def two_groups(insts: Any, invs: Any, versus: Any) -> tuple[list[Person], list[Person]]:
    """Return the people of two groups. The operators are the first's, then the rest."""
    first, second = named(insts, "insts"), named(versus, "versus")
    if twice := first.keys() & second.keys():
        raise ValueError(f"{min(twice)} is in both groups. For pairs, use paired=True.")
    if not (_is_an_operator(invs) or isinstance(invs, Mapping)):
        invs = list(invs)
        if len(invs) == len(first) == len(second):
            warn(
                "There are operators for one group only, so they serve versus too. If "
                "those are other people, give the operators of insts and then theirs."
            )
            invs *= 2
    data = first | second
    people = list(map(Person, data, data.values(), operators(invs, data)))
    return people[: len(first)], people[len(first) :]


def named(insts: Any, argument: str) -> dict[str, Any]:
    """Return a list or a dict of data by the names that messages use."""
    if isinstance(insts, Mapping):
        data = {str(name): inst for name, inst in insts.items()}
    elif _is_a_list(insts):
        data = {f"{argument}[{k}]": inst for k, inst in enumerate(insts)}
    else:
        raise TypeError(
            f"{argument} must be a list or a dict with each person's data, got "
            f"{type(insts).__name__}."
        )
    if len(data) < 2:
        raise ValueError(
            f"A group needs two people or more; {argument} has {len(data)}."
        )
    check_group_size(len(data))
    return data


def check_group_size(count: int) -> None:
    """Refuse more people than a group may have."""
    check_size(count, MAX_PEOPLE, "people", "Take a sample of them.")


def operators(invs: Any, data: dict[str, Any]) -> list[SplineInverse]:
    """Return an operator for each person. A single one serves all."""
    given = (
        [invs] * len(data) if _is_an_operator(invs) else _matched(invs, data, "invs")
    )
    result = []
    for name, inv in zip(data, given, strict=True):
        with naming(name):
            result.append(as_operator(inv))
    return result


def each_of(
    people: Sequence[Person],
    window: Window,
    step: Callable[[Data, SplineInverse], Any],
    copies: Copies,
) -> dict[str, Any]:
    """Read each person in turn, and keep only what ``step`` makes of their data."""
    results = {}
    for person in progress(people, len(people), "People"):
        with naming(person.name):
            data, inv = person.read(window), person.inv.unadapted()
            if first := copies.first_with(mark_of(data, inv), person.name):
                if first not in results:
                    raise ValueError(
                        f"These are the data of {first}, in the other group."
                    )
                warn(counts_once(first))
            else:
                results[person.name] = step(data, inv)
    if len(results) < 2:
        raise ValueError(
            f"All are copies of {people[0].name}. A group needs two people."
        )
    return results


class Copies(dict[str, str]):
    """Tells copies: it maps each digest of data to the first person who had it."""

    def first_with(self, mark: str, name: str) -> str:
        """Note a person's digest, and return the name of anyone who had it before."""
        first = self.setdefault(mark, name)
        return "" if first == name else first


def mark_of(data: Data, inv: SplineInverse) -> str:
    """Return a digest that a copy of the data has too, whatever its operator."""
    if isinstance(data, Measured):
        power = ((inv.to_channels @ data.data) ** 2).sum(axis=1)
    else:
        power = (inv.to_channels @ data.means[0, 0] * inv.to_channels).sum(axis=1)
    if not power.any():
        raise ValueError("The data are flat, or both conditions are the same data.")
    return sha256(
        " ".join(f"{each:.3e}" for each in np.sort(power)).encode()
    ).hexdigest()


def counts_once(first: str) -> str:
    """Say that some data are a copy."""
    return f"These are the same data as those of {first}, and count only once."


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a person's name before each warning and each refusal of a block."""
    try:
        with keeping_warnings(f"{name}: "):
            yield
    except REFUSALS as error:
        kind = next(each for each in REFUSALS if isinstance(error, each))
        raise kind(f"{name}: {error}") from error


def _is_a_list(given: object) -> bool:
    return isinstance(given, Sequence | Iterator) and not isinstance(
        given, str | mne.BaseEpochs
    )


def _is_an_operator(invs: object) -> bool:
    return isinstance(invs, dict) and "eigen_fields" in invs


def _matched(given: Any, data: dict[str, Any], argument: str) -> list[Any]:
    """Return an entry for each person: by name from a dict, and else in their order."""
    if isinstance(given, Mapping):
        by_name = {str(name): each for name, each in given.items()}
        if missing := [name for name in data if name not in by_name]:
            raise ValueError(f"{argument} has no entry for {missing[0]}.")
        return [by_name[name] for name in data]
    if not _is_a_list(given):
        raise TypeError(
            f"{argument} needs an entry for each person, got {type(given).__name__}."
        )
    if len(entries := list(given)) != len(data):
        raise ValueError(
            f"{argument} has {len(entries)} entries for {len(data)} people. Give one "
            "for each, in their order, and leave out anyone who lacks a condition."
        )
    return entries
