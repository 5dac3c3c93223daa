"""The test of a response, and the head's error, against simulation."""

import numpy as np
import pytest
import scipy
from mne_rkhs_spline.search.noise import NoiseModel, head_error
from mne_rkhs_spline.search.signal import Signal
from support import ball_points, error

from mne_rkhs_spline.search.constants import HeadError

LEAD = np.random.default_rng(0).normal(size=(30, 3, 12))
GRAM = np.diag(np.geomspace(5, 0.05, 12))


@pytest.mark.parametrize("n_others", [0, 4])
def test_p_is_uniform_in_wild_noise(n_others, rng):
    """Trials differ hugely in size, and each channel has its own spectrum."""
    p, groups = [], np.arange(20) < n_others
    for _ in range(100):
        trials = rng.normal(size=(20, 12, 10)) * rng.lognormal(size=(20, 1, 1))
        trials[:, :3] = trials[:, :3].cumsum(axis=2)
        trials -= trials.mean(axis=0) * groups.any()
        moment = np.einsum("nct,ndt->cd", trials, trials) / 200
        p.append(Signal.of_trials(trials, groups, moment, GRAM, LEAD).p[0])
    assert scipy.stats.kstest(p, "uniform").pvalue > 0.01


def test_the_noise_model_makes_both_parts_diagonal(rng):
    root = rng.normal(size=(12, 30))
    model = NoiseModel.of(root @ root.T, GRAM)
    white, smooth = (
        model.whitener @ m @ model.whitener.T for m in (root @ root.T, GRAM)
    )
    assert error(white, np.eye(12)) < 1e-10
    assert error(smooth / smooth.diagonal().mean(), np.diag(model.eigenvalues)) < 1e-10
    assert (np.diff(model.eigenvalues) < 0).all()


def test_the_error_is_that_of_electrodes_out_of_place(rng):
    sensors = ball_points(rng, 200, 0.09, 0.09)
    along = np.cross(sensors / 0.09, rng.normal(size=(500, 200, 3)))
    moved = (sensors + 0.003 * along)[..., 2]  # a field that grows with the height
    size = HeadError(gain=0, electrode=0.003, shape=0, place=0)
    found = head_error(sensors[:, 2:], sensors, np.zeros(200), size).diagonal()
    assert found.mean() == pytest.approx(moved.var(axis=0).mean(), rel=0.15)
    assert np.corrcoef(found, moved.var(axis=0))[0, 1] > 0.8
