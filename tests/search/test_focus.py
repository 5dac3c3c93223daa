"""Which local terms are reported as one source."""

from dataclasses import replace

import numpy as np
import pytest
from mne_rkhs_spline.search.focus import Focus, joined_up, without_false_eyes
from support import error

WAVES = np.sin(np.outer([1, 2], np.linspace(0, 2 * np.pi, 50)))


def focus(x, course, extent=0.0):
    moment, fields = np.outer([0, 1, 0], course), np.ones((4, 1))
    return Focus(
        np.array([x, 0, 0]),
        1e-6 * np.eye(3),
        extent,
        moment,
        fields,
        course[None],
        0.01,
    )


@pytest.mark.parametrize(
    ("x", "course", "extent", "count"),
    [
        (0.02, -WAVES[0], 0.0, 1),
        (0.04, -WAVES[0], 0.0, 2),
        (0.02, WAVES[0], 0.0, 2),
        (0.02, WAVES[0], 0.012, 1),
        (0.02, WAVES[1], 0.012, 2),
    ],
)
def test_only_parts_of_one_source_are_joined(x, course, extent, count):
    foci = joined_up([focus(x, course, extent), focus(0.0, 2 * WAVES[0], extent)])
    foci.sort(key=lambda each: -each.power)
    assert len(foci) == count
    assert error(sum(each.moment[1] for each in foci), course + 2 * WAVES[0]) < 1e-12
    assert foci[0].place[0] == pytest.approx(x / 5 if count == 1 else 0)
    assert foci[0].covariance[0, 0] == pytest.approx(1e-6 + (count == 1) * 0.16 * x**2)


@pytest.mark.parametrize(
    ("x", "deviation", "is_eye"),
    [(0.02, 0.02, True), (0.02, 0.002, False), (0.06, 0.03, False)],
)
def test_a_dipole_that_may_lie_in_the_orbits_is_the_eyes(x, deviation, is_eye):
    eyes = np.array([[0, -0.03, 0], [0, 0.03, 0]])
    dipole = replace(focus(x, WAVES[0]), covariance=deviation**2 * np.eye(3))
    (found,) = without_false_eyes([dipole], eyes)
    assert (found.is_eye, found.place[0]) == (is_eye, 0 if is_eye else x)
