"""Ten adults' own heads, under MNE's three-layer BEM.

The search is told nothing of them but what a lab would know: a montage's name, or a
digitisation.
"""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
import scipy
from mne.transforms import apply_trans
from real_data import CAP, CONTINUOUS, DATA, continuous_eeg, read_sample

from mne_rkhs_spline.recording.montage import standard_montage
from mne_rkhs_spline.studies.layouts import mne_forward

from .geometry import apart, generator, slip
from .heads import bem_surfaces

#: The least distance between two simulated sources, in m.
APART = 0.04


@dataclass(frozen=True)
class Person:
    """One head, in its own head coordinates (m), and the fields of its cortex."""

    cortex: np.ndarray
    to_mni: np.ndarray
    surfaces: list
    #: By 30, 64 or "MEG": the sensors as a lab would digitise them.
    digitised: dict
    #: By the same keys, shape (n_channels, n_places), for dipoles along the normals.
    gains: dict

    def info(self, sensors, digitised=False):
        if digitised or sensors == "MEG":
            return self.digitised[sensors]
        return continuous_eeg(sensors).info

    @property
    def places(self):
        """The cortex in MNI152 (m)."""
        return apply_trans(self.to_mni, self.cortex)

    def referenced_gain(self, sensors):
        """The gain of 30 or 64 electrodes, against their average."""
        return self.gains[sensors] - self.gains[sensors].mean(axis=0)


@cache
def sample_meg():
    """The sample's MEG channels, and a square root of their noise covariance."""
    evoked, cov = read_sample()
    info = evoked.pick("meg", exclude="bads").resample(150).info
    matrix = cov.copy().pick_channels(info["ch_names"], ordered=True).data
    values, vectors = np.linalg.eigh(matrix)
    return info, vectors * np.sqrt(np.maximum(values, 0))


def bem_of(surfaces, skull):
    """MNE's solution with this skull in S/m, or with None one layer, for MEG."""
    sigmas = zip(surfaces, (0.3, skull, 0.3), strict=True)
    layers = [dict(surface, sigma=sigma) for surface, sigma in sigmas]
    return mne.make_bem_solution(layers if skull else layers[-1:])


def make_person(number):
    """Head 1 to 10. It takes a quarter of a minute."""
    rng = generator("person", number)
    head = np.load(DATA / "heads" / f"head{number:02}.npz")
    lpa, nasion, rpa = head["fiducials"]
    to_head = mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)
    to_mni = head["to_mni152"] @ np.linalg.inv(to_head)
    layers = [head[k].astype(float) for k in ("scalp", "outer_skull", "inner_skull")]
    triangles = head["triangles"].astype(int)
    surfaces = bem_surfaces([(points, triangles) for points in layers], to_head)
    cortex = apply_trans(to_head, head["cortex"].astype(float))
    normals = apply_trans(to_head, head["normals"], move=False)
    fiducials = apply_trans(to_head, head["fiducials"])
    cap = _worn_cap(surfaces[0], to_mni, rng)

    def measured(points):
        return points + rng.normal(0, 0.001, np.shape(points))

    def digitise(info, electrodes, shape=None):
        lpa, nasion, rpa = measured(fiducials)
        montage = mne.channels.make_dig_montage(
            electrodes, nasion, lpa, rpa, shape, coord_frame="head"
        )
        return info.copy().set_montage(montage)

    def fields(info, bem):
        gain = mne_forward(info, cortex, bem)["sol"]["data"]
        return np.einsum("cpi,pi->cp", gain.reshape(len(gain), -1, 3), normals)

    digitised, gains = {}, {}
    bem = bem_of(surfaces, rng.uniform(0.006, 0.02))
    for sensors in CONTINUOUS:
        info = continuous_eeg(sensors).info
        worn = {name: cap[name] for name in info["ch_names"]}
        off = rng.normal(1, 0.02, (sensors, 1))
        gains[sensors] = off * fields(digitise(info, worn), bem)
        digitised[sensors] = digitise(info, {n: measured(worn[n]) for n in worn})
    scalp = surfaces[0]["rr"]
    shape = rng.permutation(scalp[scalp[:, 2] > 0])[:100]
    info = digitised["MEG"] = digitise(sample_meg()[0], None, measured(shape))
    # The head is not quite where the lab measured it.
    moved = info.copy()
    moved["dev_head_t"]["trans"] = slip(rng) @ info["dev_head_t"]["trans"]
    gains["MEG"] = fields(moved, bem_of(surfaces, None))
    return Person(cortex, to_mni, surfaces, digitised, gains)


def _worn_cap(scalp, to_mni, rng):
    """The standard cap on this head, turned by 3°, and each electrode 3 mm off."""
    places = standard_montage(CAP).get_positions()["ch_pos"]
    points = apply_trans(slip(rng, 3, 0) @ np.linalg.inv(to_mni), [*places.values()])
    points += rng.normal(0, 0.003, points.shape)
    near = scipy.spatial.KDTree(scalp["rr"]).query(points)[1]
    heights = ((points - scalp["rr"][near]) * scalp["nn"][near]).sum(axis=1)
    return dict(zip(places, points - heights[:, None] * scalp["nn"][near], strict=True))


def common_places(persons, count, rng):
    """Places in MNI152 (m), 40 mm apart, with everyone's cortex within 10 mm."""
    cortices = [each.places for each in persons]
    places = np.concatenate(cortices)
    gaps = [scipy.spatial.KDTree(cortex).query(places)[0] for cortex in cortices]
    places = places[np.max(gaps, axis=0) <= 0.01]
    return places[apart(rng, places, count, APART)]
