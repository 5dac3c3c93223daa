"""The search on real recordings: python tests/benchmarks/casebook.py [case ...].

Run it after every change of the model. Choose constants with HEADS=1,2,3,4,5 in the
environment, which takes other people and heads than the manual's, and writes no table.
"""

import os
import sys
import warnings
from time import perf_counter

import common  # noqa: F401
import joblib
import mne
import numpy as np
import real_data
import scipy
from real_heads import HEADS, distance, person
from simulators import real_trials
from simulators.geometry import generator
from simulators.signals import alpha_waves, changed, short_wave
from support import gaps, in_brain, on_template, xyz_of
from tables import place, write_table

import mne_rkhs_spline as ours

CHOOSING = "HEADS" in os.environ
PEOPLE = real_data.CHOOSING if CHOOSING else real_data.REPORTING
CUE = dict(tmin=0.05, tmax=0.35)
STRETCHES = "ctf275_grade3", "vectorview_sss", "kit157", "bti248", "neuromag122"
STRETCHES += ("triux_sss_emptyroom",)


def in_words(sources):
    """Each source's place and error, or its kind if it is not the brain's."""
    rows = sources.to_data_frame().itertuples()
    each = [
        f"{place(row)} ± {row.error_mm:.0f} {row.lobe}".strip()
        if getattr(row, "kind", "brain") == "brain"
        else row.kind
        for row in rows
    ]
    return sources.verdict.capitalize() + (f": {'; '.join(each)}" if each else "")


def count(flags):
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)}"


def timed(function, *args, **options):
    start = perf_counter()
    return function(*args, **options), perf_counter() - start


def largest_t_p(epochs, tmin, tmax):
    """MNE's test of the largest t over the average-referenced sensors and times."""
    data = epochs.get_data(tmin=tmin, tmax=tmax)
    flat = (data - data.mean(axis=1, keepdims=True)).reshape(len(data), -1)
    return mne.stats.permutation_t_test(flat, 1000, seed=0, verbose="error")[1].min()


def cue():
    plain, found, seconds, inv = [], {}, [], real_data.session_operator()
    for number in PEOPLE:
        for kind in real_data.SESSIONS:
            epochs = real_data.cues(number, kind)
            sources, time = timed(ours.find_spline_sources, epochs, inv, **CUE)
            found[number, kind] = xyz_of(in_brain(sources)) / 1e3
            seconds.append(time)
            if largest_t_p(epochs, **CUE) <= 0.002:
                plain.append(sources.verdict == "nothing")
    yield "A cue, where the sensors have p ≤ 0.002", "Never nothing", count(plain)
    apart = np.array(
        [
            [_apart(found[a, "real"], found[b, "imagined"]) for a in PEOPLE]
            for b in PEOPLE
        ]
    )
    others = np.median(apart[~np.eye(len(apart), dtype=bool)])
    result = f"{np.median(apart.diagonal()):.0f} mm; {others:.0f} between people"
    yield "Its sources in two sessions, the median", "Within 30 mm", result
    yield (
        "Its time",
        "Under 1 s",
        f"{np.median(seconds):.2f} s; {max(seconds):.2f} at most",
    )


def _apart(first, second):
    return distance(first, second) if len(second) else distance(second, [0])


def fists():
    distances, counts, seconds = [], [], []
    for number in PEOPLE:
        given = real_data.fists(number), real_data.session_operator(), (8, 30)
        sources, time = timed(ours.find_spline_rhythms, *given, tmin=0.5)
        table = in_brain(sources)
        distances += [*gaps(table.query("change_dB < 0"), real_data.HAND_AREAS)]
        counts.append(str(len(table)))
        seconds.append(time)
    result = f"{np.median(distances):.0f} mm, among {', '.join(counts)} brain sources"
    yield "Fists, 8 to 30 Hz: the nearest fall", "The hand areas, among four", result
    yield (
        "Their time",
        "Under 1.5 s",
        f"{np.median(seconds):.2f} s; {max(seconds):.2f} at most",
    )


def nerve():
    caps = [real_data.median_nerve(size) for size in (256, 128, 64, 32)]
    operators = list(map(on_template, caps))
    for name, tmin, tmax in ("P30", 0.025, 0.035), ("N20", 0.018, 0.022):
        distances = []
        for evoked, inv in zip(caps, operators, strict=True):
            sources = ours.find_spline_sources(evoked, inv, tmin=tmin, tmax=tmax)
            distances.append(
                f"{gaps(in_brain(sources), real_data.HAND_AREAS[:1])[0]:.0f}"
            )
            if len(distances) == 1:
                yield f"Median nerve, {name}", "The left hand area", in_words(sources)
        case = "With 256, 128, 64 and 32 electrodes"
        yield case, "Likewise", f"{', '.join(distances)} mm from it"


def spikes():
    for size in 72, 25, 19:
        evoked = real_data.spikes(size)
        inv = on_template(evoked)
        sources = ours.find_spline_sources(evoked, inv, tmin=-0.01, tmax=0.01)
        yield (
            f"Spikes at their peak, {size} electrodes",
            "Left temporal",
            in_words(sources),
        )


def meg():
    evoked, cov = real_data.read_recording("ctf151_somato")
    inv = on_template(evoked, cov)
    sources = ours.find_spline_sources(evoked, inv, tmin=0.045, tmax=0.065)
    yield "Touch in MEG, 45 to 65 ms", "The left alone", in_words(sources)
    sources = ours.find_spline_sources(evoked, inv, tmin=-0.04, tmax=0)
    yield "Before the touch", "Nothing", in_words(sources)
    counts = []
    for name in STRETCHES:
        evoked, cov = real_data.read_recording(name)
        evoked.pick(["meg", "ref_meg"])
        if evoked.info["dev_head_t"] is None:
            usual = mne.transforms.translation(z=0.05)
            evoked.info["dev_head_t"] = mne.Transform("meg", "head", usual)
        inv = ours.make_spline_inverse(evoked.info, None, cov)
        counts.append(str(len(ours.find_spline_sources(evoked, inv))))
    yield "Short stretches of six MEG systems", "No source", ", ".join(counts)


def visual():
    evoked, cov = real_data.read_sample("Left visual")
    mri = dict(subject="sample", subjects_dir=real_data.SAMPLE / "subjects")
    analysis = ours.run_spline_analysis(evoked, cov=cov, trans=real_data.TRANS, **mri)
    case = "The sample's left visual response, with its MRI"
    yield case, "Occipital alone", in_words(analysis.sources)


def _agreement(results):
    first, *others = results
    tables = list(map(in_brain, results))
    same = count(
        (each.verdict, sorted(each.kind)) == (first.verdict, sorted(first.kind))
        for each in others
    )
    moved = max(
        distance(*(xyz_of(t) / 1e3 for t in (tables[0], k))) for k in tables[1:]
    )
    return f"The same verdict and kinds in {same}; moved by {moved:.0f} mm at most"


def p3():
    raw = real_data.eeglab()
    epochs = mne.Epochs(raw, event_id=["square"], tmin=-0.2, tmax=0.6, preload=True)
    inv = on_template(epochs)
    results = [
        ours.find_spline_sources(epochs, inv, tmin=0.25 + shift, tmax=0.55 + shift)
        for shift in (0, -0.02, -0.01, 0.01, 0.02)
    ]
    yield "A P3, 250 to 550 ms", "", in_words(results[0])
    yield "Its window moved by 10 and 20 ms", "The same", _agreement(results)
    faster = (epochs.copy().resample(rate) for rate in (500, 1000))
    others = [ours.find_spline_sources(e, inv, tmin=0.25, tmax=0.55) for e in faster]
    yield "Resampled to 500 and 1000 Hz", "The same", _agreement([results[0], *others])
    results = []
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(raw.ch_names)
        mixed = raw.copy().reorder_channels(list(order))
        results.append(ours.find_spline_rhythms(mixed, on_template(mixed), (8, 13)))
    yield "Its alpha, with channels in other orders", "The same", _agreement(results)


def groups():
    for name, group, tmin, tmax, answer in (
        ("ERP CORE's averages", real_data.erp_core(), 0.08, 0.2, "Occipital"),
        ("Pictures", real_data.pictures(), 0.08, 0.22, "Both occipito-temporal"),
    ):
        invs = list(map(on_template, group))
        sources = ours.find_spline_group_sources(group, invs, tmin=tmin, tmax=tmax)
        yield f"{name} as a group, P1 and N1", answer, in_words(sources)


def slow_waves():
    averages = [*real_data.erp_core(), real_data.read_recording("erpcore_p3")[0]]
    for tmin, tmax in (0, 0.79), (0.3, 0.6):
        verdicts = [
            ours.find_spline_sources(e, on_template(e), tmin=tmin, tmax=tmax).verdict
            for e in averages
        ]
        case = f"ERP CORE's P3 as an average, {1e3 * tmin:.0f} to {1e3 * tmax:.0f} ms"
        yield case, "Never nothing", count(each == "nothing" for each in verdicts)


def _noise(seed, trials=80, **span):
    """Someone's EEG at random times, and the draws for what is added to it."""
    rng = generator("casebook", CHOOSING, seed, trials)
    raw = real_data.session(PEOPLE[seed % 4], [*real_data.SESSIONS][seed // 4 % 2])
    return real_data.random_epochs(raw, rng, trials, **span), rng


def _with_source(seed, rhythm=False):
    epochs, rng = _noise(seed, **(dict(tmin=-1, tmax=1) if rhythm else {}))
    (field,), truth = real_trials.scalp_fields(person(HEADS[seed % 5]), 64, 1, 20, rng)
    course = short_wave(epochs.times, rng)
    if rhythm:
        course = alpha_waves(epochs.times, len(epochs), rng) * (epochs.times > 0)
    return changed(epochs, lambda x: x + field[:, None] * course), truth, rng


def _search(epochs, **options):
    """The sources, and all that was said with them."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        inv = real_data.session_operator()
        sources = ours.find_spline_sources(
            epochs, inv, tmin=0, verbose="warning", **options
        )
    return sources, " ".join([repr(sources), *(str(w.message) for w in caught)])


def _has(sources, truth):
    return gaps(in_brain(sources), 1e3 * truth)[0] < 30


def _unequal(seed, factor):
    epochs = _noise(seed, 150)[0].apply_baseline()
    return changed(epochs[:30], lambda x: factor * x), epochs[30:]


def noise():
    trials, averages = [], []
    for seed in range(100):
        epochs = _noise(seed)[0].apply_baseline()
        trials.append(len(_search(epochs)[0]) > 0)
        averages.append(len(_search(epochs.average())[0]) > 0)
    yield "EEG at random times", "A source in 5 %", count(trials)
    yield "Its average, with no covariance", "Likewise", count(averages)


def unequal():
    pairs = (_unequal(seed, 1.5) for seed in range(60))
    found = count(len(_search(rare, versus=usual)[0]) > 0 for rare, usual in pairs)
    yield "30 trials, 1.5 times as noisy, against 120", "A source in 5 %", found
    found = []
    for first in range(0, 160, 8):
        rare, usual = zip(*(_unequal(first + k, 1.2) for k in range(8)), strict=True)
        given = rare, real_data.session_operator()
        found.append(len(ours.find_spline_group_sources(*given, versus=usual, tmin=0)))
    yield "Groups of eight, 1.2 times as noisy", "Likewise", count(np.sign(found))


def without_eyes(epochs):
    """Epochs less the two independent components that are most like the forehead."""
    with mne.use_log_level("error"):
        ica = mne.preprocessing.ICA(20, random_state=0, max_iter=60).fit(epochs)
        scores = ica.score_sources(epochs, target="Fpz")
        return ica.apply(epochs.copy(), exclude=list(np.argsort(-np.abs(scores))[:2]))


def cleaned():
    for name, rhythm in ("A response", False), ("A rhythm", True):
        alone = []
        for seed in range(8):
            epochs, truth, _ = _with_source(seed, rhythm)
            epochs = without_eyes(epochs)
            if rhythm:
                sources = ours.find_spline_rhythms(
                    epochs, real_data.session_operator(), (8, 13)
                )
            else:
                sources = _search(epochs)[0]
            alone.append(len(in_brain(sources)) == 1 and _has(sources, truth))
        yield f"{name} after ICA took the eyes", "That source alone", count(alone)


def faults():
    results = {key: [] for key in ("twice", "electrode", "sample", "trial", "drift")}
    for seed in range(8):
        epochs, rng = _noise(seed, 40)
        sources, said = _search(changed(epochs, lambda x: np.r_[x, x]))
        results["twice"].append(not len(sources) and "once" in said)

        epochs, rng = _noise(seed)
        row, bump = rng.integers(64), np.zeros((64, len(epochs.times)))
        bump[row] = 2e-5 * short_wave(epochs.times, rng)
        sources, said = _search(changed(epochs, bump.__add__))
        is_named = f" {epochs.ch_names[row]}" in said
        results["electrode"].append(in_brain(sources).empty and is_named)

        ramps = rng.normal(0, 3e-5, (64, 1)) * epochs.times
        sources, _ = _search(changed(epochs, ramps.__add__))
        results["drift"].append(in_brain(sources).empty)

        epochs, truth, rng = _with_source(seed)
        bump = np.zeros((64, len(epochs.times)))
        bump[:, np.searchsorted(epochs.times, 0.01)] = rng.normal(0, 3e-4, 64)
        sources, said = _search(changed(epochs, bump.__add__))
        results["sample"].append(_has(sources, truth) and "artefact" in said)

        bump = np.zeros(epochs.get_data().shape)
        bump[7] = scipy.ndimage.gaussian_filter1d(rng.normal(size=bump.shape[1:]), 5)
        bump *= 3e-3 / np.abs(bump).max()
        sources, said = _search(changed(epochs, bump.__add__))
        results["trial"].append(_has(sources, truth) and "artefact" in said)
    for key, case, answer in (
        ("twice", "Noise whose trials are there twice", "No source, and a warning"),
        ("electrode", "20 µV on one electrode", "It is named; no brain"),
        ("drift", "Each electrode drifts by some 30 µV/s", "No brain"),
        ("sample", "A source, and an artefact of one sample", "Kept; it is named"),
        ("trial", "A source, and one trial of 3 mV", "Likewise"),
    ):
        yield case, answer, count(results[key])


CASES = cue, fists, nerve, spikes, meg, visual, p3, groups, slow_waves
CASES += noise, unequal, cleaned, faults


def rows_of(name):
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    titles = "Case", "Right answer", "Result"
    return [dict(zip(titles, row, strict=True)) for row in globals()[name]()]


if __name__ == "__main__":
    import casebook  # by its name, so that workers can import the cases

    names, table = sys.argv[1:] or [case.__name__ for case in CASES], []
    jobs = joblib.Parallel(int(os.environ.get("JOBS", 2)), return_as="generator")
    for rows in jobs(map(joblib.delayed(casebook.rows_of), names)):
        table += rows
        for row in rows:
            print(*row.values(), sep=" | ", flush=True)
    if not (CHOOSING or sys.argv[1:]):
        write_table("casebook", table)
