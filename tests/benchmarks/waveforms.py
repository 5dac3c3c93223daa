"""Sources' waveforms in real heads: python tests/benchmarks/waveforms.py [case ...].

The heads, and the use of HEADS, are those of real_heads.py.
"""

import os
from functools import partial
from itertools import product
from timeit import repeat

import common
import mne
import numpy as np
import pandas as pd
import real_data
import scipy
from real_heads import HEADS, forward_of, person
from simulators import real_trials
from simulators.fields import nearest_row
from simulators.geometry import generator
from support import baseline_covariance, in_brain, xyz_of

import mne_rkhs_spline as ours

WRITE = "HEADS" not in os.environ


def nearest(sources, places):
    """The row of the brain source that is nearest to each place."""
    table = in_brain(sources)
    gaps = scipy.spatial.distance.cdist(places, xyz_of(table))
    return table.index[gaps.argmin(axis=1)]


def filters_of(function, info, *args, **options):
    """The matrix of a linear function of an Evoked, and the names of its rows."""
    unit = mne.EvokedArray(np.eye(len(info["chs"])), info)
    result = function(unit, *args, **options)
    return result.data, getattr(result, "ch_names", None)


def filters_by_method(epochs, fields, signal, places, forward):
    """Each method's filters (2, n_channels) for two sources at places in mm."""
    info, cov = epochs.info, baseline_covariance(epochs)
    inv, extract = ours.make_spline_inverse(info, forward, cov), {}
    held = ours.find_spline_sources(epochs, inv, tmin=0, places=places)
    found = ours.find_spline_sources(epochs, inv, tmin=0)
    if "brain" in found.kind:
        rows = nearest(found, places)
        name = "Found as two" if rows[0] != rows[1] else "Taken for one"
        extract[name] = filters_of(ours.extract_spline_sources, info, found)[0][rows]
    extract["Given places"] = filters_of(ours.extract_spline_sources, info, held)[0][:2]

    data = epochs.get_data()
    rest = np.hstack(data - data.mean(axis=1, keepdims=True) - signal)
    solved = fields @ np.linalg.pinv(rest @ rest.T, 1e-9)
    extract["The true fields"] = np.linalg.solve(solved @ fields.T, solved)

    referenced = epochs.copy().set_eeg_reference(projection=True)
    active = mne.compute_covariance(referenced, tmin=0)
    given = referenced.info, forward, active, 0.05, cov
    lcmv = mne.beamformer.make_lcmv(*given, pick_ori="max-power")
    rows = [nearest_row(forward["source_rr"], place, forward) for place in places]
    everywhere = filters_of(mne.beamformer.apply_lcmv, referenced.info, lcmv)[0]
    extract["LCMV"] = everywhere[rows]

    regions, names = filters_of(ours.extract_spline_regions, info, inv, data_cov=active)
    own = held.to_data_frame()["region"][:2]
    if set(own) <= set(names):
        extract["The atlas's region"] = regions[list(map(names.index, own))]
    return extract


def one_pair(number, seed, sensors, microvolts):
    """A row for each method and each of two sources that are 5 cm apart."""
    case = number, seed, sensors, microvolts
    rng, head, noise = generator("waveforms", *case), person(number), {}
    if sensors == 64:
        own = real_data.CHOOSING if number <= 5 else real_data.REPORTING
        noise["volunteer"] = own[(number + seed) % len(own)]
    rows = real_trials.pair_apart(head, rng)
    epochs, fields, courses, sizes = real_trials.simulate_varying(
        head, sensors, rows, microvolts, rng, **noise
    )
    signal = np.einsum("sc,st,es->ect", fields, courses, sizes)
    given = fields, signal, 1e3 * head.places[rows]
    methods = filters_by_method(epochs, *given, forward_of(1, sensors, "standard cap"))
    # Every method's amplitude is its waveform's product with the true time course.
    amplitudes, results = epochs.get_data() @ courses.T, []
    for k in range(2):
        each = np.eye(sensors) - 1 / sensors
        r = np.abs(np.corrcoef(sizes[:, k], each @ amplitudes[..., k].T)[0, 1:])
        own = {name: filters[k] for name, filters in methods.items()}
        for name, weights in (own | {"The best electrode": each[r.argmax()]}).items():
            leak = abs(weights @ fields[1 - k] / (weights @ fields[k]))
            fit = abs(np.corrcoef(sizes[:, k], amplitudes[..., k] @ weights)[0, 1])
            results.append(dict(method=name, source=str((case, k)), r=fit, leak=leak))
    return results


def amplitudes():
    """Two sources whose sizes vary from trial to trial."""
    cases = product(HEADS, range(3), (30, 64), (8, 16))
    table = pd.DataFrame(
        row for rows in common.in_parallel(one_pair, cases) for row in rows
    )
    best = table.query("method == 'The true fields'").set_index("source")["r"]
    rows = [
        {
            "Filter": name,
            "Sources": len(own),
            "Correlation": f"{own['r'].mean():.2f}",
            "Over the best": f"{own['r'].mean() / best[own['source']].mean():.2f}",
            "Median leak": f"{own['leak'].median():.2f}",
            "Leak under 0.1": f"{(own['leak'] < 0.1).mean():.0%}",
        }
        for name, own in table.groupby("method")
    ]
    common.report("waveforms", rows, WRITE)


def one_coupling(number, seed, sensors, lag):
    """The size of the imaginary coherence of two rhythms' sources."""
    rng, band = generator("coupling", number, seed, sensors), real_trials.QUIET_BAND
    raw, _ = real_trials.simulate_rest(person(number), sensors, 2, 8, rng, lag)
    inv = ours.make_spline_inverse(raw.info, forward_of(1, sensors, "standard cap"))
    sources = ours.find_spline_rhythms(raw, inv, band, n_sources=2)
    waves = ours.extract_spline_sources(raw, sources).get_data()
    waves, sfreq = waves[sources.kind == "brain"], raw.info["sfreq"]
    hertz, spectra = scipy.signal.csd(waves[:, None], waves, sfreq, nperseg=int(sfreq))
    cross = spectra[..., (band[0] <= hertz) & (hertz <= band[1])].sum(axis=2)
    return abs(cross[0, 1].imag) / np.sqrt(cross.diagonal().real.prod())


def coupling():
    """Two rhythms that are independent, or of which one follows the other."""
    rows = []
    for name, lag in ("Independent", None), ("One sample's lag", 1):
        cases = product(HEADS, range(2), (30, 64), [lag])
        values = np.percentile(common.in_parallel(one_coupling, cases), [0, 50, 100])
        cells = zip(("Least", "Median", "Most"), values, strict=True)
        rows.append({"Sources": name} | {key: f"{v:.2f}" for key, v in cells})
    common.report("waveform_coupling", rows, WRITE)


def speed():
    """1,000 epochs of 64 channels, beside the bare product."""
    cues, rows = real_data.cues(8), []
    places = real_data.HAND_AREAS
    sources = ours.find_spline_sources(
        cues, real_data.session_operator(), places=places
    )
    for n_times in 161, 501:
        data = 1e-5 * np.random.default_rng(0).normal(size=(1000, 64, n_times))
        epochs, matrix = mne.EpochsArray(data, cues.info), np.ones((len(sources), 64))
        own, bare = (
            np.median(repeat(partial(*call), number=1, repeat=15))
            for call in (
                (ours.extract_spline_sources, epochs, sources),
                (np.matmul, matrix, data),
            )
        )
        times = {"Spline (ms)": f"{1e3 * own:.0f}", "Product (ms)": f"{1e3 * bare:.0f}"}
        rows.append({"Samples": n_times} | times | {"Ratio": f"{own / bare:.1f}"})
    common.report("waveform_speed", rows, WRITE)


if __name__ == "__main__":
    common.run_cases("waveforms", "amplitudes coupling speed")
