"""Every number that shapes what the search finds. Lengths are in m.

Those for real data were chosen on the first half of the people and the heads of
``tests/benchmarks/casebook.py`` and ``real_heads.py``.
"""

from typing import NamedTuple

# The test ----------------------------------------------------------------------------

#: A field must have a p of at most this, so that noise seldom gives a source.
SIGNIFICANT = 0.02
#: Draws under no effect: enough for such a p, whose floor is then 0.005.
DRAWS = 199
#: Fewer trials have too few patterns of signs, and fewer samples are no baseline.
FEWEST = 10
#: The shares of white noise that the test's views add before they whiten. Whitening
#: fully shows focal fields best, and turns down the directions in which wide ones lie.
VIEWS = 0.1, 3.0
#: The least noise in any direction, as a share of the mean. What ICA or interpolation
#: has emptied would else be trusted without bound.
LEAST_NOISE = 0.001
#: A direction has half weight in a view if sources give it this share of their usual
#: power, since the others hold only noise.
HALF_VISIBLE = 0.3
#: A window seldom holds more cycles of its response than this.
USUAL_CYCLES = 4.0
#: No frequency counts as having less than this share of the mean power, since a
#: filter's stop band holds only what leaked there.
QUIETEST = 0.1
#: The most fields to explain. Further ones cost time, and add only weak sources.
MOST_FIELDS = 4

# The noise ---------------------------------------------------------------------------

#: A field's noise is this share of its own scatter, and else the pooled pattern. Its
#: own shows a blink at just that time, but rests on few samples.
OWN_NOISE = 0.3
#: The noise's size is as well known as so many samples would show. So few let a misfit
#: widen the errors, and not ask for one more source.
KNOWN = 50.0
#: A trial or a sample with so many times the usual amplitude is an artefact. Weights
#: cope with smaller ones, such as blinks.
ARTEFACT = 8.0
#: Subtracting a baseline shifts a whole window, and slow drift adds to that. No
#: baseline shows either. A baseline's length after its end, it has this many times the
#: power that the baseline's slow noise has beyond white noise.
DRIFT = 2.2
#: How far the log of an average's noise power strays from its model: in a simulation,
#: with a full covariance and a baseline, and else. These keep the test's level.
SIZE_ERRORS = dict(exact=0.1, full=0.2, rough=0.45)

# Rhythms -----------------------------------------------------------------------------

#: Power is measured in segments of this many seconds, which resolve 2 Hz.
SEGMENT = 0.5
#: A segment with fewer cycles of a band cannot tell it from a drift.
FEWEST_CYCLES = 3
#: The width of the bands beside a peak, as a share of its lower edge: 3 Hz for alpha.
FLANK = 3 / 8
#: A peak has this many times their power. No spectrum is an exact power law, and a long
#: recording would show that.
LEAST_PEAK = 1.25

# The prior ---------------------------------------------------------------------------

#: The widths of the brain's kernels, and the rank that holds nearly all of each. A
#: source is wide from the second on. The last fills the brain: without it, such a
#: response would get whichever few sources fit least badly.
WIDTHS = {0.012: 8, 0.022: 11, 0.035: 14, 0.06: 24}
#: A term's prior weight for each kind, which the widths share. More for the wide ones
#: would join true dipoles, and less would split true patches.
PRIORS = dict(point=0.4, wide=0.25, eye=0.1, electrode=0.03, muscle=0.02)
#: Most currents that reach the sensors are cortical. Other places have this weight.
NOT_CORTEX = 0.1
#: The variances that a term may have in a field, over that field's power. The least is
#: for a field in which it has no part, and the largest for sources that cancel.
SIZES = 1e-4, 3e-3, 0.03, 0.2, 1.0, 5.0
#: While the first terms are placed, a smooth current has this share of a field's power.
SMOOTH = 0.25
#: The chance that a dipole keeps one direction in all fields, as the cortex must.
STEADY = 0.7
#: The log odds against a term grow by half of this with each other one. Beyond one term
#: for each field, which the test has vouched for, they grow by all of it besides.
FURTHER_TERM = 1.5
#: A source's mirror image is this many times as likely as a further source anywhere,
#: since the senses and most rhythms have both hemispheres.
MIRRORED = 4.0
#: Along each axis: how far a source lies from its partner's image, or from its like in
#: another person.
ASYMMETRY, BETWEEN_PEOPLE = 0.01, 0.006
#: The chance that a person has a group's source, so that no one can veto it.
PRESENT = 0.8
#: The log odds of a weak source for each deviation of its strength over chance. That is
#: about their slope where the source is as large as the noise.
TRACE = 1.4
#: An average's model of the noise errs alike in everyone, by this share of its chance.
MODEL_ERROR = 0.35

# The head's error --------------------------------------------------------------------


class HeadError(NamedTuple):
    """How wrong a head model is, as standard deviations."""

    #: Each sensor's gain, as a share.
    gain: float
    #: Each electrode's place, along each axis.
    electrode: float
    #: The field as a whole, as a share that changes slowly over the head.
    shape: float
    #: A source's place along each axis, which no misfit shows.
    place: float
    #: A smooth field besides, as a share: that of volume currents.
    smooth: float = 0.0


#: By the head and the modality, as measured in real heads.
HEAD_ERRORS = {
    ("sphere", "eeg"): HeadError(0.04, 0.004, 0.04, 0.0085),
    ("sphere", "meg"): HeadError(0.03, 0.0, 0.05, 0.005, 0.15),
    ("standard cap", "eeg"): HeadError(0.025, 0.003, 0.02, 0.0052),
    ("template", "eeg"): HeadError(0.03, 0.002, 0.02, 0.0045),
    ("template", "meg"): HeadError(0.03, 0.0, 0.04, 0.005, 0.2),
    ("forward", "eeg"): HeadError(0.02, 0.0015, 0.01, 0.002),
    ("forward", "meg"): HeadError(0.01, 0.0, 0.02, 0.0015, 0.05),
}
#: The distance over which a field and its error change on the scalp.
SCALP_WIDTH = 0.045
#: The eyes' field errs by this share, since no head model has the orbits.
EYE_ERROR = 0.3
#: Even an exact head misses this share of a field's power, as two programs differ.
CLOSEST = 1e-4

# Components --------------------------------------------------------------------------

#: An ICA's pattern holds about this share of each other one, and of a smooth field.
ICA_ERROR = 0.045
#: A source leaves at most this share of its pattern's variance, as is usual for DIPFIT.
DIPOLAR = 0.15
#: An ICA misses this many of a person's sources for each that it finds.
MISSED = 0.25
#: People's cortices differ alike from the template's, by up to this share of its
#: density. Chance hides that in a group of so few, and less so in a larger one.
CORTEX_ERROR, FEW_PEOPLE = 0.7, 7

# What is reported --------------------------------------------------------------------

#: A source whose 95 % ellipsoid reaches further than this spans lobes, and has no name.
MAX_ERROR_RADIUS = 0.05
#: Places within this are near each other: about a gyrus, and a head model's error.
NEAR = 0.015
#: A person shows a group's source at the usual level of one test.
SHOWN = 0.05
