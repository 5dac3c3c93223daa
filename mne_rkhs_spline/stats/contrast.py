"""People's measures, or one person's trials, brought together for a test."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..ball.arrays import Array
from ..base.limits import MAX_TESTED, check_size
from ..base.log import warn
from ..groups.common import common_grid, common_times
from ..groups.people import Data
from ..model.operator import SplineInverse
from ..search.constants import FEWEST
from ..sources.band_power import BandPower
from .bins import Bins
from .clusters import REPEATS, SIZE, VECTOR
from .designs import AgainstZero, Design, Slope, TwoGroups
from .filters import Standardised
from .measures import Decibels, Level, Measure, decibels, each_trial

#: A cluster is called significant if its p is under this.
ALPHA = 0.05
#: Two groups' usual numbers of trials are alike within this factor.
LIKE_COUNTS = 1.25
# The noise power of two groups' averages is alike within this factor.
_LIKE_NOISE = 1.5


@dataclass(frozen=True, eq=False)
class Contrast:
    """A design and its data, at the ``rows`` of the common grid that all heads reach.

    Attributes
    ----------
    measures : dict of ndarray, shape (n_observations, n_components, n_rows, n_bins)
        The values of each measure, for each person or trial.
    words : str
        The design in words, such as "paired, 12 people".
    power, products : ndarray | None
        Those of :class:`OnTheGrid`, summed over people who each have a difference.
    is_of_levels : bool
        Whether a size is each person's power, which no change of direction can mimic.
    """

    design: Design
    measures: dict[str, Array]
    bins: Bins
    rows: Array
    words: str
    power: Array | None = None
    products: Array | None = None
    is_of_levels: bool = False

    @classmethod
    def within_people(cls, people: Mapping[str, Measure], words: str) -> Contrast:
        """Set up a test of each person's own difference or slope against zero."""
        design, words = AgainstZero(len(people)), f"{words}, {len(people)} people"
        if design.least_p >= ALPHA:
            warn(
                f"This design ({words}) can give no p under {design.least_p:.2g}. A "
                "test needs 6 people."
            )
        return cls._of_people(people, design, words)

    @classmethod
    def between_people(
        cls, people: Mapping[str, Measure], design: TwoGroups | Slope, words: str
    ) -> Contrast:
        """Set up a test of two groups, or of a slope over people."""
        check_design(design, words)
        contrast = cls._of_people(people, design, words)
        measures = {k: v for k, v in contrast.measures.items() if k != REPEATS}
        levels = [each for each in people.values() if isinstance(each, Level)]
        if levels:  # in A·m, so that noisier people do not seem weaker
            gains = np.array([each.spline.gain[contrast.rows] for each in levels])
            factors = (np.median(gains, axis=0) / gains)[:, None]
            measures[SIZE] *= factors
            measures[VECTOR] *= np.sqrt(factors)
        if _are_unlike(levels, design):
            del measures[SIZE]
        return replace(
            contrast,
            measures=measures,
            power=None,
            products=None,
            is_of_levels=bool(levels),
        )

    @classmethod
    def over_people(
        cls, people: Mapping[str, Measure], values: Mapping[str, float]
    ) -> Contrast:
        """Set up a test of the slope on one value for each person."""
        design = Slope(np.array([values[name] for name in people]))
        return cls.between_people(people, design, f"a slope over {len(people)} people")

    @classmethod
    def of_trials(
        cls, data: Data, inv: SplineInverse, regressor: Array | None = None
    ) -> Contrast:
        """Set up a test of one person's trials: of two conditions, or of a slope."""
        spline = Standardised.of(data, inv)
        if isinstance(data, BandPower):
            bins, groups, pieces = Bins.whole(data.window), data.groups, data.pieces
            measures = {SIZE: decibels(data, spline)[:, None]}
        elif data.trials is None:
            raise ValueError(
                f"A test of one person needs Epochs, with {FEWEST} trials or more "
                "in each condition. For a group, give lists."
            )
        else:
            bins, groups, pieces = Bins.of(data.times), data.trials.groups, "trials"
            _check_size(len(groups), bins)
            measures = each_trial(data, spline, bins)
        design: Design = TwoGroups(int((~groups).sum()), int(groups.sum()))
        words = f"one person, {' against '.join(map(str, data.counts))} {pieces}"
        if regressor is not None:
            design, words = Slope(regressor), f"{words}, the slope"
        rows = _reached(measures)
        return cls(
            design, {k: v[:, :, rows] for k, v in measures.items()}, bins, rows, words
        )

    @classmethod
    def _of_people(
        cls, people: Mapping[str, Measure], design: Design, words: str
    ) -> Contrast:
        """Put everyone's measures on common bins, and stack those that all have."""
        bins, measures = _bins(people), dict[str, Array]()
        _check_size(len(people), bins)
        power, products, counts = np.zeros(()), np.zeros(()), Counter[str]()
        for k, person in enumerate(people.values()):
            own = person.on_the_grid(bins)
            counts.update(list(own.measures))
            for name, values in own.measures.items():
                if name not in measures:
                    measures[name] = np.empty((len(people), *values.shape), np.float32)
                measures[name][k] = values
            if own.power is not None and own.products is not None:
                power, products = power + own.power, products + own.products
        # Someone may have averages, where the others have trials.
        measures = {k: v for k, v in measures.items() if counts[k] == len(people)}
        rows = _reached(measures)
        sums = (power[rows], products[:, rows]) if power.ndim else ()
        return cls(
            design,
            {k: v[:, :, rows] for k, v in measures.items()},
            bins,
            rows,
            words,
            *sums,
        )


def check_design(design: TwoGroups | Slope, words: str) -> None:
    """Refuse a design with too few permutations to reach significance."""
    if design.least_p >= ALPHA:
        raise ValueError(
            f"This design ({words}) is too small for a valid test: it can give no p "
            f"under {design.least_p:.2g}. It takes 4 people against 4, 3 against 4 "
            "or 2 against 5, and for a slope 5 with different values."
        )


def _reached(measures: dict[str, Array]) -> Array:
    """Return the rows of the common grid at which every observation has a value."""
    rows = np.flatnonzero(np.isfinite(measures[SIZE]).all(axis=(0, 1, 3)))
    if not len(rows):
        raise ValueError(
            "The people's source spaces have no place in common. Make each operator "
            "with 'template' as the forward."
        )
    return rows


def _are_unlike(levels: list[Level], design: TwoGroups | Slope) -> bool:
    """Tell whether the noise of averages would pass for a difference of size."""
    if not any(each.nave for each in levels):
        return False
    are_unlike = not all(each.nave for each in levels)
    if not are_unlike:
        noises = [np.nanmedian(each.noise / each.spline.gain) for each in levels]
        values = np.log(
            np.array([[each.nave for each in levels], noises], float) + 1e-99
        )
        first, second, *_ = design.ends(values.T[:, None])
        are_unlike = (np.abs(first - second) > np.log([LIKE_COUNTS, _LIKE_NOISE])).any()
    if are_unlike:
        warn(
            "One side's averages are of far fewer trials than the other's, or noisier, "
            "or only some are averages. So only the mean currents are compared, which "
            "misses sources whose direction differs between people. Give all as Epochs."
        )
    return bool(are_unlike)


def _bins(people: Mapping[str, Measure]) -> Bins:
    """Return the time bins that all people's data cover."""
    if windows := [m.window for m in people.values() if isinstance(m, Decibels)]:
        return Bins.whole((min(w[0] for w in windows), max(w[1] for w in windows)))
    times = {n: m.times for n, m in people.items() if not isinstance(m, Decibels)}
    return Bins.of(common_times(times))


def _check_size(count: int, bins: Bins) -> None:
    size = 4.0 * count * len(common_grid().points) * len(bins)
    check_size(
        size, MAX_TESTED, "numbers to test", "Shorten the window with tmin and tmax."
    )
