"""An experiment that needs no file, in a head that is not the template's."""

import mne
import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, directions
from ..base.log import calling_mne
from ..base.messages import check_choice
from ..base.mne_private import set_info
from ..head.sensors import coil_integration
from ..head.template import anatomy
from ..head.template.anatomy import MNI305_TO_MNI152, Surface
from ..head.template.conductor import Conductor, layers
from ..recording.info import positions
from ..recording.montage import standard_montage
from .layouts import builtin_info
from .signals import bump, fixed_dipoles

#: In MNI152 (m): the left visual cortex, and the left and the right auditory cortex.
PLACES = np.array([[-0.022, -0.088, 0.01], [-0.05, -0.02, 0.008], [0.05, -0.02, 0.008]])
_DIRECTIONS = np.array([[1.0, -0.8, 0.3], [0.1, -0.5, -1.0], [-0.1, -0.5, -1.0]])
_SFREQ, _TRIALS, _N_ONGOING = 200.0, 60, 300
_TIMES = np.arange(-40, 71) / _SFREQ
_CONDITIONS = {"flash": 1, "flash and tone": 2}


def simulate_participant(seed: int = 0, *, picks: str = "eeg") -> mne.EpochsArray:
    """Simulate one person's trials, with errors and noise like a real recording's.

    Each seed has another shape of head and another skull, and wears the cap a little
    askew. The noise is that of 300 dipoles in the brain, with slow waves and alpha.

    Parameters
    ----------
    seed : int
        For all that is random. Several make a group.
    picks : "eeg" | "meg"
        64 electrodes with a standard montage, or 306 MEG channels with a head shape.

    Returns
    -------
    epochs : mne.Epochs
        From −200 to 350 ms, 60 of each condition. A ``"flash"`` drives the left visual
        cortex at 100 ms, near (−22, −88, 10) mm in MNI152. With ``"flash and tone"``,
        both auditory cortices follow at 220 ms, near (±50, −20, 8) mm.
    """
    check_choice(picks, ("eeg", "meg"), "picks")
    rng = np.random.default_rng(seed)
    head = _Head(rng)
    places = apply_trans(np.linalg.inv(MNI305_TO_MNI152), PLACES)
    grey = np.concatenate([half.white.points for half in anatomy.hemispheres()])
    ongoing = rng.choice(grey[anatomy.inner_skull().heights(grey) < -0.008], _N_ONGOING)
    points = head.warped(np.r_[places + rng.normal(0, 0.002, (3, 3)), ongoing])
    info, lead = (_eeg if picks == "eeg" else _meg)(head, points, rng)
    pointing = np.r_[_DIRECTIONS, np.zeros((_N_ONGOING, 3))]
    pointing += rng.normal(0, 0.2, pointing.shape)
    fields = np.einsum("pi,pic->cp", directions(pointing), lead)

    codes = rng.permutation(np.repeat([*_CONDITIONS.values()], _TRIALS))
    sizes = rng.lognormal(0, 0.2, (len(codes), 3, 1))
    sizes[codes == _CONDITIONS["flash"], 1:] = 0
    data = fields[:, :3] @ (sizes * _moments())
    data += fields[:, 3:] @ _ongoing(ongoing, len(codes), rng)
    sensor_noise = dict(eeg=1.5e-6, mag=5e-14, grad=1.5e-12)
    deviations = [[sensor_noise[kind]] for kind in info.get_channel_types()]
    data += rng.normal(size=data.shape) * deviations
    events = np.c_[np.arange(len(codes)) * 2 * len(_TIMES), 0 * codes, codes]
    with calling_mne():
        return mne.EpochsArray(
            data, info, events, _TIMES[0], dict(_CONDITIONS), baseline=(None, 0)
        )


def true_dipoles(to_mni: Array) -> list[mne.Dipole]:
    """Return the mean person's sources, in the frame that ``to_mni`` starts from."""
    places = apply_trans(np.linalg.inv(to_mni), PLACES)
    return fixed_dipoles(_TIMES, places, _DIRECTIONS, _moments())


class _Head:
    """The template with a random stretch along each axis, lumps and skull."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.stretched = rng.normal(1, 0.04, 3)
        self.lumps = rng.normal(0, 0.05, (3, 3))
        self.skull = rng.uniform(0.007, 0.018)

    def warped(self, points: Array) -> Array:
        """Move points of the template to their places in this head."""
        about = points - anatomy.MIDDLE
        rays = directions(about)
        bulge = (rays @ self.lumps * rays).sum(axis=1, keepdims=True) * rays[:, 1:2]
        return anatomy.MIDDLE + about * self.stretched * (1 + bulge)

    def conductor(self, for_eeg: bool) -> Conductor:
        own = [Surface(self.warped(each.points), each.triangles) for each in layers()]
        return Conductor.solved(own, self.skull if for_eeg else 0.0)


def _eeg(
    head: _Head, points: Array, rng: np.random.Generator
) -> tuple[mne.Info, Array]:
    """Return a standard cap's Info, and the lead fields of the cap as it is worn."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    info = mne.create_info(names, _SFREQ, "eeg")
    info.set_montage(standard_montage("fsaverage_1005"))
    cap = apply_trans(np.linalg.inv(anatomy.own_head_frame()), positions(info))
    turn = scipy.spatial.transform.Rotation.from_rotvec(rng.normal(0, 0.03, 3))
    worn = anatomy.MIDDLE + turn.apply(cap - anatomy.MIDDLE)
    worn = head.warped(worn + rng.normal(0, 0.003, cap.shape))
    gains = rng.normal(1, 0.02, len(names))
    return info, gains * head.conductor(True).eeg_lead(points, worn)


def _meg(
    head: _Head, points: Array, rng: np.random.Generator
) -> tuple[mne.Info, Array]:
    """Return a helmet's Info with a digitised head shape, and its lead fields."""
    to_head, info = anatomy.own_head_frame(), builtin_info()
    scalp = layers()[0].points
    shape = rng.choice(scalp[scalp[:, 2] > 0], 100)
    marks = apply_trans(to_head, head.warped(np.r_[anatomy.fiducials(), shape]))
    lpa, nasion, rpa, *shape = marks + rng.normal(0, 0.001, marks.shape)
    with calling_mne():
        info = mne.pick_info(info, mne.pick_types(info, meg=True))
        montage = mne.channels.make_dig_montage(
            None, nasion, lpa, rpa, np.array(shape), coord_frame="head"
        )
        info.set_montage(montage)
    helmet = mne.Transform("meg", "head", mne.transforms.translation(0, 0.008, 0.05))
    set_info(info, sfreq=_SFREQ, lowpass=_SFREQ / 2, dev_head_t=helmet)
    coils, normals, mixing, _ = coil_integration(info)
    coils = apply_trans(np.linalg.inv(to_head), coils)
    normals = normals @ to_head[:3, :3]
    return info, head.conductor(False).meg_lead(points, coils, normals, mixing)


def _moments() -> Array:
    """Return the time courses of the three sources, in A·m."""
    visual = 40 * bump(_TIMES, 0.1, 0.025) - 20 * bump(_TIMES, 0.17, 0.03)
    left, right = 45 * bump(_TIMES, 0.225, 0.03), 35 * bump(_TIMES, 0.215, 0.03)
    return 1e-9 * np.array([visual, left, right])


def _ongoing(places: Array, count: int, rng: np.random.Generator) -> Array:
    """Return moments in A·m with a spectrum that falls, and with alpha at the back."""
    white = rng.normal(size=(2, count, len(places), 2 * len(_TIMES)))
    slow = scipy.signal.lfilter([0.4], [1, -0.92], white[0])
    alpha = scipy.signal.lfilter(*scipy.signal.iirpeak(10, 4, _SFREQ), white[1])
    return 4e-9 * (slow + 8 * (places[:, 1:2] < -0.06) * alpha)[..., len(_TIMES) :]
