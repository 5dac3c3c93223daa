"""Continuous EEG that needs no file: rhythms, blinks and ongoing activity."""

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, directions, lengths
from ..base.log import calling_mne
from ..head.sphere import make_head
from ..recording.info import positions
from .layouts import SPHERE, mne_forward
from .signals import bump

_SFREQ, _CUES, _BETWEEN, _MOVING = 100.0, 60, 4.0, 2.0
#: In head coordinates: the left and the right hand area, and the visual cortex.
PLACES = np.array([[-0.035, 0.0, 0.09], [0.035, 0.0, 0.09], [0.01, -0.06, 0.05]])
_MOMENTS = 1e-9 * np.array([[-10, 25, 15], [10, 25, 15], [0, -40, 30]])
_EYES = np.array([[-0.03, 0.075, 0.0], [0.03, 0.075, 0.0]])
# Weak dipoles all over the brain stand for the rest of its activity.
_N_ONGOING = 200


def simulate_hand_movements(seed: int = 0) -> mne.io.RawArray:
    """Simulate EEG in which hands move, with MNE's own forward for a sphere.

    A rhythm near 11 Hz in each hand area falls by 8 dB while the opposite hand moves.
    Alpha near 10 Hz at the back of the head takes no notice, and the eyes blink.

    Parameters
    ----------
    seed : int
        For all that is random.

    Returns
    -------
    raw : mne.io.Raw
        Four minutes of 32 channels at 100 Hz. It has 30 annotations ``"left"`` and 30
        ``"right"``, at each of which that hand starts to move for 2 s.
    """
    rng = np.random.default_rng(seed)
    cap = mne.channels.make_standard_montage("biosemi32", head_size=SPHERE[3])
    info = mne.create_info(cap.ch_names, _SFREQ, "eeg").set_montage(cap)
    times = np.arange(round((_CUES + 0.5) * _BETWEEN * _SFREQ)) / _SFREQ
    onsets = _BETWEEN * (np.arange(_CUES) + 0.5)
    hands = rng.permutation(np.resize(["left", "right"], _CUES))

    rhythms = np.array([_rhythm(times, hertz, rng) for hertz in (11, 11, 10)])
    for onset, hand in zip(onsets, hands, strict=True):
        edges = onset + np.array([0, 0.2, _MOVING, _MOVING + 0.3])
        rhythms[int(hand == "left")] *= np.interp(times, edges, [1, 0.4, 0.4, 1])
    white = rng.normal(size=(_N_ONGOING, len(times)))
    ongoing = scipy.signal.lfilter([1], [1, -0.9], white)

    scattered = SPHERE[:3] + 0.06 * directions(rng.normal(size=(_N_ONGOING, 3)))
    sphere = make_head(SPHERE, None).conductor
    lead = mne_forward(info, np.r_[PLACES, scattered], sphere)["sol"]["data"]
    moments = np.r_[_MOMENTS, rng.normal(0, 1e-9, (_N_ONGOING, 3))]
    fields = (lead.reshape(len(lead), -1, 3) * moments).sum(axis=2)
    data = fields @ np.r_[rhythms, ongoing] + _blinks(info, times, rng)
    data += rng.normal(0, 1e-6, data.shape)
    with calling_mne():
        raw = mne.io.RawArray(data, info).filter(1, None)
    return raw.set_annotations(mne.Annotations(onsets, _MOVING, hands))


def _rhythm(times: Array, hertz: float, rng: np.random.Generator) -> Array:
    """Return an oscillation that waxes and wanes, with a root mean square of 1."""
    slow = scipy.ndimage.gaussian_filter1d(rng.normal(size=len(times)), 0.4 * _SFREQ)
    drift = rng.normal(0, 0.15, len(times)).cumsum()
    course = np.exp(0.5 * slow / slow.std()) * np.sin(2 * np.pi * hertz * times + drift)
    return course / course.std()


def _blinks(info: mne.Info, times: Array, rng: np.random.Generator) -> Array:
    """Return the EEG of blinks of 150 µV. No skull lies between eyes and skin."""
    away = positions(info) - _EYES[:, None]
    field = (away @ [0, 0.5, 1] / lengths(away) ** 3).sum(axis=0)
    starts = rng.uniform(0, times[-1], (_CUES // 2, 1))
    course = bump(times, starts, 0.1).sum(axis=0)
    return 150e-6 * np.outer(field / field.max(), course)
