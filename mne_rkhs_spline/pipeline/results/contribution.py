"""What one recording gives to its group. It is small, and passes between processes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...ball.arrays import Array
from ...groups.member import Member
from ...groups.people import Data, Person, Window, mark_of
from ...sources.band_power import BandPower
from ...sources.explanation import Explanation
from ...sources.measured import Measured
from ...stats.measures import Measure, difference_of, level_of, slope_of
from ...stats.regressors import with_values
from ..heads import HeadSummary
from ..options import Options
from ..preparation import Prepared, Response
from .response import ResponseResult
from .search import SearchResult
from .waveforms import ConditionData


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a group's report says of one person: their ``answer``, and their methods."""

    answer: str
    cleaning: list[str]
    span: str
    head: HeadSummary
    skull: float
    has_trials: bool
    n_trials: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Contribution:
    """One person's part in a group's search, test and report.

    Attributes
    ----------
    member : Member
        Their evidence for a source at each place.
    measure : Measure | None
        What the test needs of them, if there is a test.
    value : float | None
        Their regressor, for a slope over people.
    mark : str
        A fingerprint of the data, by which a copy is known.
    data : ConditionData | None
        A response's conditions and trials, to be read at the shared sources.
    """

    member: Member
    measure: Measure | None
    value: float | None
    mark: str
    data: ConditionData | None
    conditions: tuple[str, ...]
    description: Description

    @classmethod
    def or_reason(
        cls, result: SearchResult, explanation: Explanation | None, prepared: Prepared
    ) -> Contribution | str:
        """Return a recording's contribution, or else say why it has none."""
        if explanation is None:
            return "It has too few channels for a search, or its data are flat."
        if result.to_mni is None:
            return "It has no way to MNI."
        data, inv = explanation.measured, explanation.head.inv
        assert isinstance(data, Measured | BandPower)
        conditions = prepared.conditions if isinstance(prepared, Response) else ()
        value = prepared.regressor if isinstance(prepared.regressor, float) else None
        description = Description(
            answer=f"{result.headline()} {prepared.tally}",
            cleaning=prepared.cleaning,
            span=result.span,
            head=HeadSummary.of(inv),
            skull=result.options.known_skull,
            has_trials=isinstance(data, BandPower) or data.trials is not None,
            n_trials=sum(data.counts),
        )
        if explanation.wanted.places is not None:  # on which people would agree anyway
            explanation = explanation.of_other(data)
        try:
            return cls(
                member=Member.of(explanation),
                measure=_measure(explanation, prepared, result.options),
                value=value,
                mark=mark_of(data, inv),
                data=result.data if isinstance(result, ResponseResult) else None,
                conditions=tuple(conditions),
                description=description,
            )
        except ValueError as error:
            return str(error)


def trials_with_values(
    explanation: Explanation, prepared: Prepared, options: Options
) -> tuple[Data, Array]:
    """Return the trials that have the regressor, in the window that was searched."""
    searched = explanation.measured
    if isinstance(searched, Measured):
        window = Window(searched.times[0], searched.times[-1])
    else:
        assert isinstance(searched, BandPower)
        baseline = searched.comparison.baseline or False
        window = Window(
            *searched.window, options.band, baseline, options.subtract_evoked
        )
    person = Person("", prepared.sides[0], explanation.head.inv)
    values = np.asarray(prepared.regressor)
    return with_values(person, values, str(options.regressor), window)


def _measure(
    explanation: Explanation, prepared: Prepared, options: Options
) -> Measure | None:
    data, inv = explanation.measured, explanation.head.inv
    assert isinstance(data, Measured | BandPower)
    if isinstance(prepared.regressor, np.ndarray):
        data, values = trials_with_values(explanation, prepared, options)
        return slope_of(data, inv, values)
    if options.contrast:
        return difference_of(data, inv)
    return None if prepared.regressor is None else level_of(data, inv)
