"""Groups of the ten real heads: python tests/benchmarks/groups.py [case ...].

Constants were chosen on other draws, with TUNING=1 in the environment, which takes a
quarter of the runs and writes no table.
"""

import os
import tracemalloc
from itertools import cycle, islice
from time import process_time

import common
import mne
import numpy as np
import pandas as pd
import real_data
from mne import minimum_norm
from mne.transforms import apply_trans
from real_heads import forward_of, person
from simulators import people, real_trials
from simulators.geometry import generator
from support import NOT_FOUND, baseline_covariance
from tables import place

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.template.spaces import mni_points
from mne_rkhs_spline.search.confidence import CHI2_95

TUNING = bool(os.environ.get("TUNING"))
BAND = dict(band=(8, 13))


def study(case, count, size=10):
    """Some people, common places, and the draws for their data."""
    rng, heads = generator(TUNING, *case), [*map(person, range(1, 11))]
    aims = people.common_places(heads, count, rng)
    return list(islice(cycle(heads), size)), aims, rng


def operator(epochs=None):
    """A standard cap on the template; an average needs the baseline's covariance."""
    if epochs is None:
        return real_data.standard_operator(30)
    cov = baseline_covariance(epochs)
    return ours.make_spline_inverse(epochs.info, forward_of(1, 30, "standard cap"), cov)


def runs(function, count, *case):
    seeds = range(count // 4 if TUNING else count)
    return pd.DataFrame(common.in_parallel(function, [(k, *case) for k in seeds]))


def report(name, rows):
    common.report(f"group_{name}", rows, write=not TUNING)


def millimetres(places, aim):
    gaps = np.linalg.norm(np.reshape(places, (-1, 3)) - aim, axis=1)
    return 1e3 * gaps.min() if len(gaps) else NOT_FOUND


def judged(sources, aims):
    gaps = [millimetres(sources.pos, aim) for aim in aims]
    offsets = [
        place - aims[np.linalg.norm(aims - place, axis=1).argmin()]
        for place in sources.pos
    ]
    each = zip(offsets, sources.covariance, strict=True)
    return dict(
        gaps=gaps,
        extra=len(sources) > len(aims),
        covered=[d @ np.linalg.solve(spread, d) < CHI2_95 for d, spread in each],
        errors=list(sources.to_data_frame()["error_mm"]),
    )


def beside_rivals(seed, size):
    heads, aims, rng = study(("rivals", seed, size), 1)
    group = [
        real_trials.simulate_conditions(p, aims, rng, (80, size))[0] for p in heads
    ]
    invs, evokeds = list(map(operator, group)), [each.average() for each in group]
    grand = mne.grand_average(evokeds)
    grand.nave = sum(each.nave for each in evokeds)
    pooled = operator(mne.concatenate_epochs(group))
    alone = ours.find_spline_sources(grand, pooled, tmin=0)
    places = apply_trans(alone.to_mni(), alone.pos[alone.kind == "brain"])
    return {
        "Trials": judged(ours.find_spline_group_sources(group, invs, tmin=0), aims),
        "Averages": judged(ours.find_spline_group_sources(evokeds, invs, tmin=0), aims),
        "Search of the grand average": dict(gaps=[millimetres(places, aims[0])]),
        "Peak of eLORETA's mean": dict(gaps=[millimetres(eloreta(group), aims[0])]),
    }


def eloreta(group):
    """The mean of each one's size over their baseline's: the best of five such means.

    It is told that the response peaks from 80 to 220 ms.
    """
    forward, total = forward_of(1, 30, "standard cap"), 0
    for epochs in group:
        epochs = epochs.copy().set_eeg_reference(projection=True)
        cov = baseline_covariance(epochs)
        inv = minimum_norm.make_inverse_operator(epochs.info, forward, cov, depth=None)
        stc = minimum_norm.apply_inverse(epochs.average(), inv, 1.0, "eLORETA")
        noise = np.sqrt((stc.data[:, stc.times < 0] ** 2).mean(axis=1, keepdims=True))
        total = total + stc.crop(0.08, 0.22).data / noise
    return mni_points(forward["src"], stc.vertices)[total.max(axis=1).argmax()]


def other_sources(seed, sizes):
    heads, aims, rng = study(("other", seed, sizes), len(sizes) or 1)
    if sizes:
        group = [
            real_trials.simulate_conditions(p, aims, rng, (80, *sizes))[0]
            for p in heads
        ]
    else:
        group = [
            real_trials.simulate_rhythms(p, 30, [0.4], 4, rng, 40, aims=aims)[0]
            for p in heads
        ]
    options = dict(tmin=0) if sizes else BAND
    return judged(ours.find_spline_group_sources(group, operator(), **options), aims)


def summary(results):
    table = pd.DataFrame(list(results))
    gaps = np.concatenate(table["gaps"])
    has_any = [set(each) != {NOT_FOUND} for each in table["gaps"]]
    row = {
        "Groups with a source": f"{sum(has_any)} of {len(table)}",
        "Found within 30 mm": f"{(gaps <= 30).sum()} of {len(gaps)}",
        "Median distance (mm)": f"{np.median(gaps):.1f}",
    }
    if "extra" in table:
        row["Groups with too many"] = str(table["extra"].sum())
        row["Covered (%)"] = f"{100 * np.concatenate(table['covered']).mean():.0f}"
        row["Median error_mm"] = f"{np.median(np.concatenate(table['errors'])):.0f}"
    return row


def shared():
    """Sources that everyone has within 10 mm of a common place."""
    rows = []
    for size, count in (1.5, 30), (6, 10):
        table = runs(beside_rivals, count, size)
        case = {"Sources": f"One of {size} µV"}
        rows += [case | {"From": method} | summary(table[method]) for method in table]
    cases = {"12 and 2 µV": (12, 2), "Three of 6 µV": (6, 6, 6)}
    for name, sizes in (cases | {"A rhythm of 4 µV falls": ()}).items():
        results = runs(other_sources, 10, sizes).to_dict("records")
        rows.append({"Sources": name, "From": "Trials"} | summary(results))
    report("sources", rows)


def nothing_shared(seed, kind):
    heads, _, rng = study(("nothing", seed, kind), 0, 40 if kind == "forty" else 10)
    sizes = {"huge": [50] + [0] * 9, "own": [8] * 10}.get(kind, [0] * len(heads))
    invs, options = operator(), BAND if kind == "band" else dict(tmin=0)
    if kind == "band":
        group = [real_trials.simulate_rhythms(p, 30, [1], 3, rng, 40)[0] for p in heads]
    else:
        each = zip(heads, sizes, strict=True)
        group = [real_trials.simulate(p, 30, 1, size, rng)[0] for p, size in each]
    if kind in ("averages", "forty"):
        invs, group = list(map(operator, group)), [each.average() for each in group]
    return dict(any=len(ours.find_spline_group_sources(group, invs, **options)) > 0)


def chance():
    """Groups that share no source."""
    cases = {
        "Noise, trials": (40, "trials"),
        "Noise, averages": (40, "averages"),
        "Noise, averages of forty people": (10, "forty"),
        "One person has 50 µV": (20, "huge"),
        "Each has 8 µV at a place of their own": (20, "own"),
        "A rhythm that does not change": (20, "band"),
    }
    rows = [
        {"Data": name, "Groups with a source": f"{found.sum()} of {len(found)}"}
        for name, (count, kind) in cases.items()
        for found in [runs(nothing_shared, count, kind)["any"]]
    ]
    report("chance", rows)


def costs(size, is_rhythm):
    """The times of a search and a test of two conditions, and the search's memory."""
    heads, aims, rng = study(("time",), 1, size)
    if is_rhythm:
        insts, versus = (
            [
                real_trials.simulate_rhythms(p, 64, [change], 8, rng, 20, aims=aims)[0]
                for p in heads
            ]
            for change in (0.4, 1)
        )
    else:
        pairs = [
            real_trials.simulate_conditions(p, aims, rng, (40, 5), (40, 0), sensors=64)
            for p in heads
        ]
        insts, versus = zip(*pairs, strict=True)
    options, forward = (
        BAND if is_rhythm else dict(tmin=0),
        real_data.standard_forward(64),
    )

    def run(function, count=size, is_traced=False):
        # New operators, so that what they keep of a search counts too.
        invs = [ours.make_spline_inverse(each.info, forward) for each in insts[:count]]
        if is_traced:
            tracemalloc.start()
        start = process_time()
        function(insts[:count], invs, versus=versus[:count], **options)
        seconds, peak = process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6 if is_traced else seconds

    search, test = ours.find_spline_group_sources, ours.compute_spline_statistics
    run(search, 2), run(test, 2)  # imports
    return run(search), run(test), run(search, is_traced=True)


def speed(few=10, many=200):
    """With 64 electrodes, on one core. The memory is beyond the data and operators."""
    rows = []
    for name in "Responses", "Rhythms":
        measured = {size: costs(size, name == "Rhythms") for size in (few, many)}
        for size, (search, test, peak) in measured.items():
            row = {"Data": name, "People": size, "Search (s)": f"{search:.1f}"}
            rows.append(
                row | {"Test (s)": f"{test:.1f}", "Search's peak (MB)": f"{peak:.0f}"}
            )
        growth = (measured[many][2] - measured[few][2]) / (many - few)
        rows[-1]["MB per added person"] = f"{growth:.1f}"
    report("speed", rows)


def erp_core():
    """Five people's P3: targets against the other stimuli, from 300 to 600 ms."""
    files = sorted((real_data.DATA / "erpcore").glob("*-ave.fif"))
    insts, versus, _ = zip(*map(mne.read_evokeds, files), strict=True)
    invs = [ours.make_spline_inverse(each.info, "template") for each in insts]
    window = dict(tmin=0.3, tmax=0.6)
    rows = []
    for name, others in {"Targets": None, "Targets less the others": versus}.items():
        sources = ours.find_spline_group_sources(insts, invs, versus=others, **window)
        places = [
            f"{place(row)} ± {row.error_mm:.0f}, {row.lobe}, shown by {row.n_showing}"
            for row in sources.to_data_frame().itertuples()
        ]
        found = f"{sources.verdict}: {'; '.join(places) or 'no shared source'}"
        rows.append({"Analysis": f"Search: {name.lower()}", "Result": found})
    stats = ours.compute_spline_statistics(insts, invs, versus=versus, **window)
    best = next(stats.to_data_frame().itertuples())
    found = f"p = {best.p:.3g}, sign {best.sign:+}, {place(best)}, {best.lobe}"
    report(
        "erp_core", [*rows, {"Analysis": "Test: the surest cluster", "Result": found}]
    )


if __name__ == "__main__":
    common.run_cases("groups", "speed shared chance erp_core")
