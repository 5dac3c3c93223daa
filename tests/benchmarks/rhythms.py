"""Rhythms in real heads: python tests/benchmarks/rhythms.py [case ...].

The heads, and the use of HEADS, are those of real_heads.py.
"""

from itertools import product
from time import perf_counter

import common
import mne
import numpy as np
import pandas as pd
import real_data
import real_heads
import scipy
from mne.transforms import apply_trans
from real_heads import HEADS, distance, forward_of, in_all_heads, person, report
from simulators import real_trials
from simulators.cache import kept
from simulators.geometry import generator

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.mni import head_to_mni

BAND = 8, 13
#: The factors of the amplitudes, and their larger level's peak in µV.
RHYTHMS = {
    ((0.4,), 6): "A fall, 6 µV",
    ((2.5,), 10): "A rise, 10 µV",
    ((0.4, 0.4), 8): "Two falls, 8 µV",
    ((0.4, 2.5), 8): "A fall and a rise, 8 µV",
}
AGAINST = {
    "A baseline": {},
    "A condition": dict(counts=(40, 20)),
    "A later block": dict(counts=(40, 20), in_blocks=True),
}
SETTINGS = [(sensors, *each) for each in RHYTHMS for sensors in (30, 64)]


def trial(number, seed, sensors, changes, size, **options):
    """Epochs, their truth in MNI152, and the template's forward."""
    rng = generator("rhythms", number, seed, sensors, changes, size)
    epochs, truth = real_trials.simulate_rhythms(
        person(number), sensors, changes, size, rng, **options
    )
    return epochs, truth, forward_of(1, sensors, "standard cap")


def search(*case, counts=None, in_blocks=False):
    """A row for the run, and one for each source that it found in the brain.

    With the ``counts`` of two conditions, each trial gives one of its halves.
    """
    if counts is None:
        epochs, truth, forward = trial(*case)
        return _judged(epochs, forward, truth, BAND)
    epochs, truth, forward = trial(*case, count=sum(counts))
    if not in_blocks:
        epochs = epochs[generator(*case).permutation(len(epochs))]
    second = epochs[counts[0] :].crop(None, 0).shift_time(0, relative=False)
    return _judged(epochs[: counts[0]].crop(0), forward, truth, BAND, versus=second)


def at_rest(number, seed, sensors, count):
    """The rows of ``search``, for peaks added where the recordings have none."""
    rng = generator("rest", number, seed, sensors, count)
    raw, truth = real_trials.simulate_rest(person(number), sensors, count, 4, rng)
    return _judged(
        raw, forward_of(1, sensors, "standard cap"), truth, real_trials.QUIET_BAND
    )


def _judged(data, forward, truth, band, **options):
    inv, start = ours.make_spline_inverse(data.info, forward), perf_counter()
    sources = ours.find_spline_rhythms(data, inv, band, **options)
    seconds, to_mni = perf_counter() - start, head_to_mni(inv.info, inv.sources)
    run, found = real_heads.judged(sources, to_mni, truth)
    places = apply_trans(to_mni, sources.pos[sources.kind == "brain"])
    near = np.linalg.norm(places[:, None] - truth, axis=2) < 0.03
    split = len(places) > len(truth) and (near.sum(axis=0) > 1).any()
    return run | dict(seconds=seconds, split=split), found


@kept
def rivals(*case):
    """The distances of MNE's beamformers, which are told the count and the signs."""
    epochs, truth, forward = trial(*case)
    epochs.set_eeg_reference(projection=True)
    spans, info = (dict(tmin=0), dict(tmax=0)), epochs.info
    shared = dict(reg=0.05, pick_ori="max-power", weight_norm="unit-noise-gain")
    narrow = epochs.copy().filter(*BAND)
    covs = [mne.compute_covariance(narrow, **span) for span in spans]
    lcmv = mne.beamformer.make_lcmv(info, forward, covs[0] + covs[1], **shared)
    csds = [
        mne.time_frequency.csd_multitaper(epochs, *BAND, bandwidth=3, **span).mean()
        for span in ({}, *spans)
    ]
    dics = mne.beamformer.make_dics(info, forward, csds[0], depth=None, **shared)
    maps = dict(
        LCMV=[mne.beamformer.apply_lcmv_cov(each, lcmv) for each in covs],
        DICS=[mne.beamformer.apply_dics_csd(each, dics)[0] for each in csds[1:]],
    )
    inv = ours.make_spline_inverse(info, forward)
    points = apply_trans(head_to_mni(inv.info, inv.sources), forward["source_rr"])
    return {
        name: distance(_peaks(np.log(a.data / b.data)[:, 0], points, case[3]), truth)
        for name, (a, b) in maps.items()
    }


def _peaks(values, points, changes):
    """For each change the map's best local extreme of its sign, 30 mm from others."""
    near = scipy.spatial.KDTree(points).query(points, 19)[1]
    found = []
    for change in changes:
        signed = np.sign(change - 1) * values
        score = signed + 1e3 * (signed == signed[near].max(axis=1))
        for place in found:
            score[np.linalg.norm(points - place, axis=1) < 0.03] = -np.inf
        found.append(points[score.argmax()])
    return np.array(found)


def searched(settings, repeats, **options):
    return real_heads.searched(settings, repeats, search, **options)


def changes():
    """The mean distance in mm, for us and for the beamformers; and our errors."""
    rows, runs, sources = [], [], []
    for setting in SETTINGS:
        own, found = searched([setting], 6)
        row = {"Rhythms": RHYTHMS[setting[1:]], "Channels": setting[0]}
        row |= {"Spline": own["distance"].mean()}
        rows.append(row | dict(pd.DataFrame(in_all_heads(rivals, setting, 6)).mean()))
        runs.append(own), sources.append(found)
    means = dict(pd.DataFrame(rows).iloc[:, 2:].mean())
    rows.append({"Rhythms": "Mean", "Channels": ""} | means)
    report("rhythms", pd.DataFrame(rows).round(1).to_dict("records"))
    results = {
        "A baseline": (pd.concat(runs), pd.concat(sources)),
        "A condition, 60 and 55": searched(SETTINGS, 3, counts=(60, 55)),
        "A condition, 30 and 30": searched(SETTINGS, 3, counts=(30, 30)),
        "The bands beside": real_heads.searched(product((30, 64), (1, 2)), 4, at_rest),
    }
    rows = [
        {"Against": name, "Split": f"{runs['split'].mean():.0%}"}
        | real_heads.summary(runs, sources)
        for name, (runs, sources) in results.items()
    ]
    report("rhythm_errors", rows)


def noise():
    """Of 100 runs in which nothing changes, those with a source."""
    rows, rhythms = [], {(): "None", (1.0,): "A steady one, 10 µV"}
    for sensors, changes in product((30, 64), rhythms):
        row = {"Channels": sensors, "Added rhythm": rhythms[changes]}
        for name, options in AGAINST.items():
            runs, _ = searched([(sensors, changes, 10)], 100 // len(HEADS), **options)
            row[name] = runs["any"].sum()
        rows.append(row)
    report("rhythm_noise", rows)


def recordings():
    """The sources of real rhythms, and the time on one thread."""
    raw, rows = real_data.continuous_eeg(64, filtered=False), []
    fists = mne.Epochs(raw, None, ["T1", "T2"], -2.8, 3.5, baseline=None, preload=True)
    cases = {
        "Either fist, 45 trials": (fists, 64, (8, 30), 0.5),
        "The right fist, 22 trials": (fists["T2"], 64, (8, 30), 0.5),
        "The left fist, 23 trials": (fists["T1"], 64, (8, 30), 0.5),
        "Alpha, 4 minutes": (
            real_data.continuous_eeg(30, filtered=False),
            30,
            BAND,
            None,
        ),
    }
    for name, (data, sensors, band, tmin) in cases.items():
        inv, start = real_data.standard_operator(sensors), perf_counter()
        sources = ours.find_spline_rhythms(data, inv, band, tmin=tmin)
        case = {"Data": name, "Verdict": sources.verdict}
        case["Time (s)"] = f"{perf_counter() - start:.1f}"
        for each in sources.to_data_frame().itertuples():
            place = f"({each.x:.0f}, {each.y:.0f}, {each.z:.0f}) ± {each.error_mm:.0f}"
            place = place if each.kind == "brain" else each.kind
            rows.append(case | {"Source": place, "dB": f"{each.change_dB:+.1f}"})
            case = dict.fromkeys(case, "")
    report("rhythm_recordings", rows)


if __name__ == "__main__":
    common.run_cases("rhythms", "changes noise recordings")
