import numpy as np
import pytest
from mne_rkhs_spline.search.detector import orthonormal
from mne_rkhs_spline.search.traces import Trace
from mne_rkhs_spline.search.witness import Grid

from mne_rkhs_spline.ball.arrays import lattice


@pytest.fixture
def fields(rng):
    lead = rng.normal(size=(40, 3, 12))
    lead[0, 2] = lead[0, 1]  # as MEG has it, with two directions
    return orthonormal(lead).astype(np.float32)


def test_a_response_scores_half_the_power_of_its_best_direction(fields, rng):
    spectra = rng.normal(size=(5, 12, 7)).astype(np.float32)
    expected = np.linalg.norm(fields @ spectra[:, None], 2, axis=(2, 3)) ** 2 / 2
    assert Trace.empty(12).score(fields, spectra) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("rises_only", [False, True])
def test_a_change_scores_by_its_extreme_eigenvalue(fields, rises_only, rng):
    changes = rng.normal(size=(5, 12, 12)).astype(np.float32)
    changes += changes.mT
    values = np.linalg.eigvalsh(fields @ changes[:, None] @ fields.mT)
    expected = values[..., -1] if rises_only else np.abs(values).max(axis=-1)
    trace = Trace.of_changes(np.eye(12), changes, np.eye(5), np.eye(12), rises_only)
    assert trace.score(fields, changes) == pytest.approx(2 * expected, abs=1e-2)


def test_odds_of_a_source_anywhere_are_even():
    grid = Grid(lattice(0.07, 0.01))
    bump = grid.bump(np.zeros((1, 3)), np.diag([1e-4, 2e-4, 3e-4]), grid.points)
    assert bump.mean() == pytest.approx(1, abs=0.01)
    assert grid.spread(np.ones(len(grid.points)), 1e-4, grid.points) == pytest.approx(
        1, abs=1e-4
    )
