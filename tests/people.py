"""Trials with a known truth, in real heads and with real noise.

The heads are ten adults' own, under MNE's three-layer BEM. The search is told nothing
of them but what a lab would know: a montage's name, or a digitisation.
"""

import zlib
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
import scipy
import volunteers
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial.transform import Rotation
from support import DATA, read_sample

from mne_rkhs_spline import make_spline_inverse, make_template_forward
from mne_rkhs_spline.recording.montage import standard_montage
from mne_rkhs_spline.studies.layouts import mne_forward

#: The first and last time of a trial in s, and the number of trials.
TMIN, TMAX, N_TRIALS = -0.3, 0.3, 80
#: In Hz: neither recording has a peak here.
QUIET_BAND = 34, 38
_FILES = {30: ["eeglab_data.set"], 64: ["S001R03.edf", "S001R07.edf", "S001R11.edf"]}
_LAYERS = dict(
    scalp=FIFF.FIFFV_BEM_SURF_ID_HEAD,
    outer_skull=FIFF.FIFFV_BEM_SURF_ID_SKULL,
    inner_skull=FIFF.FIFFV_BEM_SURF_ID_BRAIN,
)
# A gradiometer's fT/cm, or a magnetometer's fT, that count as one µV of EEG.
_MEG_PER_MICROVOLT = dict(grad=6e-13, mag=2.5e-14)


def generator(*case):
    return np.random.default_rng(zlib.crc32(repr(case).encode()))


@cache
def recording(sensors, filtered=True):
    """Real continuous EEG of 30 or 64 channels, with a standard montage."""
    with mne.use_log_level("error"):
        raw = mne.concatenate_raws(
            [
                mne.io.read_raw(DATA / "continuous" / name, preload=True)
                for name in _FILES[sensors]
            ]
        )
        volunteers.with_standard_cap(raw)
        return raw.filter(1, 30) if filtered else raw


@cache
def forward(sensors):
    return make_template_forward(recording(sensors).info)


@cache
def plain_operator(sensors):
    return make_spline_inverse(recording(sensors).info, forward(sensors))


@cache
def _stretches(sensors, filtered, quiet, volunteer=None):
    """All that do not overlap, or the quieter two thirds of them."""
    with mne.use_log_level("error"):
        raw = recording(sensors, filtered)
        if volunteer:
            raw = volunteers.session(volunteer, filtered=filtered)
            raw = raw.copy().pick(recording(sensors).ch_names)
        events = mne.make_fixed_length_events(raw, duration=TMAX - TMIN + 0.02)
        data = mne.Epochs(raw, events, None, TMIN, TMAX, baseline=None).get_data()
    order = np.ptp(data, axis=2).max(axis=1).argsort()
    return data[order[: 2 * len(data) // 3]] if quiet else data


def eeg_noise(sensors, rng, count=N_TRIALS, filtered=True, quiet=True, volunteer=None):
    """Stretches of real EEG. Quiet ones get random signs; the others keep theirs."""
    data = rng.permutation(_stretches(sensors, filtered, quiet, volunteer))[:count]
    return data * rng.choice([-1, 1], (count, 1, 1)) if quiet else data


@cache
def _sample_meg():
    evoked, cov = read_sample()
    info = evoked.pick("meg", exclude="bads").resample(150).info
    matrix = cov.copy().pick_channels(info["ch_names"], ordered=True).data
    values, vectors = np.linalg.eigh(matrix)
    return info, vectors * np.sqrt(np.maximum(values, 0))


def meg_noise(rng, count=N_TRIALS):
    """Noise with the sample's covariance. No raw MEG is at hand, so it is Gaussian.

    Its loudest patterns are the slowest, as the brain's are.
    """
    colourer = _sample_meg()[1]
    noise = rng.normal(size=(count, len(colourer), 91 + 60))
    for rows, memory in (slice(-20), 0.6), (slice(-20, None), 0.9):
        gain = np.sqrt(1 - memory**2)
        noise[:, rows] = scipy.signal.lfilter([gain], [1, -memory], noise[:, rows])
    return colourer @ noise[..., 60:]


@dataclass(frozen=True)
class Person:
    """One head, in its own head coordinates (m), and the fields of its cortex."""

    cortex: np.ndarray
    to_mni: np.ndarray
    surfaces: list
    #: By 30, 64 or "MEG": the sensors as a lab would digitise them.
    digitised: dict
    #: Likewise, shape (n_channels, n_places), for dipoles along the normals.
    gains: dict

    def info(self, sensors, digitised=False):
        if digitised or sensors == "MEG":
            return self.digitised[sensors]
        return recording(sensors).info


def bem_of(surfaces, skull):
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
    surfaces = [
        mne.surface.complete_surface_info(
            dict(
                id=kind,
                coord_frame=FIFF.FIFFV_COORD_MRI,
                rr=apply_trans(to_head, head[name].astype(float)),
                tris=head["triangles"].astype(int),
                np=len(head[name]),
                ntri=len(head["triangles"]),
            )
        )
        for name, kind in _LAYERS.items()
    ]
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
    for sensors in _FILES:
        info = recording(sensors).info
        worn = {name: cap[name] for name in info["ch_names"]}
        off = rng.normal(1, 0.02, (sensors, 1))
        gains[sensors] = off * fields(digitise(info, worn), bem)
        digitised[sensors] = digitise(info, {n: measured(worn[n]) for n in worn})
    scalp = surfaces[0]["rr"]
    shape = rng.permutation(scalp[scalp[:, 2] > 0])[:100]
    info = digitised["MEG"] = digitise(_sample_meg()[0], None, measured(shape))
    # The head is not quite where the lab measured it.
    moved = info.copy()
    moved["dev_head_t"]["trans"] = slip(rng) @ info["dev_head_t"]["trans"]
    gains["MEG"] = fields(moved, bem_of(surfaces, None))
    return Person(cortex, to_mni, surfaces, digitised, gains)


def slip(rng, degrees=1.5, shift=0.001):
    """A small turn about the middle of the head, and a shift along each axis."""
    axis, middle = rng.normal(size=3), np.array([0, 0.01, 0.04])
    matrix = np.eye(4)
    turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True)
    matrix[:3, :3] = turn.as_matrix()
    matrix[:3, 3] = middle - turn.apply(middle) + rng.normal(0, shift, 3)
    return matrix


def _worn_cap(scalp, to_mni, rng):
    """The standard cap on this head, turned by 3°, and each electrode 3 mm off."""
    places = standard_montage(volunteers.CAP).get_positions()["ch_pos"]
    points = apply_trans(slip(rng, 3, 0) @ np.linalg.inv(to_mni), [*places.values()])
    points += rng.normal(0, 0.003, points.shape)
    near = scipy.spatial.KDTree(scalp["rr"]).query(points)[1]
    heights = ((points - scalp["rr"][near]) * scalp["nn"][near]).sum(axis=1)
    return dict(zip(places, points - heights[:, None] * scalp["nn"][near], strict=True))


def wave(times, rng):
    """A short wave of 3 to 10 Hz between 0 and 0.3 s, with a peak of 1."""
    middle, hertz = rng.uniform(0.1, 0.2), rng.uniform(3, 10)
    course = np.cos(2 * np.pi * hertz * (times - middle) + rng.uniform(0, 2 * np.pi))
    course *= np.exp(-(((times - middle) / 0.07) ** 2))
    return course / np.abs(course).max()


def simulate(
    person, sensors, count, microvolts, rng, kind="dipoles", digitised=False, **noise
):
    """Epochs, and their true sources in MNI152 (m).

    ``kind`` is "dipoles", "patches" of 15 mm radius, "wide" for all the cortex within
    30 mm, or 25 mm if there are several, "weak" for a second dipole of a tenth the
    size, "shared" for one time course, or "mirrored" for that in both temporal lobes.
    """
    info, gain = person.info(sensors, digitised), person.gains[sensors]
    places = apply_trans(person.to_mni, person.cortex)
    if sensors == "MEG":
        data = meg_noise(rng, **noise)
        unit = np.array([_MEG_PER_MICROVOLT[t] for t in info.get_channel_types()])
    else:
        data, unit = eeg_noise(sensors, rng, **noise), 1e-6
        gain = gain - gain.mean(axis=0)
    times = (np.arange(data.shape[2]) - data.shape[2] // 2) / info["sfreq"]
    rows = _apart(places, count, rng)
    if kind == "mirrored":
        aims = np.array([[-0.05, -0.02, 0.008], [0.05, -0.02, 0.008]])
        near = scipy.spatial.KDTree(places).query(aims, 12)[1]
        rows = near[[0, 1], rng.integers(12, size=2)]
    course, fields = wave(times, rng), gain[:, rows].T
    truth = places[rows]
    for k, field in enumerate(fields):
        gaps = np.linalg.norm(places - truth[k], axis=1)
        if kind == "wide":
            patch = gaps < (0.03 if count == 1 else 0.025)
            field, truth[k] = gain[:, patch].sum(axis=1), places[patch].mean(axis=0)
        if kind == "patches":
            patch = gain[:, gaps < 0.015]
            field = patch @ np.sign(field @ patch)  # the walls of one fold
        if kind == "mirrored":
            field = field * np.sign(field @ fields[0])
        if kind not in ("shared", "mirrored"):
            course = wave(times, rng)
        size = microvolts / 10 if kind == "weak" and k else microvolts
        field = size * field / np.abs(field / unit).max()
        data = data + rng.uniform(0.8, 1.2, (len(data), 1, 1)) * np.outer(field, course)
    return epochs_of(data, info), truth


def responses_near(person, sensors, aims, rng):
    """Those of 1 µV, each from within 10 mm of a place in MNI152 (m)."""
    places, gain = apply_trans(person.to_mni, person.cortex), person.gains[sensors]
    length, responses = _stretches(sensors, True, True).shape[2], []
    times = (np.arange(length) - length // 2) / person.info(sensors)["sfreq"]
    for aim in aims:
        field = _field_near(places, gain, aim, rng)
        responses.append(1e-6 * np.outer(field, wave(times, rng)))
    return np.reshape(responses, (len(aims), len(gain), length))


def _field_near(places, gain, aim, rng):
    gaps = np.linalg.norm(places - aim, axis=1)
    field = gain[:, rng.choice(np.flatnonzero(gaps <= max(0.01, gaps.min())))]
    return (field - field.mean()) / np.abs(field - field.mean()).max()


def simulate_conditions(
    person, aims, rng, *conditions, sensors=30, loudness=1, **noise
):
    """Epochs for each condition, which is a number of trials and each source's µV.

    No two share a stretch of noise. The first's is ``loudness`` times as large.
    """
    responses = responses_near(person, sensors, aims, rng)
    counts = [count for count, *_ in conditions]
    data = eeg_noise(sensors, rng, sum(counts), **noise)
    data[: counts[0]] *= loudness
    return [
        epochs_of(
            own
            + rng.uniform(0.8, 1.2, (count, 1, 1)) * np.tensordot(sizes, responses, 1),
            person.info(sensors),
        )
        for own, (count, *sizes) in zip(
            np.split(data, np.cumsum(counts)[:-1]), conditions, strict=True
        )
    ]


def common_places(persons, count, rng):
    """Places in MNI152 (m), 40 mm apart, with everyone's cortex within 10 mm."""
    cortices = [apply_trans(each.to_mni, each.cortex) for each in persons]
    places = np.concatenate(cortices)
    gaps = [scipy.spatial.KDTree(cortex).query(places)[0] for cortex in cortices]
    places = places[np.max(gaps, axis=0) <= 0.01]
    return places[_apart(places, count, rng)]


def epochs_of(data, info):
    with mne.use_log_level("error"):
        first = -(data.shape[2] // 2) / info["sfreq"]
        return mne.EpochsArray(data, info, tmin=first, baseline=(None, 0))


def baseline_covariance(epochs):
    with mne.use_log_level("error"):
        return mne.compute_covariance(epochs, tmax=0)


def _apart(places, count, rng):
    while True:
        rows = rng.choice(len(places), count)
        if scipy.spatial.distance.pdist(places[rows]).min(initial=1) > 0.04:
            return rows


def eeg_stretches(sensors, rng, seconds, count):
    """Real EEG at random times, as it came. No two stretches overlap."""
    raw = recording(sensors)
    length = round(seconds * raw.info["sfreq"]) + 1
    spare = np.sort(rng.integers(raw.n_times - count * length, size=count))
    starts = spare + length * np.arange(count)
    return raw.get_data()[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)


def scalp_fields(person, sensors, count, microvolts, rng):
    """The fields of some sources with this peak, and their places in MNI152 (m)."""
    places, gain = apply_trans(person.to_mni, person.cortex), person.gains[sensors]
    rows = _apart(places, count, rng)
    fields = (gain - gain.mean(axis=0))[:, rows].T
    peaks = np.abs(fields).max(axis=1, keepdims=True)
    return 1e-6 * microvolts * fields / peaks, places[rows]


def simulate_rhythms(
    person, sensors, changes, microvolts, rng, count=60, span=(-1, 1), aims=None
):
    """Epochs in which rhythms near 10 Hz change at time 0, and their true places.

    Each of the ``changes`` is a factor of one's amplitude, whose larger level has this
    peak on the scalp. Its size, frequency and phase differ from trial to trial.
    They lie anywhere, or within 10 mm of some ``aims``.
    """
    info = person.info(sensors)
    data = eeg_stretches(sensors, rng, span[1] - span[0], count)
    times = span[0] + np.arange(data.shape[2]) / info["sfreq"]
    fields, places = scalp_fields(person, sensors, len(changes), microvolts, rng)
    if aims is not None:
        cortex, places = apply_trans(person.to_mni, person.cortex), aims
        near = [_field_near(cortex, person.gains[sensors], aim, rng) for aim in aims]
        fields = 1e-6 * microvolts * np.array(near)
    for field, change in zip(fields, changes, strict=True):
        level = np.interp(times, [-0.05, 0.05], [1, change]) / max(1, change)
        hertz, phase = rng.uniform([9, 0], [11, 1], (count, 2)).T[..., None]
        course = level * np.cos(2 * np.pi * (hertz * times + phase))
        data = (
            data
            + (rng.lognormal(0, 0.25, (count, 1)) * course)[:, None] * field[:, None]
        )
    return mne.EpochsArray(data, info, tmin=span[0], verbose="error"), places


def simulate_components(person, sensors, rng):
    """Real EEG with more added, the fields of that, and their places in MNI152 (m).

    They are four dipoles, a mirrored pair and a loose electrode. Each comes in bursts
    of its own frequency, whose peak is 0.75 to 1.8 times a usual channel's deviation.
    """
    raw = recording(sensors).copy()
    fields, places = scalp_fields(person, sensors, 4, 1, rng)
    cortex, gain = apply_trans(person.to_mni, person.cortex), person.gains[sensors]
    aim = rng.permutation(cortex[np.abs(cortex[:, 0]) > 0.035])[0]
    rows = scipy.spatial.KDTree(cortex).query([aim, aim * [-1, 1, 1]])[1]
    halves = (gain - gain.mean(axis=0))[:, rows]
    pair = halves @ (np.sign(halves[:, 0] @ halves) / np.linalg.norm(halves, axis=0))
    others = np.array([pair / np.abs(pair).max(), rng.permutation(np.eye(sensors))[0]])
    usual = np.median((raw.get_data() - raw.get_data().mean(axis=0)).std(axis=1))
    fields = np.r_[1e6 * fields, others] * usual * rng.uniform(0.75, 1.8, (6, 1))
    noise = rng.normal(size=(len(fields), raw.n_times))
    slow = scipy.ndimage.gaussian_filter1d(noise, 0.2 * raw.info["sfreq"])
    bursts = np.maximum(slow / slow.std(), 0)
    waves = np.sin(2 * np.pi * rng.uniform(5, 25, (len(fields), 1)) * raw.times)
    raw[:] = raw.get_data() + fields.T @ (bursts * waves)
    return raw, fields, [*places[:, None], cortex[rows], np.empty((0, 3))]


def simulate_rest(person, sensors, count, microvolts, rng):
    """Two minutes of real EEG with rhythms in ``QUIET_BAND``, and their true places."""
    raw = recording(sensors, filtered=False)
    start = rng.uniform(0, raw.times[-1] - 120)
    raw = raw.copy().crop(start, start + 120)
    fields, places = scalp_fields(person, sensors, count, microvolts, rng)
    noise, sfreq = rng.normal(size=(count, raw.n_times)), raw.info["sfreq"]
    band = scipy.signal.butter(4, QUIET_BAND, "bandpass", fs=sfreq, output="sos")
    courses = scipy.signal.sosfilt(band, noise)
    raw[:] = raw.get_data() + fields.T @ courses / (np.sqrt(2) * courses.std())
    return raw, places
