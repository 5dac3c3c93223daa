"""What one recording gives to its group. It is small, and passes between processes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array
from ..groups.member import Member
from ..groups.people import Data, Person, Window, mark_of
from ..model.operator import SplineInverse
from ..sources.band_power import BandPower
from ..sources.explanation import Explanation
from ..sources.measured import Measured
from ..stats.measures import Measure, difference_of, level_of, slope_of
from ..stats.regressors import with_values
from .options import Options
from .preparation import Prepared, Response
from .report.answer import Answer
from .report.methods_text import Described, head_in_words


@dataclass(frozen=True, eq=False)
class Part:
    """Its share in the search and in any test, with the person's ``value`` for a slope.

    A copy of the recording has the same ``mark``. ``own`` is its answer in words.
    """

    member: Member
    measure: Measure | None
    value: float | None
    mark: str
    own: str
    described: Described
    conditions: tuple[str, ...]

    @classmethod
    def or_reason(
        cls,
        explanation: Explanation | None,
        answer: Answer,
        options: Options,
        prepared: Prepared,
    ) -> Part | str:
        """Return it, or why there is none. The recording keeps its own results."""
        if explanation is None:
            return "It has too few channels for a search, or its data are flat."
        if answer.to_mni is None:
            return "It has no way to MNI."
        data, inv = explanation.measured, explanation.head.inv
        assert isinstance(data, Measured | BandPower)
        is_of_trials = isinstance(data, BandPower) or data.trials is not None
        trials = is_of_trials, sum(data.counts)
        try:
            return cls(
                Member.of(explanation),
                _measure(data, inv, prepared, options),
                prepared.regressor if isinstance(prepared.regressor, float) else None,
                mark_of(data, inv),
                f"{answer.headline()} {prepared.tally}",
                Described(prepared.cleaning, answer.span, head_in_words(inv), *trials),
                tuple(prepared.conditions) if isinstance(prepared, Response) else (),
            )
        except ValueError as error:
            return str(error)


def trials_with_values(
    searched: Data, inv: SplineInverse, prepared: Prepared, options: Options
) -> tuple[Data, Array]:
    """Return the trials that have the regressor, in the window that was searched."""
    if isinstance(searched, Measured):
        window = Window(searched.times[0], searched.times[-1])
    else:
        baseline = searched.comparison.baseline or False
        window = Window(
            *searched.window, options.band, baseline, options.subtract_evoked
        )
    person, values = Person("", prepared.sides[0], inv), np.asarray(prepared.regressor)
    return with_values(person, values, str(options.regressor), window)


def _measure(
    data: Data, inv: SplineInverse, prepared: Prepared, options: Options
) -> Measure | None:
    if isinstance(prepared.regressor, np.ndarray):
        data, values = trials_with_values(data, inv, prepared, options)
        return slope_of(data, inv, values)
    if options.contrast:
        return difference_of(data, inv)
    return None if prepared.regressor is None else level_of(data, inv)
