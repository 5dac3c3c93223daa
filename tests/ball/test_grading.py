"""Series that end by depth, against whole tables of harmonics."""

import numpy as np
import pytest
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline.ball import Basis, solid_harmonics
from mne_rkhs_spline.ball.grading import degrees_at, graded
from mne_rkhs_spline.ball.harmonics import degrees_and_orders
from mne_rkhs_spline.ball.synthesis import synthesise

N = np.arange(1, 201)
IMAGES = dict(
    none=[[1, 1, 1]],
    opposite=[[1, 1, 1], [-1, -1, -1]],
    all=np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1,
)


@pytest.mark.parametrize("images", IMAGES)
def test_each_point_ends_at_its_own_degree(rng, images):
    seeds = np.r_[ball_points(rng, 700, 0, 1), [[0, 0.3, 0.4], [0, 0, 0]]]
    points = rng.permutation((seeds[:, None] * IMAGES[images]).reshape(-1, 3))
    degrees = 1 + 4 * (2.9 * np.linalg.norm(points, axis=1)).astype(int)
    series = rng.normal(size=(100, 900))  # wide enough to be split
    table = solid_harmonics(points, 9) * (degrees_and_orders(9)[0][:, None] <= degrees)
    found = np.zeros((len(points), 900))
    for indices, values in synthesise(series, points, degrees):
        found[indices] += values
    assert error(found, table.T @ series) < 1e-12


@pytest.mark.parametrize("n_fields", [2, 40])  # which take the two ways of summing
def test_sums_over_points_are_the_adjoint_of_evaluation(rng, n_fields):
    basis, points = Basis(0.07, 5, 7), ball_points(rng, 30, 0, 0.07)
    series = rng.normal(size=(len(basis), n_fields))
    degrees, values = rng.integers(1, 8, 30), np.empty((30, 3, n_fields))
    for indices, block in basis.evaluate_blocks(series, points, degrees=degrees):
        values[indices] = block
    fields, weights = rng.normal(size=(30, 3, 4)), rng.normal(size=(30, 4))
    found = basis.projections(fields.__getitem__, points, degrees).T @ series
    assert error(found, np.einsum("pis,pik->sk", fields, values)) < 1e-12
    found = basis.weighted_sums(weights.__getitem__, points, degrees).T @ series
    expected = np.einsum("ps,pik->isk", weights, values)
    assert error(found, expected.reshape(12, -1)) < 1e-12


@pytest.mark.parametrize(
    "sizes", [0.8**N, N**4 * 0.7**N, 1.0 * (N <= 30), 1.0 * np.isin(N, [1, 30])]
)
def test_no_depth_loses_more_than_the_share(rng, sizes):
    degree = np.count_nonzero(sizes[::-1].cumsum() > 1e-5 * sizes.sum())
    points = np.r_[ball_points(rng, 500, 0, 0.05), [[0, 0, 0], [0, 0, 0.05]]]
    degrees = degrees_at(graded(Basis(0.07, degree, 0), [sizes], 1e-5), points)
    terms = sizes * (np.linalg.norm(points, axis=1, keepdims=True) / 0.05) ** N
    assert (terms * (degrees[:, None] < N)).sum(axis=1).max() <= 1e-5 * sizes.sum()
    assert degrees[-1] == degree
    assert np.median(degrees) < degree / 1.5
