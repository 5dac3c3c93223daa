from dataclasses import replace

import numpy as np
import pytest
from simulators.geometry import ball_points

from mne_rkhs_spline import Symbol
from mne_rkhs_spline.ball import Sensors, Shells, SplineSpace, legendre_sum
from mne_rkhs_spline.head.grid import icosphere
from mne_rkhs_spline.solvers import h_from_spacing, weigh_symbols


@pytest.fixture
def space(rng):
    electrodes = ball_points(rng, 60, 0.085, 0.085)
    return SplineSpace.of(Sensors(Shells.paper(), electrodes=electrodes), 0.9)


@pytest.mark.parametrize(("h", "p"), [(0.3, 2), (0.7, -1)])
def test_the_evidence_finds_the_symbol_that_made_the_data(space, h, p, rng):
    gram = replace(space, weights=Symbol.power(h, p)(space.basis.degrees)).gram()
    gram *= 1e4 / np.trace(gram) * 60
    data = np.linalg.cholesky(gram + np.eye(60)) @ rng.normal(size=(60, 300))
    assert weigh_symbols(space, data, 1.0).symbol.name == Symbol.power(h, p).name


def test_white_data_still_get_a_summable_symbol(space, rng):
    symbol = weigh_symbols(space, 100 * rng.normal(size=(60, 20)), 1.0).symbol
    assert symbol(200) < 1e-6 * symbol.weights.max()


@pytest.mark.parametrize("level", [1, 2, 3])
def test_the_kernel_from_spacing_is_as_wide_as_the_spacing(level):
    points = icosphere(level)[0]
    spacing = np.median(np.arccos(np.sort(points @ points.T)[:, -2]))
    h = h_from_spacing(np.repeat(points, 3, axis=0))  # three sensors at each site
    t = np.cos([0, spacing / 2])
    peak, side = 1 + legendre_sum(lambda n: 2 * n + 1, 600, t, h * t**0)
    assert side / peak == pytest.approx(0.5)
