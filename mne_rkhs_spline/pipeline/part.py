"""What one recording gives to its group. It is small, and passes between processes."""

from __future__ import annotations

from dataclasses import dataclass

from ..groups.measures import Measure, difference_of
from ..groups.member import Member
from ..groups.people import mark_of
from ..sources.band_power import BandPower
from ..sources.explanation import Explanation
from ..sources.measured import Measured
from .options import Options
from .preparation import Prepared, Response
from .report.answer import Answer
from .report.methods_text import Described, head_in_words


@dataclass(frozen=True, eq=False)
class Part:
    """Its share in the search, and with a contrast in the test.

    A copy of the recording has the same ``mark``. ``own`` is its answer in words.
    """

    member: Member
    difference: Measure | None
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
                difference_of(data, inv) if options.contrast else None,
                mark_of(data, inv),
                f"{answer.headline()} {prepared.tally}",
                Described(prepared.cleaning, answer.span, head_in_words(inv), *trials),
                tuple(prepared.conditions) if isinstance(prepared, Response) else (),
            )
        except ValueError as error:
            return str(error)
