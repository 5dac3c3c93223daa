"""What must hold for any data, tried on seeded random ones."""

import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline import apply_spline_inverse, make_spline_inverse
from mne_rkhs_spline.recording.info import is_eeg
from mne_rkhs_spline.studies.layouts import SPHERE

CENTRE = np.array(SPHERE[:3])


class Trial:
    """A random set of channels with correlated noise, random data and points."""

    def __init__(self, evoked, cov, seed, method):
        self.rng = rng = np.random.default_rng(seed)
        picks = np.sort(rng.choice(380, 70, replace=False))
        self.evoked, self.method = evoked.del_proj().pick(picks), method
        root = np.sqrt(cov.data[picks, None]) * rng.normal(size=(70, 200))
        self.evoked.data = root[:, :9].copy()
        self.cov = mne.Covariance(root @ root.T, evoked.ch_names, [], [], 999)
        self.points = CENTRE + ball_points(rng, 20, 0, 0.07)
        self.expected = self.run()

    def run(self, evoked=None, cov=None, centre=CENTRE, points=None):
        evoked = self.evoked if evoked is None else evoked
        inv = make_spline_inverse(
            evoked.info,
            None,
            cov or self.cov,
            sphere=(*centre, 0.09),
            src=self.points if points is None else points,
        )
        return apply_spline_inverse(evoked, inv, 0.1, self.method, "vector").data


@pytest.fixture(params=enumerate(["spline", "dSPM", "sLORETA"] * 2), ids=str)
def trial(request, evoked, cov):
    return Trial(evoked, cov, *request.param)


def test_the_result_is_linear_in_the_data(trial):
    mixed, mixing = trial.evoked.copy(), trial.rng.normal(size=(9, 9))
    mixed.data = mixed.data @ mixing
    assert error(trial.run(mixed), trial.expected @ mixing) < 1e-9


def test_the_order_of_channels_does_not_matter(trial):
    first, second = (list(trial.rng.permutation(trial.evoked.ch_names)) for _ in "12")
    shuffled = trial.evoked.copy().reorder_channels(first)
    cov = mne.pick_channels_cov(trial.cov, second, ordered=True)
    assert error(trial.run(shuffled, cov), trial.expected) < 1e-8


def test_data_may_have_more_channels_in_another_order(evoked, inv, rng):
    expected = apply_spline_inverse(evoked, inv).data
    info = mne.create_info(["pulse"], 500.0, "ecg")
    extra = mne.EvokedArray(np.ones((1, 9)), info, evoked.tmin, nave=60)
    evoked.add_channels([extra], force_update_info=True)
    evoked.reorder_channels(list(rng.permutation(evoked.ch_names)))
    assert np.array_equal(apply_spline_inverse(evoked, inv).data, expected)


def test_the_eeg_reference_does_not_matter(trial):
    eeg = is_eeg(trial.evoked.info)
    change = np.eye(70) - np.outer(eeg, eeg * trial.rng.dirichlet(np.ones(70)))
    evoked, cov = trial.evoked.copy(), trial.cov.copy()
    evoked.data, cov["data"] = change @ evoked.data, change @ cov.data @ change.T
    assert error(trial.run(evoked, cov), trial.expected) < 1e-8


@pytest.mark.filterwarnings("ignore:.*in other axes")
def test_head_sensors_and_grid_may_move_together(trial):
    move = np.eye(4)
    move[:3, :3] = Rotation.from_rotvec(trial.rng.normal(size=3)).as_matrix()
    move[:3, 3] = trial.rng.normal(0, 0.02, 3)
    evoked, moved = trial.evoked.copy(), mne.transforms.apply_trans
    evoked.info["dev_head_t"]["trans"] = move @ evoked.info["dev_head_t"]["trans"]
    for pick in np.flatnonzero(is_eeg(evoked.info)):
        loc = evoked.info["chs"][pick]["loc"]
        loc[:3] = moved(move, loc[:3])
    found = trial.run(evoked, None, moved(move, CENTRE), moved(move, trial.points))
    assert error(found, move[:3, :3] @ trial.expected) < 1e-7
