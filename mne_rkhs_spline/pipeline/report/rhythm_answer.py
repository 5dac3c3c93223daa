"""The answer for one rhythm."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ...ball.arrays import Array
from ...sources.band_power import BandPower
from ...sources.comparison import Comparison
from ...sources.diagnostics import FitDiagnostics
from ...sources.explanation import Explanation
from ...sources.rhythm_result import SplineRhythms
from .answer import Answer
from .cells import Cells, rounded


@dataclass(frozen=True, eq=False)
class RhythmAnswer(Answer):
    """Its words say what the power was held ``against``, and the test's ``null``."""

    sources: SplineRhythms
    comparison: Comparison
    against: str
    null: str

    caption = (
        "Each line points along a source's current, and each curve is the change of "
        "its power over time. A shadow is its 95 % ellipsoid, and a dashed circle its "
        "width."
    )
    caption_of_each = (
        "Its 95 % ellipsoid, the change of its power, and its pattern, whose sign "
        "means nothing. With trials, the band is that power's 95 % interval."
    )
    remedy = "Look at the map, or at a narrower band."

    @classmethod
    def of(cls, explanation: Explanation, exact: bool) -> RhythmAnswer:
        """Return that of a search of power."""
        measured = explanation.measured
        assert isinstance(measured, BandPower)
        inv, comparison, name = measured.inv, measured.comparison, measured.comment
        sources = SplineRhythms.of_power(explanation)
        references = ["the other condition"] * bool(measured.sides[1:])
        if comparison.baseline is not None:
            span = "the baseline from {:z.3g} to {:z.3g} s".format(*comparison.baseline)
            references.insert(0, span)
        if comparison.flanks:
            beside = " and ".join(f"{a:.3g} to {b:.3g}" for a, b in comparison.flanks)
            references.append(f"the bands beside it, {beside} Hz")
        against = "against " + ", and then against ".join(references)
        null = f"random signs for the {measured.n_pieces} {measured.pieces}"
        diagnostics = FitDiagnostics.of(explanation)
        return cls(name, inv, sources, exact, diagnostics, comparison, against, null)

    @property
    def span(self) -> str:
        """The band, the window and what they are held against."""
        (low, high), (first, last) = self.sources.band, self.sources.window
        window = f"from {first:z.3g} to {last:z.4g} s"
        return f"in {low:g} to {high:g} Hz, {window}, {self.against}"

    def sizes(self) -> Cells:
        """Return the change."""
        return {"Change (dB)": rounded(self.table["change_dB"], 1)}

    def courses(self) -> tuple[Array, Array, Array | None]:
        """Return them in s and dB."""
        return self.sources.times, self.sources.decibels, self.sources.decibel_errors

    def fitted(self, sample: int) -> str:
        """Return its number among the patterns whose power changes."""
        return f"Pattern {sample + 1}"

    def advice(self) -> Iterator[str]:
        """Yield what suits the verdict."""
        if self.sources.verdict == "not focal":
            yield "Take a narrower band, about this person's own peak."
            yield "Locate independent components, with --ica, which parts the sources."
            yield "Or report the map, which assumes no focal source."
        else:
            yield "Look at the spectrum, and take the band of this person's peak."
            yield "Check that the window holds the change, and the baseline none of it."
            yield "Give a whole group, in which weaker changes show."
        yield "Lessen the noise: more data, or --reject 150."
