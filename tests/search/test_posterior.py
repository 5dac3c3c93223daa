"""The model of the search, against dense algebra, quadrature and simulation."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from simulators.fields import potentials
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline.ball.arrays import lattice
from mne_rkhs_spline.search import constants
from mne_rkhs_spline.search.candidates import Candidates, dipoles_in, head_error
from mne_rkhs_spline.search.conditional import Conditional
from mne_rkhs_spline.search.likelihood import Likelihood
from mne_rkhs_spline.search.observation import Observation
from mne_rkhs_spline.search.places import Ball, SearchSpace
from mne_rkhs_spline.search.posterior import Law
from mne_rkhs_spline.search.sweeps import find_posterior
from mne_rkhs_spline.search.trials import of_changes, of_responses

PLACE = np.array([0.041, 0.012, 0.033])


def candidates_at(points, spacing, region=None):
    space = SearchSpace(points, potentials(points), region)
    dipoles = dipoles_in(space, np.ones(len(points)), spacing)
    return Candidates(space, dipoles, [dipoles], [])


@pytest.fixture(scope="module")
def ball():
    return candidates_at(lattice(0.07, 0.012), 0.012, Ball(potentials, 0.07))


def observed(fields, rng, snr):
    """Each field has this power over that of its white noise."""
    fields = np.atleast_2d(fields)
    fields = fields * np.sqrt(snr / (fields**2).mean(axis=1, keepdims=True))
    noises = np.array([np.eye(40)] * len(fields))
    return Observation(fields + rng.normal(size=fields.shape), noises, 0 * fields[:, 0])


@pytest.mark.parametrize("n_rows", [1, 3, 8])
def test_a_scan_gives_the_bayes_factor_of_students_law(n_rows, rng):
    root, factor = rng.normal(size=(12, 30)), rng.normal(size=(n_rows, 12)) / 9
    field, rest = 40 * factor.sum(axis=0) + root[:, 0], root @ root.T

    def log_density(covariance):
        return scipy.stats.multivariate_t(None, covariance, constants.KNOWN).logpdf(
            field
        )

    sizes = field @ field * np.array(constants.SIZES)
    each = [log_density(rest + size * factor.T @ factor) for size in sizes]
    logs, variances = Likelihood.of(field[None], rest[None]).scan(factor[None])
    expected = scipy.special.logsumexp(each, b=1 / len(each)) - log_density(rest)
    assert logs.item() == pytest.approx(expected)
    assert variances.item() == pytest.approx(scipy.special.softmax(each) @ sizes)


def test_a_steady_direction_gains_what_a_sum_over_directions_gives(rng):
    (lead,) = potentials(PLACE[None]) / np.linalg.norm(potentials(PLACE[None]))
    fields = observed([np.array([1, 2, -1]) @ lead] * 3, rng, 2).fields
    given = Likelihood.of(fields, np.array([np.eye(40)] * 3))
    axes = ball_points(rng, 50_000, 1, 1)
    steady = given.scan(np.sqrt(3) * (axes @ lead)[:, None])[0]
    steady = scipy.special.logsumexp(steady, b=constants.STEADY / len(axes))
    turning = given.scan(np.r_[lead, 0 * lead[:1]][None])[0].item()
    assert steady > turning + 2
    assert given.scan(lead[None])[0].item() == pytest.approx(steady, abs=1)


def test_the_law_off_the_grid_is_that_of_a_far_finer_grid(ball, rng):
    observation = observed(potentials(PLACE[None])[0, 0], rng, 100)
    fine = candidates_at(PLACE + lattice(0.012, 0.0006), 0.0006)
    coarse, exact = (
        Conditional(observation, c).term([], c.focal) for c in (ball, fine)
    )
    assert np.linalg.norm(coarse.place - exact.place) < 0.0004
    assert np.trace(coarse.covariance) == pytest.approx(np.trace(exact.covariance), 0.3)
    volumes = np.log((0.012 / 0.07) ** 3)
    assert coarse.log_factor == pytest.approx(exact.log_factor + volumes, abs=0.7)


def test_a_wide_kernel_is_that_of_independent_dipoles(ball):
    for kernels, width in zip(ball.wide, constants.WIDTHS, strict=True):
        row = np.linalg.norm(kernels.places, axis=1).argmin()
        gaps = np.linalg.norm(ball.space.points - kernels.places[row], axis=1)
        rows = ball.space.lead * np.exp(-((gaps / width) ** 2) / 4)[:, None, None]
        expected = np.tensordot(rows, rows, ((0, 1), (0, 1)))
        found = kernels.factors[row].T @ kernels.factors[row]
        assert error(found, expected / expected.trace()) < 0.15


def test_a_patch_is_one_wide_source_and_a_dipole_is_a_point(ball, rng):
    middle = np.array([0.02, 0, 0.02])
    points = middle + ball_points(rng, 300, 0, 0.04)
    patch = np.einsum("pic,pi->c", potentials(points), rng.normal(size=(300, 3)))
    terms = []
    for field in patch, potentials(middle[None])[0, 1]:
        terms += find_posterior(Conditional(observed(field, rng, 30), ball), 4).terms
    wide, point = terms
    assert point.mean("widths") < 0.003 < 0.015 < wide.mean("widths")
    assert np.linalg.norm(point.place - middle) < 3 * point.covariance.trace() ** 0.5


def test_a_mirrored_pair_is_only_a_prior(ball, rng):
    places = np.array([PLACE, PLACE * [-1, 1, 1] + [0, 0.01, -0.008]])
    mirrored = replace(ball, mirror=np.diag([-1.0, 1, 1, 1]))
    observation = observed(potentials(places)[:, 2].sum(axis=0), rng, 2000)
    terms = find_posterior(Conditional(observation, mirrored), 4).terms
    found = sorted((term.place for term in terms), key=lambda place: -place[0])
    assert np.linalg.norm(found - places, axis=1).max() < 0.003


def test_the_chance_of_being_near_is_that_of_draws(rng):
    law = Law(np.array([[0, 0, 0], [0.05, 0, 0]]), np.array([0.6, 0.3]), 2e-5, PLACE, 0)
    points = np.outer(np.linspace(-0.02, 0.07, 10), [1, 0, 0])
    drawn = law.places[:, None] + rng.normal(0, np.sqrt(6e-5), (2, 20_000, 3))
    inside = np.linalg.norm(drawn - points[:, None, None], axis=3) < 0.015
    expected = inside.mean(axis=2) @ law.chances
    assert law.chance_within(0.015, points, 4e-5) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("kind", ["response", "contrast", "change"])
def test_p_keeps_its_level_in_wild_noise(kind, rng):
    """Trials differ hugely in size, and the rare condition is the noisier."""
    p, groups = [], np.arange(30) < 8 * (kind == "contrast")
    few = candidates_at(lattice(0.07, 0.04), 0.04)
    for _ in range(80):
        trials = rng.normal(size=(30, 40, 10)) * rng.lognormal(0, 0.5, (30, 1, 1))
        trials[:, :3] = trials[:, :3].cumsum(axis=2)
        trials[groups] *= 1.5
        if kind == "change":
            first, second = (t @ t.mT for t in (trials[..., ::2], -trials[..., 1::2]))
            signs = rng.choice([-1, 1], (30, 1, 1))
            given = signs * (first - second), first + second, groups, 0.01
            p.append(of_changes(*given, few, "change").p[0])
        else:
            p.append(of_responses(trials.astype("f4"), groups, few).p[0])
    assert np.mean(np.array(p) <= 0.05) <= 0.1
    if kind != "contrast":  # whose flips about an estimated mean are not exact
        assert scipy.stats.kstest(p, "uniform").pvalue > 0.01


def test_the_error_is_that_of_electrodes_out_of_place(rng):
    sensors = ball_points(rng, 200, 0.09, 0.09)
    along = np.cross(sensors / 0.09, rng.normal(size=(500, 200, 3)))
    moved = (sensors + 0.003 * along)[..., 2]  # a field that grows with the height
    size = constants.HeadError(gain=0, electrode=0.003, shape=0, place=0)
    gaps = scipy.spatial.distance.cdist(sensors, sensors, "sqeuclidean")
    found = head_error(sensors[:, 2], gaps, np.zeros(200), size).diagonal()
    assert found.mean() == pytest.approx(moved.var(axis=0).mean(), rel=0.15)
    assert np.corrcoef(found, moved.var(axis=0))[0, 1] > 0.8
