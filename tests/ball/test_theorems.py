"""The paper's theorems, checked by quadrature and by perturbation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline import Kernel, Symbol, ball
from mne_rkhs_spline.ball import Basis, Field, Sensors, Shells, SplineSpace
from mne_rkhs_spline.ball.prior import prior_covariance
from mne_rkhs_spline.solvers import Tikhonov

RADIUS = Shells.paper().ball
FAMILIES = list(product((1, 2, 3), range(3)))


@pytest.fixture
def space(sensors):
    """Splines whose channels are scaled to one size."""
    plain = SplineSpace.of(sensors, 0.7, 1e-6)
    sizes = np.sqrt(np.diag(plain.gram()))
    return replace(plain, functionals=plain.functionals / sizes[:, None])


def random_field(space, rng):
    return Field(space.basis, space.weights * rng.normal(size=len(space.basis)))


def interpolant(space, field):
    return space.spline(Tikhonov.of(space.gram()).solve(space.measure(field), 0))


def distance(space, first, second):
    gap = Field(space.basis, first.coefficients - second.coefficients)
    return np.sqrt(space.inner(gap, gap))


def family(kind, m, points, degree):
    return ball.ball_basis(kind, m, points, degree, RADIUS)[kind != 1 :]


def test_the_whole_basis_is_orthonormal():
    points, weights = ball.gauss_ball(RADIUS, 12, 8)
    functions = np.concatenate([family(*each, points, 4) for each in FAMILIES])
    products = np.einsum("api,bpi,p->ab", functions, functions, weights, optimize=True)
    assert np.abs(products - np.eye(len(functions))).max() < 1e-12


def test_the_visible_basis_is_two_of_its_families(rng):
    points, basis = ball_points(rng, 8, 0, RADIUS), Basis(RADIUS, 4, 3)
    expected = np.r_[family(3, 0, points, 4), family(2, 0, points, 3)]
    found = basis.evaluate(np.eye(len(basis)), points)
    assert error(found, expected.transpose(1, 2, 0)) < 1e-12


@pytest.mark.parametrize(("kind", "n"), [(1, 0), (1, 3), (2, 1), (2, 4), (3, 5)])
def test_addition_theorem_of_vector_harmonics(kind, n, rng):
    xi, eta = ball_points(rng, 5, 1, 1), ball_points(rng, 5, 1, 1)
    vector, scalar = ball.vector_harmonics(kind, xi, n), ball.solid_harmonics(eta, n)
    total = np.einsum("jpi,jp->pi", vector[n * n :], scalar[n * n :])
    expected = 4 * np.pi / (2 * n + 1) * total
    assert error(ball.vector_legendre(kind, n, xi, eta), expected) < 1e-12


@pytest.mark.parametrize(("kind", "m"), FAMILIES)
def test_each_modality_sees_one_family(sensors, kind, m):
    points, weights = ball.gauss_ball(RADIUS, 14, 20)
    lead = sensors.basis(0.5)
    lead = lead.evaluate(sensors.functionals(lead).T, points)
    currents = family(kind, m, points, 2)
    data = np.einsum("pik,api,p->ka", lead, currents, weights, optimize=True)
    visible = sensors.functionals(Basis(RADIUS, 2, 2))
    for rows, columns, seen in (
        (slice(20), slice(8), (3, 0)),
        (slice(20, None), slice(8, None), (2, 0)),
    ):
        if (kind, m) == seen:
            assert error(data[rows], visible[rows, columns]) < 1e-9
        else:
            assert np.abs(data[rows]).max() < 1e-9 * np.abs(visible[rows]).max()


def test_the_tensor_kernel_reproduces(rng):
    def symbol(m, n):
        return 0.9 ** (m + n)

    x, (nodes, weights) = ball_points(rng, 3, 0, RADIUS), ball.gauss_ball(RADIUS, 9, 6)
    symbols = dict.fromkeys((1, 2, 3), symbol)
    kernel = ball.tensor_kernel(symbols, x, nodes, RADIUS, max_m=2, degree=3)
    for kind, m in FAMILIES:
        # The space's inner product with g_mnj is the ordinary one over w_mn.
        g = family(kind, m, nodes, 2)[-2]
        found = np.einsum("xzij,zj,z->xi", kernel, g, weights) / symbol(m, 2)
        assert error(found, family(kind, m, x, 2)[-2]) < 1e-11


@pytest.mark.parametrize(
    "symbol", [lambda m, n: 0.5**n + 0 * m, lambda m, n: 0.5**m / (n + 1)]
)
def test_a_tensor_kernel_must_be_summable(symbol):
    with pytest.raises(ValueError, match="summable"):
        ball.tensor_kernel({3: symbol}, [0, 0, 0], [0, 0, 0], 1, max_m=1, degree=2)


def test_the_bound_behind_the_summability_check():
    axis = np.outer(np.linspace(0, 1, 400), [0, 0, 1])
    for m in 0, 1, 5, 30:
        sizes = (ball.ball_basis(1, m, axis, 12, 1.0) ** 2).sum(axis=2)
        n = np.arange(13)
        peaks = 4 * np.pi * np.add.reduceat(sizes, n**2).max(axis=1)
        bound = (4 * m + 2 * n + 3) * (2 * n + 1) * (2 * m + 1)
        assert (peaks <= bound * (1 + 1e-9)).all()


def test_the_prior_covariance_is_the_kernels_diagonal(rng):
    points, basis = ball_points(rng, 6, 0, RADIUS), Basis(RADIUS, 30, 30)
    terms = basis.evaluate(np.diag(basis.weights(Kernel(0.3)) ** 0.5), points)
    for name in "meg", "eeg":
        family = terms[..., getattr(basis, name)]
        found = prior_covariance(Symbol(0.3), name, RADIUS, points)
        assert error(found, family @ family.mT) < 1e-9


def test_representers_reproduce_the_functionals(space, rng):
    field = random_field(space, rng)
    products = [space.inner(space.spline(unit), field) for unit in np.eye(35)]
    assert error(products, space.measure(field)) < 1e-12


def test_the_interpolant_has_the_least_norm(space, rng):
    field = random_field(space, rng)
    spline = interpolant(space, field)
    assert error(space.measure(spline), space.measure(field)) < 1e-9
    # Any other interpolant is the spline plus something orthogonal to it.
    rest = distance(space, field, spline) ** 2
    assert rest > 0.01 * space.inner(field, field)
    assert space.inner(spline, spline) + rest == pytest.approx(
        space.inner(field, field)
    )


def test_the_interpolant_is_the_nearest_spline(space, rng):
    field = random_field(space, rng)
    spline = interpolant(space, field)
    for nudge in 1e-3 * rng.normal(size=(20, 35)):
        other = spline.coefficients + space.spline(nudge).coefficients
        assert distance(space, field, Field(space.basis, other)) > distance(
            space, field, spline
        )


def test_a_spline_is_rebuilt_from_its_samples(space, rng):
    lagrange = space.spline(Tikhonov.of(space.gram()).lagrange())
    spline, x = space.spline(rng.normal(size=35)), ball_points(rng, 5, 0, RADIUS)
    assert error(space.measure(lagrange), np.eye(35)) < 1e-9
    assert error(lagrange(x) @ space.measure(spline), spline(x)) < 1e-9


def test_the_spline_minimises_the_tikhonov_functional(space, rng):
    data, lam = rng.normal(size=35), 0.3
    best = space.spline(Tikhonov.of(space.gram()).solve(data, lam))

    def cost(nudge):
        field = Field(space.basis, best.coefficients + nudge)
        misfit = ((space.measure(field) - data) ** 2).sum()
        return misfit + lam * space.inner(field, field)

    for _ in range(10):
        nudge = 1e-3 * random_field(space, rng).coefficients
        assert cost(0) < cost(nudge) == pytest.approx(cost(-nudge), rel=1e-11)


@pytest.mark.parametrize("modality", ["meg", "eeg"])
def test_splines_converge_as_sensors_are_added(modality, rng):
    up = ball_points(rng, 320, 1, 1)
    where = dict(coils=0.1 * up, normals=up)
    where = where if modality == "meg" else dict(electrodes=0.085 * up)
    whole = SplineSpace.of(Sensors(Shells.paper(), **where), 0.6)
    field, errors = random_field(whole, rng), []
    for count in 5, 20, 80, 320:
        space = replace(whole, functionals=whole.functionals[:count])
        errors.append(distance(space, field, interpolant(space, field)))
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < 0.1 * errors[0]


def test_many_and_complex_fields_are_evaluated_as_few_real_ones(rng):
    basis, points = Basis(RADIUS, 30, 20), ball_points(rng, 5, 0, RADIUS)
    few, mixing = rng.normal(size=(len(basis), 2)), rng.normal(size=(2, 12_000))
    fields = basis.evaluate(few, points)
    assert error(basis.evaluate(few @ mixing, points), fields @ mixing) < 1e-12
    assert error(basis.evaluate(few @ [1, 1j], points), fields @ [1, 1j]) < 1e-12
