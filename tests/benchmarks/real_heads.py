"""The search in real heads: python tests/benchmarks/real_heads.py [case ...].

The manual reports heads 6 to 10, with the noise of other people than heads 1 to 5 have.
Choose constants on those, with HEADS=1,2,3,4,5 in the environment: it writes no table.
"""

import os
from functools import cache
from itertools import product
from time import perf_counter

import common
import mne
import numpy as np
import pandas as pd
import real_data
from mne.transforms import apply_trans
from simulators import geometry, heads, people, real_trials
from simulators.cache import kept
from simulators.geometry import generator
from support import NOT_FOUND, baseline_covariance

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.atlas import as_atlas
from mne_rkhs_spline.head.lobes import lobes_at
from mne_rkhs_spline.head.mni import head_to_mni
from mne_rkhs_spline.search.confidence import CHI2_95
from mne_rkhs_spline.studies.finders import trap_music
from mne_rkhs_spline.studies.measures import earth_movers_distance

HEADS = [int(each) for each in os.environ.get("HEADS", "6,7,8,9,10").split(",")]
SOURCES = {(1, 4): "One of 4 µV", (1, 12): "One of 12 µV"}
SOURCES |= {(2, 8): "Two of 8 µV", (3, 12): "Three of 12 µV"}
SETTINGS = [(sensors, *each) for each in SOURCES for sensors in (30, 64)]
#: The heads for which nothing was digitised.
CAPS = "standard cap", "ideal, by names", "ideal, by angles"
person = cache(kept(people.make_person))


def with_cap(inst, head):
    """An Info or Epochs with an ideal montage, and perhaps names that say nothing."""
    if head.startswith("ideal"):
        inst = inst.copy().set_montage("spherical_1005")
    if head == "ideal, by angles":
        inst.rename_channels({name: f"x{k}" for k, name in enumerate(inst.ch_names)})
    return inst


@cache
@kept
def forward_of(number, sensors, head):
    """What a lab would have. Its own BEM has a guessed skull, and is a little askew."""
    if head == "sphere":
        return None
    info = person(number).info(sensors, digitised=head not in CAPS)
    info = with_cap(info, head)
    if head != "forward":
        return ours.make_template_forward(info)
    bem = people.bem_of(person(number).surfaces, None if sensors == "MEG" else 0.01)
    slip = geometry.slip(generator(number, "coreg"), shift=0.0015)
    src = mne.setup_volume_source_space(pos=7.0, bem=bem, add_interpolator=False)
    trans = mne.Transform("mri", "head", slip)
    return mne.make_forward_solution(info, trans, src, bem, mindist=5.0)


def trial(
    number, seed, sensors, count, size, kind="dipoles", head="standard cap", **noise
):
    """Epochs, their truth in MNI152, a forward and the baseline's covariance."""
    rng = generator(number, seed, sensors, count, size, kind)
    digitised = head not in CAPS
    if sensors == 64:
        own = real_data.CHOOSING if number <= 5 else real_data.REPORTING
        noise["volunteer"] = own[(number + seed) % len(own)]
    epochs, truth = real_trials.simulate(
        person(number), sensors, count, size, rng, kind, digitised, **noise
    )
    epochs = with_cap(epochs, head)
    forward = forward_of(number if digitised else 1, sensors, head)
    return epochs, truth, forward, baseline_covariance(epochs)


def distance(places, truth):
    """The earth mover's distance in mm. All sources count alike."""
    if not len(places) or not len(truth):
        return NOT_FOUND if len(truth) else np.nan
    return 1e3 * earth_movers_distance(np.array(places), np.ones(len(places)), truth)


def search(number, *case, average=False, names=False, told=False, **options):
    """A row for the run, and one for each source that it found in the brain."""
    epochs, truth, forward, cov = trial(number, *case, **options)
    inv = ours.make_spline_inverse(epochs.info, forward, cov)
    data, start = epochs.average() if average else epochs, perf_counter()
    count = len(truth) if told else None
    sources = ours.find_spline_sources(data, inv, tmin=0, n_sources=count)
    seconds = perf_counter() - start
    # The template's ellipsoids are for MNI; the others' for the head itself.
    to_mni = person(number).to_mni
    if options.get("head") not in ("sphere", "forward"):
        to_mni = head_to_mni(inv.info, inv.sources)
    run, found = judged(sources, to_mni, truth, names)
    return run | dict(seconds=seconds), found


def judged(sources, to_mni, truth, names=False):
    brain = sources.kind == "brain"
    places = apply_trans(to_mni, sources.pos[brain])
    run = dict(distance=distance(places, truth), any=len(sources) > 0)
    last = np.linalg.norm(places[:, None] - truth[-1:], axis=2)
    run |= dict(last=(last < 0.03).any(), wide=sources.verdict == "not focal")
    run |= dict(right=brain.sum() == len(truth), response=sources.verdict != "nothing")
    spreads = to_mni[:3, :3] @ sources.covariance[brain] @ to_mni[:3, :3].T
    table, found = sources.to_data_frame()[brain] if names else None, []
    for k in range(len(places) if len(truth) else 0):
        nearest = truth[np.linalg.norm(truth - places[k], axis=1).argmin()]
        offset, axes = places[k] - nearest, np.linalg.eigvalsh(CHI2_95 * spreads[k])
        row = dict(
            stray=np.linalg.norm(offset) > 0.03,
            covered=offset @ np.linalg.solve(spreads[k], offset) < CHI2_95,
            longest=1e3 * np.sqrt(axes[-1]),
            radius=1e3 * np.prod(axes) ** (1 / 6),
        )
        if names:
            own, region = table.iloc[k], next(as_atlas("AAL").near(nearest[None]))[:1]
            row |= own[["region_probability", "lobe_probability"]].to_dict()
            row |= dict(region=[own["region"]] == region)
            row |= dict(lobe=[own["lobe"]] == lobes_at(nearest[None]))
        found.append(row)
    return run, found


@cache
@kept
def template_bem(number, sensors):
    placed = forward_of(number, sensors, "standard cap")["mri_head_t"]
    return mne.make_bem_solution(heads.template_surfaces(placed))


def rivals(number, seed, sensors, count, size):
    """The rivals' distances, on the same template and with the same covariance."""
    epochs, truth, forward, cov = trial(number, seed, sensors, count, size)
    evoked = epochs.average().crop(0).set_eeg_reference(projection=True)
    inv = ours.make_spline_inverse(evoked.info, forward, cov)
    music, _ = trap_music(evoked, forward, cov, count)
    time = evoked.times[((inv.channels.whitener @ evoked.data) ** 2).sum(0).argmax()]
    bem = template_bem(number, sensors)
    identity = mne.Transform("head", "mri")
    dipole = mne.fit_dipole(evoked.copy().crop(time, time), cov, bem, identity)[0]
    theirs = mne.minimum_norm.make_inverse_operator(evoked.info, forward, cov)
    stc = mne.minimum_norm.apply_inverse(evoked, theirs, 1 / 9, "eLORETA")
    places = {
        "TRAP-MUSIC": [each.pos[0] for each in music],
        "fit_dipole": dipole.pos,
        "eLORETA's peak": forward["source_rr"][[(stc.data**2).sum(axis=1).argmax()]],
    }
    to_mni = head_to_mni(inv.info, inv.sources)
    return {k: distance(apply_trans(to_mni, v), truth) for k, v in places.items()}


def in_all_heads(function, setting, repeats, **options):
    cases = [(*each, *setting) for each in product(HEADS, range(repeats))]
    return common.in_parallel(function, cases, **options)


def searched(settings, repeats, search=search, **options):
    """A table of the runs, and one of their sources."""
    results = [
        each for s in settings for each in in_all_heads(search, s, repeats, **options)
    ]
    sources = [row for _, found in results for row in found]
    return pd.DataFrame([run for run, _ in results]), pd.DataFrame(sources)


def summary(runs, sources):
    return {
        "Distance (mm)": f"{runs['distance'].mean():.1f}",
        "Count right": f"{runs['right'].mean():.0%}",
        "Strays": f"{sources['stray'].mean():.0%}",
        "Covered": f"{sources['covered'].mean():.0%}",
        "Radius (mm)": f"{sources['radius'].median():.1f}",
        "Longest (mm)": f"{sources['longest'].median():.1f}",
        "Time (s)": f"{runs['seconds'].median():.1f}",
    }


def report(name, rows):
    common.report(f"real_{name}", rows, write="HEADS" not in os.environ)


def distances():
    """The mean distance in mm, for us and for the rivals."""
    rows = []
    for setting in SETTINGS:
        row = {"Sources": SOURCES[setting[1:]], "Channels": setting[0]}
        for name, average in ("Trials", False), ("Average", True):
            row[name] = searched([setting], 4, average=average)[0]["distance"].mean()
        rows.append(row | dict(pd.DataFrame(in_all_heads(rivals, setting, 4)).mean()))
    rows.append(
        {"Sources": "Mean", "Channels": ""}
        | dict(pd.DataFrame(rows).iloc[:, 2:].mean())
    )
    report("distances", pd.DataFrame(rows).round(1).to_dict("records"))


def errors():
    """Strays, ellipsoids and names, over the same settings with more runs."""
    rows, named = [], []
    for data, average in ("Trials", False), ("Average", True):
        runs, sources = searched(SETTINGS, 6, average=average, names=True)
        rows.append({"Data": data} | summary(runs, sources))
        named.append(sources)
        print(data, "slowest:", f"{runs['seconds'].max():.1f} s")
    told = summary(*searched(SETTINGS, 6, told=True))
    report("errors", [*rows, {"Data": "Trials, told the count"} | told])
    sources, rows = pd.concat(named), []
    for name, (low, high) in product(
        ("region", "lobe"), ((0, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1))
    ):
        chances = sources[f"{name}_probability"]
        some = sources[(chances > low) & (chances <= high)]
        if len(some) >= 20:
            rows.append(
                {
                    "Name": name.capitalize(),
                    "Sources": len(some),
                    "Mean probability": f"{some[f'{name}_probability'].mean():.2f}",
                    "Right": f"{some[name].mean():.2f}",
                }
            )
    report("names", rows)


def noise():
    """Of 100 runs on real EEG at random times, those with a source or a response."""
    rows = []
    for sensors, filtered in product((30, 64), (True, False)):
        row = {"Channels": sensors, "Filter": "1 to 30 Hz" if filtered else "None"}
        for name, average in ("Trials", False), ("Average", True):
            options = dict(average=average, quiet=False, filtered=filtered)
            runs, _ = searched([(sensors, 0, 0)], 100 // len(HEADS), **options)
            row[f"{name}: a source"] = runs["any"].sum()
            row[f"{name}: any response"] = runs["response"].sum()
        rows.append(row)
    report("noise", rows)


def harder():
    """Other sources, sensors and heads, from trials."""
    rows, both = [], [(30, 2, 8), (64, 2, 8)]
    for name in "patches", "shared", "mirrored":
        case = {"Sensors": "EEG", "Head": "Template, standard cap", "Sources": name}
        rows.append(case | summary(*searched(both, 3, kind=name)))
    models = dict(
        sphere="Sphere", template="Template, digitised", forward="Own forward"
    )
    for sensors, head in product((64, "MEG"), models):
        case = {"Sensors": "MEG" if sensors == "MEG" else "EEG", "Head": models[head]}
        settings = [(sensors, 1, 12), (sensors, 2, 8), (sensors, 3, 12)]
        rows.append(
            case | {"Sources": "dipoles"} | summary(*searched(settings, 2, head=head))
        )
    report("harder", rows)


def wide():
    """Wide patches of 10 µV, and a source of 6 µV beside one of 60 µV."""
    rows = []
    for name, count, size, kind in (
        ("A patch of 30 mm radius", 1, 10, "wide"),
        ("Two of 25 mm", 2, 10, "wide"),
        ("6 µV beside 60 µV", 2, 60, "weak"),
    ):
        runs, sources = searched([(30, count, size), (64, count, size)], 4, kind=kind)
        row = {"Sources": name, "Last within 30 mm": f"{runs['last'].mean():.0%}"}
        row["Not focal"] = f"{runs['wide'].mean():.0%}"
        rows.append(row | summary(runs, sources))
    report("wide", rows)


def peak_errors(number, seed, sensors):
    """How far each linear map's peak lies from one dipole, in mm."""
    epochs, truth, forward, cov = trial(number, seed, sensors, 1, 12)
    evoked = epochs.average().crop(0).set_eeg_reference(projection=True)
    inv = ours.make_spline_inverse(evoked.info, forward, cov)
    theirs = mne.minimum_norm.make_inverse_operator(evoked.info, forward, cov)
    maps = {
        "The default": ours.apply_spline_inverse(evoked, inv),
        "sLORETA": ours.apply_spline_inverse(evoked, inv, method="sLORETA"),
    }
    for method in "MNE", "dSPM", "eLORETA":
        stc = mne.minimum_norm.apply_inverse(evoked, theirs, method=method)
        maps[f"MNE's {method}"] = stc
    places = apply_trans(head_to_mni(inv.info, inv.sources), forward["source_rr"])
    return {
        name: distance(places[[(stc.data**2).sum(axis=1).argmax()]], truth)
        for name, stc in maps.items()
    }


def peaks():
    """The median distance of the estimate's peak on the template, for 200 dipoles."""
    runs = [in_all_heads(peak_errors, [sensors], 20) for sensors in (30, 64)]
    rows = [
        {"Channels": name} | dict(pd.DataFrame(own).median().round(1))
        for name, own in zip(
            ("30", "64", "Both"), [*runs, runs[0] + runs[1]], strict=True
        )
    ]
    report("peaks", rows)


def caps():
    """One source of 12 µV, with fsaverage's montage and with an ideal one."""
    settings = [(30, 1, 12), (64, 1, 12)]
    rows = [
        {"Montage": head.capitalize()} | summary(*searched(settings, 5, head=head))
        for head in CAPS
    ]
    report("caps", rows)


if __name__ == "__main__":
    common.run_cases("real_heads", "distances errors noise wide harder caps peaks")
