"""The parts of the adaptive search, against dense algebra and differences."""

from dataclasses import replace

import focal
import numpy as np
import pytest
import scipy
from mne_rkhs_spline.search.balance import Balance
from mne_rkhs_spline.search.dataset import Dataset, Table
from mne_rkhs_spline.search.evidence import Fit, Term, _Evidence
from mne_rkhs_spline.search.noise import NoiseModel
from mne_rkhs_spline.search.woodbury import Woodbury
from support import ball_points, error

from mne_rkhs_spline.search.places import Ball, Mirrored, Voxels
from mne_rkhs_spline.solvers.components import leading_components

POLES = ball_points(np.random.default_rng(1), 40, 0.1, 0.12)
EIGENVALUES = np.geomspace(6, 0.01, 40)


def potentials(points):
    """Lead fields of dipoles in an endless conductor."""
    offsets = POLES - points[:, None]
    return (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).mT / 100


@pytest.fixture(params=[0, 50])
def fit(rng, request):
    """Two sources, of which one turns, near a minimum; the noise is known or not."""
    region, places = Ball(potentials, 0.07), ball_points(rng, 2, 0.03, 0.06)
    table = Table("dipole", places, potentials(places), region)
    moments = rng.normal(size=(3, 2)), rng.normal(size=(3, 1))
    parts = zip(
        places, table.lead, moments, region.lead_and_slopes(places)[1], strict=True
    )
    terms = tuple(Term(table, 0, *each) for each in parts)
    fields = np.hstack([term.fields for term in terms])
    data = fields @ rng.normal(size=(3, 4)) + rng.normal(size=(40, 4))
    noise = NoiseModel(np.eye(40), EIGENVALUES)
    return Fit(Dataset(data, noise, [table], request.param), terms, -1.0)


def cost_after(fit, step):
    objective = _Evidence(fit)
    start = objective.start[None]
    return objective.fit_at(objective.allowed(start + step, start)[0]).cost


def test_woodbury_is_the_dense_inverse(rng):
    diagonal, fields = rng.uniform(1, 9, 30), 50 * rng.normal(size=(30, 4))
    sigma, dense = Woodbury(diagonal, fields), np.diag(diagonal) + fields @ fields.T
    assert error(sigma.solve(np.eye(30)), np.linalg.inv(dense)) < 1e-10
    assert error(sigma.inverse_diagonal(), np.linalg.inv(dense).diagonal()) < 1e-10
    assert sigma.log_det == pytest.approx(np.linalg.slogdet(dense)[1])


def test_the_gradient_is_that_of_the_cost(fit):
    slope = fit._derivatives()[0]
    steps = 1e-6 * np.eye(len(slope))
    differences = [(cost_after(fit, h) - cost_after(fit, -h)) / 2e-6 for h in steps]
    assert slope == pytest.approx(differences, rel=2e-3, abs=1e-3)


def test_refining_reaches_the_minimum_that_scipy_finds(fit):
    best = fit.refined(1e-8)
    scale = np.sqrt(best._derivatives()[1].diagonal())
    other = scipy.optimize.minimize(lambda x: cost_after(best, x / scale), 0 * scale)
    assert best.cost < fit.cost - 1
    assert other.fun > best.cost - 1e-2


def test_a_scan_gives_the_gain_of_the_gaussian_density(fit, rng):
    (table,) = fit.dataset.tables
    weak_prior = replace(fit.dataset, tables=[replace(table, lead=1e-9 * table.lead)])
    rest, lead = Fit(weak_prior, fit.terms[1:], -1.0), fit.terms[0].lead
    (gain,), (moment,) = rest.scan(lead[None])
    before = np.diag(rest.covariance.diagonal) + rest.fields @ rest.fields.T
    data = (rest.dataset.data * np.sqrt(rest.snr)).T

    def density(q):
        sigma = before + np.outer(q @ lead, q @ lead)
        return scipy.stats.multivariate_normal(cov=sigma).logpdf(data).sum()

    assert gain == pytest.approx(density(moment) - density(np.zeros(3)))
    assert all(
        density(moment + h) < density(moment) for h in rng.normal(0, 0.02, (9, 3))
    )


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
    data = 10 * fields @ focal.filtered_noise(rng, count, 200)
    data += focal.filtered_noise(rng, 40, 200, noise)
    found = leading_components(data, EIGENVALUES, 10)
    assert count <= found.shape[1] <= count + 1
    assert np.linalg.svd(found.T @ fields)[1].min() > 0.98


def test_the_balance_recovers_the_variances(rng):
    fields = rng.normal(size=(40, 2))
    data = np.sqrt(3 + 2 * EIGENVALUES)[:, None] * rng.normal(size=(40, 20000))
    data += fields @ (np.sqrt([[5], [1]]) * rng.normal(size=(2, 20000)))
    found = Balance.of(data, EIGENVALUES, fields, True)
    assert [found.noise, found.smooth, *found.local] == pytest.approx(
        [3, 2, 5, 1], rel=0.06
    )


def test_a_mirrored_pair_moves_as_one_and_keeps_off_the_midline():
    pairs = Mirrored(Ball(potentials, 0.07), np.diag([-1.0, 1, 1, 1]))
    place = np.array([[0.04, 0.01, 0.02]])
    (lead,), (slopes,) = pairs.lead_and_slopes(place)
    assert error(lead[3:], potentials(place * [-1, 1, 1])[0]) < 1e-12
    moved = pairs.lead_and_slopes(place + 1e-5 * np.eye(3))[0]
    assert error(slopes, (moved - lead) / 1e-5) < 1e-3
    assert pairs.confined(place * [0.1, 1, 1])[0] == pytest.approx([0.03, 0.01, 0.02])
