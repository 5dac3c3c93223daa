import numpy as np
import pytest
from scipy.spatial.distance import cdist
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline.ball import Basis, SplineSpace
from mne_rkhs_spline.ball.arrays import lattice
from mne_rkhs_spline.solvers import Tikhonov, lasso, loreta, pursuit_dictionary, rofmp


@pytest.mark.parametrize("share", [0.01, 0.3, 0.9])
@pytest.mark.parametrize("shape", [(20, 50), (50, 20)])
def test_lasso_meets_the_conditions_of_optimality(shape, share, rng):
    design, data = 1e3 * rng.normal(size=shape), 1e-5 * rng.normal(size=shape[0])
    penalty = share * np.abs(design.T @ data).max()
    beta = lasso(design, data, penalty)
    slope = design.T @ (data - design @ beta) / penalty
    assert beta.any()
    assert np.abs(slope).max() < 1 + 1e-8
    assert slope[beta != 0] == pytest.approx(np.sign(beta[beta != 0]))


def test_loreta_matches_a_dense_solution_of_its_definition(rng):
    points = lattice(2.6, 1.0)
    lead, data = rng.normal(size=(len(points), 3, 12)), rng.normal(size=(12, 2))
    laplace = (cdist(points, points) == 1) - 6 * np.eye(len(points))
    lead[:3] *= [[[0]], [[0.01]], [[0.3]]]
    norms = np.linalg.norm(lead, axis=(1, 2))
    rough = np.kron(laplace * np.maximum(norms, norms.max() / 10), np.eye(3))
    gain, penalty = lead.reshape(-1, 12).T, rough.T @ rough
    lam = 0.1 * np.trace(gain @ np.linalg.solve(penalty, gain.T)) / 12
    expected = np.linalg.solve(gain.T @ gain + lam * penalty, gain.T @ data)
    assert error(loreta(lead, points, data, 0.1).reshape(-1, 2), expected) < 1e-9


def test_loreta_needs_a_lattice(rng):
    with pytest.raises(ValueError, match="cubic lattice"):
        loreta(np.ones((50, 3, 2)), rng.normal(size=(50, 3)), np.ones((2, 1)), 0.1)


@pytest.fixture
def pursuit(rng):
    basis = Basis(1.0, 3, 2)
    space = SplineSpace(basis, 0.7**basis.degrees, rng.normal(size=(14, len(basis))))
    atoms = pursuit_dictionary(space, ball_points(rng, 5, 1, 1))
    return space, atoms, rng.normal(size=(14, 1))


def test_rofmp_matches_explicit_orthogonalisation(pursuit):
    space, atoms, data = pursuit
    field, elements = np.zeros(len(atoms)), atoms
    for _ in range(8):
        images, scaled = space.functionals @ elements, elements.T / space.weights
        residual = data[:, 0] - space.functionals @ field
        gain = residual @ images - 0.5 * scaled @ field
        cost = (images**2).sum(axis=0) + 0.5 * (scaled * elements.T).sum(axis=1)
        best = np.argmax(gain**2 / np.where(cost > 1e-12, cost, np.inf))
        field = field + gain[best] / cost[best] * elements[:, best]
        shares = images[:, best] @ images / (images[:, best] ** 2).sum()
        elements = elements - np.outer(elements[:, best], shares)
    assert error(rofmp(space, atoms, data, 0.5, n_steps=8)[:, 0], field) < 1e-9


def test_rofmp_descends_to_the_tikhonov_minimiser(pursuit):
    space, atoms, data = pursuit
    fields = [
        rofmp(space, atoms, data, 0.5, n_steps=k, restart=8) for k in range(1, 25)
    ]
    costs = [
        ((data - space.functionals @ f) ** 2).sum()
        + 0.5 * (f.T**2 / space.weights).sum()
        for f in fields
    ]
    assert (np.diff(costs) < 0).all()
    best = space.spline(Tikhonov.of(space.gram()).solve(data, 0.5)).coefficients
    assert error(rofmp(space, atoms, data, 0.5, n_steps=3000, restart=8), best) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("lam", [0, 1e-6])
def test_rofmp_stays_sound_with_more_steps_than_data(sensors, lam, rng):
    whole = SplineSpace.of(sensors, 0.85)
    rows = whole.functionals[20:]
    space = SplineSpace(whole.basis, whole.weights, rows / np.linalg.norm(rows))
    atoms = pursuit_dictionary(space, ball_points(rng, 100, 1, 1))
    data = rng.normal(size=(15, 100))
    left = data - space.functionals @ rofmp(space, atoms, data, lam)
    assert (np.linalg.norm(left, axis=0) < np.linalg.norm(data, axis=0)).all()
