"""Lead fields between a grid's points, and the sizes of a covariance's parts."""

import numpy as np
import pytest
from simulators.fields import potentials
from simulators.geometry import ball_points
from simulators.signals import filtered_noise
from support import error

from mne_rkhs_spline.search.places import Ball, Voxels
from mne_rkhs_spline.search.variances import fit_variances
from mne_rkhs_spline.solvers.components import leading_components

EIGENVALUES = np.geomspace(6, 0.01, 40)


def test_lead_fields_between_the_points_of_a_grid(rng):
    grid = 0.007 * (np.indices((21,) * 3).reshape(3, -1).T - 10)
    grid = grid[np.linalg.norm(grid, axis=1) < 0.07]
    voxels = Voxels(grid, 0.007, potentials(grid), np.eye(40))
    points = ball_points(rng, 50, 0.0, 0.07)
    lead, slopes = voxels.lead_and_slopes(points)
    assert error(lead, potentials(points)) < 1e-3
    assert error(slopes, Ball(potentials, 1).lead_and_slopes(points)[1]) < 2e-2
    assert np.array_equal(voxels.confined(grid + 0.003), grid + 0.003)
    assert voxels.confined(np.array([0.0, 0.0, 0.2]))[2] < 0.077
    assert Voxels.fit_in(grid, 0.007)
    assert not Voxels.fit_in(grid[grid[:, 2] == 0], 0.007)


@pytest.mark.parametrize("noise", ["ar", "low"])
@pytest.mark.parametrize("count", [1, 3])
def test_components_span_the_sources_whatever_the_noise(noise, count, rng):
    fields = np.linalg.qr(np.sqrt(EIGENVALUES)[:, None] * rng.normal(size=(40, count)))[
        0
    ]
    data = 10 * fields @ filtered_noise(rng, count, 200)
    data += filtered_noise(rng, 40, 200, noise)
    found = leading_components(data, EIGENVALUES, 10)
    assert count <= found.shape[1] <= count + 1
    assert np.linalg.svd(found.T @ fields)[1].min() > 0.98


def test_the_variances_of_known_parts_are_recovered(rng):
    fields = rng.normal(size=(2, 40))
    data = np.sqrt(3 + 2 * EIGENVALUES)[:, None] * rng.normal(size=(40, 20000))
    data += fields.T @ (np.sqrt([[5], [1]]) * rng.normal(size=(2, 20000)))
    kernels = [np.eye(40), np.diag(EIGENVALUES), *(np.outer(f, f) for f in fields)]
    found = fit_variances(data, np.array(kernels), 60)
    assert found == pytest.approx([3, 2, 5, 1], rel=0.06)
