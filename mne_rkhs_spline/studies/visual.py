"""A recording that needs no file: responses simulated on the built-in sensors."""

import mne
import numpy as np

from ..base.log import calling_mne
from ..head.sphere import make_head
from .layouts import SFREQ, SPHERE, builtin_info, mne_forward
from .signals import bump, fixed_dipoles

_TIMES = np.arange(-50, 151) / SFREQ
_TRIALS = 60
# In head coordinates: the left visual cortex, and the left and the right auditory.
_PLACES = np.array([[-20, -60, 50], [-47, -2, 43], [47, -2, 44]]) / 1e3
_ORIENTATIONS = np.array([[1.0, -0.6, 0.3], [0.1, -0.5, -1.0], [-0.1, -0.5, -1.0]])


def simulate_visual_response(
    seed: int = 0, *, tone: bool = False
) -> tuple[mne.Evoked, mne.Covariance]:
    """Simulate a response to the right visual field, with MNE's own forward.

    Parameters
    ----------
    seed : int
        For the noise.
    tone : bool
        Whether a tone follows the pattern. It adds a dipole in each auditory cortex,
        which peak at 210 and 220 ms.

    Returns
    -------
    evoked : mne.Evoked
        306 MEG and 74 EEG channels from −100 to 300 ms, the mean of 60 trials. A
        dipole of 25 nA·m at the left back of the head peaks at 90 ms.
    noise_cov : mne.Covariance
        The noise of one trial.
    """
    info, dipoles = builtin_info(), true_dipoles(tone)
    places = np.array([dipole.pos[0] for dipole in dipoles])
    gain = mne_forward(info, places, make_head(SPHERE, None).conductor)["sol"]["data"]
    data = gain @ np.concatenate([each.ori.T * each.amplitude for each in dipoles])
    cov = mne.make_ad_hoc_cov(info, dict(grad=4e-12, mag=1.5e-13, eeg=3e-6))
    noise = np.random.default_rng(seed).normal(size=data.shape)
    data += np.sqrt(cov.data / _TRIALS)[:, None] * noise
    name = f"Right visual field{', then a tone' if tone else ''} (simulated)"
    with calling_mne():
        evoked = mne.EvokedArray(data, info, _TIMES[0], name, _TRIALS)
        return evoked.set_eeg_reference(projection=True), cov


def true_dipoles(tone: bool) -> list[mne.Dipole]:
    """Return the simulation's sources, in head coordinates."""
    visual = 25 * bump(_TIMES, 0.09, 0.02) - 12 * bump(_TIMES, 0.16, 0.03)
    left, right = 20 * bump(_TIMES, 0.22, 0.025), 15 * bump(_TIMES, 0.21, 0.025)
    moments = 1e-9 * np.array([visual, left, right])
    return fixed_dipoles(_TIMES, _PLACES, _ORIENTATIONS, moments)[: 3 if tone else 1]
