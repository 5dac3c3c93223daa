"""Tests of a difference or a slope: python tests/benchmarks/differences.py [case ...].

Each person wears 64 electrodes, and has the noise of one of eight volunteers; a study
of more people uses a volunteer again, with other stretches and signs. Constants were
chosen with TUNING=1, as in groups.py.
"""

import warnings
from itertools import cycle

import common
import mne
import numpy as np
import pandas as pd
import real_data
from groups import BAND, millimetres, report, runs, study
from simulators import real_trials
from simulators.signals import alpha_waves
from support import baseline_covariance, on_template

import mne_rkhs_spline as ours

EVERYONE = *real_data.CHOOSING, *real_data.REPORTING


def simulated(seed, design, first, second, loudness=1, sizes=(10, 10)):
    """Both sides and a place. A side is a number of trials, and each source's µV."""
    size = dict(independent=sum(sizes), alone=1, ages=16).get(design, sizes[0])
    case = "test", seed, design, first, second, loudness, sizes
    heads, aims, rng = study(case, len(first) - 1, max(size, 10))
    heads, noises = rng.permutation(heads)[:size], cycle(rng.permutation(EVERYONE))
    if design == "band":
        pairs = [
            rhythms(head, first, second, aims, rng, next(noises)) for head in heads
        ]
        return *map(list, zip(*pairs, strict=True)), aims[0], rng

    def sides(head, *conditions, loudness=loudness):
        options = dict(sensors=64, loudness=loudness, volunteer=int(next(noises)))
        return real_trials.simulate_conditions(head, aims, rng, *conditions, **options)

    if design == "independent":
        insts = [sides(head, first)[0] for head in heads[: sizes[0]]]
        versus = [sides(head, second, loudness=1)[0] for head in heads[sizes[0] :]]
    elif design == "ages":  # from the second's size to the first's
        steps = np.linspace(second[1], first[1], size)
        insts = [sides(h, (first[0], s))[0] for h, s in zip(heads, steps, strict=True)]
        versus = None
    else:
        pairs = [sides(head, first, second) for head in heads]
        insts, versus = map(list, zip(*pairs, strict=True))
    return insts, versus, aims[0], rng


def rhythms(head, first, second, aims, rng, volunteer):
    """One recording's trials, with a steady rhythm of each condition's size."""
    noise = real_trials.eeg_noise(
        64, rng, first[0] + second[0], volunteer=int(volunteer)
    )
    (response,) = real_trials.responses_near(head, 64, aims, rng)
    field = response[:, np.abs(response).max(axis=0).argmax()]
    times, info = np.arange(noise.shape[2]) / 160, head.info(64)
    sizes = np.repeat([first[1], second[1]], [first[0], second[0]])[:, None, None]
    waves = alpha_waves(times, len(noise), rng)
    epochs = mne.EpochsArray(noise + sizes * field[:, None] * waves, info)
    return epochs[: first[0]], epochs[first[0] :]


def with_times(first, second, rng):
    """Join two Epochs, with a skewed reaction time that is longer in the first."""
    epochs = mne.concatenate_epochs([first, second])
    times = np.sort(rng.lognormal(-1, 0.3, len(epochs)))[::-1]
    order = np.r_[
        rng.permutation(len(first)), len(first) + rng.permutation(len(second))
    ]
    epochs.metadata = pd.DataFrame(dict(rt=times[order]))
    return epochs


def operator(epochs):
    cov = baseline_covariance(epochs)
    return ours.make_spline_inverse(epochs.info, real_data.standard_forward(64), cov)


def tested(seed, design, *case):
    insts, versus, aim, rng = simulated(seed, design, *case)
    options = (BAND if design == "band" else dict(tmin=0)) | dict(n_permutations=101)
    invs = real_data.standard_operator(64)
    if design == "averages":
        invs = [
            operator(mne.concatenate_epochs(p)) for p in zip(insts, versus, strict=True)
        ]
        insts, versus = ([each.average() for each in side] for side in (insts, versus))
    elif design == "alone":
        insts, versus = insts[0], versus[0]
    elif design == "times":
        insts = [with_times(*pair, rng) for pair in zip(insts, versus, strict=True)]
        versus, options["regressor"] = None, "rt"
    elif design == "ages":
        options["regressor"] = np.linspace(20, 80, len(insts))
    options |= dict(versus=versus, paired=design != "independent")
    stats = ours.compute_spline_statistics(insts, invs, **options)
    best = stats.to_data_frame().query("p < 0.05").head(1)
    return dict(
        any=len(best) > 0,
        region=stats.regions["p"].min() < 0.05,
        gap=millimetres(best[[*"xyz"]].to_numpy(float) / 1e3, aim),
        change=" ".join(f"{row.change} {row.sign:+}" for row in best.itertuples()),
    )


NULLS = {
    "Independent": (100, "independent", (30, 5), (30, 5)),
    "Independent, 64 and 16 trials": (100, "independent", (64, 5), (16, 5)),
    "Independent, one 1.5 times as noisy": (100, "independent", (30, 5), (30, 5), 1.5),
    "2 against 10": (100, "independent", (30, 0), (30, 0), 1, (2, 10)),
    "3 against 12": (100, "independent", (30, 5), (30, 5), 1, (3, 12)),
    "3 noisier ones against 12": (40, "independent", (30, 5), (30, 5), 1.5, (3, 12)),
    "Paired": (100, "paired", (30, 5), (30, 5)),
    "Paired, 64 and 16 trials": (100, "paired", (64, 5), (16, 5)),
    "Paired, one side 1.5 times as noisy": (100, "paired", (30, 5), (30, 5), 1.5),
    "Paired averages, 64 and 16 trials": (40, "averages", (64, 5), (16, 5)),
    "Band power, 64 and 16 trials": (40, "band", (64, 3), (16, 3)),
    "One person, 16 noisier trials and 64": (40, "alone", (16, 5), (64, 5), 1.5),
    "A slope on reaction time": (100, "times", (20, 5), (20, 5)),
    "A slope on age, 16 people": (100, "ages", (30, 5), (30, 5)),
}
EFFECTS = {
    "Paired, 40 and 40 trials": ("size +1", "paired", (40, 5), (40, 0)),
    "In the 64 of 64 and 16 trials": ("size -1", "paired", (16, 0), (64, 5)),
    "In the 16 of them": ("size +1", "paired", (16, 5), (64, 0)),
    "Beside a common source of 10 µV": ("size +1", "paired", (40, 5, 10), (40, 0, 10)),
    "From 2.5 to −2.5 µV": ("sign", "paired", (40, 2.5), (40, -2.5)),
    "Averages of 40 and 40": ("size +1", "averages", (40, 5), (40, 0)),
    "Band power, 40 and 40 trials": ("size -1", "band", (40, 0), (40, 5)),
    "Independent, 10 and 10 people": ("size +1", "independent", (40, 5), (40, 0)),
    "One person, 80 and 80 trials": ("size +1", "alone", (80, 5), (80, 0)),
    "In the slower half of 80 trials": ("size +1", "times", (40, 5), (40, 0)),
    "From 0 to 5 µV with age, 16 people": ("size +1", "ages", (80, 5), (80, 0)),
}


def no_effect():
    """Studies in which nothing differs. Most have a response of 5 µV on both sides."""
    rows = []
    for name, (count, *case) in NULLS.items():
        table = runs(tested, count, *case)
        cluster, region = (
            f"{table[k].sum()} of {len(table)}" for k in ("any", "region")
        )
        rows.append({"Design": name, "A cluster": cluster, "A region": region})
        print(rows[-1], flush=True)
    report("no_effect", rows)


def effect():
    """Studies in which a source differs by 5 µV."""
    rows = []
    for name, (change, *case) in EFFECTS.items():
        table = runs(tested, 10, *case)
        found = table[table["any"]]
        rows.append(
            {
                "Design": name,
                "p < 0.05": f"{len(found)} of {len(table)}",
                "And within 20 mm": (found["gap"] <= 20).sum(),
                "Change named rightly": found["change"].str.startswith(change).sum(),
                "Median distance (mm)": f"{found['gap'].median():.1f}",
            }
        )
        print(rows[-1], flush=True)
    report("effect", rows)


def real_contrasts():
    """Yield each one's name, both sides, and its window or band."""
    files = sorted((real_data.DATA / "n400").glob("*-ave.fif"))
    sides = [
        [mne.read_evokeds(f, name) for f in files] for name in ("Violation", "Control")
    ]
    yield "N400, 26 people's averages", *sides, dict(tmin=0.4, tmax=0.6)
    yield "Likewise, before the word", *sides, dict(tmin=-0.19, tmax=0)
    files = sorted((real_data.DATA / "erpcore").glob("*-ave.fif"))
    sides = [[mne.read_evokeds(f, k) for f in files] for k in (0, 1)]
    yield "P3, 5 people's averages", *sides, dict(tmin=0.3, tmax=0.6)
    for kind in real_data.SESSIONS:
        cues = [real_data.cues(number, kind) for number in EVERYONE]
        sides = [[each[name] for each in cues] for name in ("T1", "T2")]
        window = dict(tmin=0.05, tmax=0.5)
        yield f"Left and right cues for {kind} fists, 8 people", *sides, window
    fists = [real_data.fists(number).load_data().crop(0.5) for number in EVERYONE]
    sides = [[each[name] for each in fists] for name in ("T1", "T2")]
    yield "Left and right fists, 8 to 30 Hz, 8 people", *sides, dict(band=(8, 30))
    raw = real_data.continuous_eeg(30)
    sides = [mne.Epochs(raw, None, name, preload=True) for name in ("square", "rt")]
    yield "Targets and presses, one person's trials", *sides, dict(tmin=0, tmax=0.5)


def on_the_sensors(first, second, band=None, **window):
    """The least p of MNE's cluster test with its defaults, on an average reference."""

    def values(inst):
        inst = inst.copy().pick("eeg").set_eeg_reference()
        if band:
            power = inst.compute_psd("welch", *band).get_data().mean(axis=-1)
            return np.log(power)[:, None]
        return inst.crop(**window).get_data().swapaxes(-1, -2)

    is_alone = not isinstance(first, list)
    info = (first if is_alone else first[0]).copy().pick("eeg").info
    options = dict(adjacency=mne.channels.find_ch_adjacency(info, "eeg")[0], seed=0)
    if is_alone:
        sides = [values(first), values(second)]
        return mne.stats.spatio_temporal_cluster_test(sides, **options)[2].min(
            initial=1
        )
    means = [
        [v.mean(axis=0) if v.ndim == 3 else v for v in map(values, side)]
        for side in (first, second)
    ]
    test = mne.stats.spatio_temporal_cluster_1samp_test(np.subtract(*means), **options)
    return test[2].min(initial=1)


def real():
    """Real contrasts, beside MNE's cluster test on the sensors."""
    rows = []
    for name, first, second, options in real_contrasts():
        is_alone = not isinstance(first, list)
        invs = on_template(first) if is_alone else [*map(on_template, first)]
        stats = ours.compute_spline_statistics(first, invs, versus=second, **options)
        best = next(stats.to_data_frame().itertuples(), None)
        is_sure = best is not None and best.p < 0.05
        rows.append(
            {
                "Contrast": name,
                "Sensors' p": f"{on_the_sensors(first, second, **options):.2g}",
                "Our p": f"{stats.p.min(initial=1):.2g}",
                "Surest cluster": f"{best.change}, {best.lobe}" if is_sure else "",
            }
        )
        print(rows[-1], flush=True)
    report("real", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    common.run_cases("differences", "real effect no_effect")
