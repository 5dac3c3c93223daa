"""Independent components in real heads: python tests/benchmarks/components.py.

The heads, and the use of HEADS, are those of real_heads.py.
"""

from functools import cache
from itertools import product
from time import perf_counter

import common
import mne
import numpy as np
import pandas as pd
import real_data
import scipy
from mne.transforms import apply_trans
from real_heads import (
    HEADS,
    distance,
    forward_of,
    in_all_heads,
    person,
    report,
    template_bem,
)
from simulators import people, real_trials
from simulators.cache import kept
from simulators.geometry import generator
from support import NOT_FOUND, xyz_of
from tables import place

import mne_rkhs_spline as ours
from mne_rkhs_spline.base.mne_private import imported_ica
from mne_rkhs_spline.head.mni import head_to_mni
from mne_rkhs_spline.search.confidence import CHI2_95
from mne_rkhs_spline.sources.components import Components
from mne_rkhs_spline.sources.head_model import HeadModel
from mne_rkhs_spline.sources.patterns import locate_patterns

MIXED = {1: "A dipole", 2: "A mirrored pair", 0: "A loose electrode"}
METHODS = ["Spline", "fit_dipole", "Spline, on the true pattern"]
KINDS = "brain", "pair", "eye", "other"
VOLUNTEERS = real_data.CHOOSING + real_data.REPORTING
# Clusters need all heads, so their constants are chosen on other draws of them.
TUNING = HEADS[0] <= 5


@kept
def decomposed(number, seed, sensors):
    """MNE's ICA, and each added source's component, true places and field."""
    rng = generator("components", number, seed, sensors)
    raw, fields, places = real_trials.simulate_components(person(number), sensors, rng)
    ica = mne.preprocessing.ICA(sensors - 1, random_state=0).fit(raw)
    alike = np.abs(np.corrcoef(fields, ica.get_components().T))
    return ica, alike[: len(fields), len(fields) :].argmax(axis=1), places, fields


@kept
def fit_dipole(cases, sensors):
    """MNE's distances on the same template. One call saves making its grid again."""
    icas, numbers, places, _ = zip(
        *(decomposed(*c, sensors) for c in cases), strict=True
    )
    patterns = [
        i.get_components()[:, n[:4]] for i, n in zip(icas, numbers, strict=True)
    ]
    info = icas[0].info
    evoked = mne.EvokedArray(1e-5 * np.hstack(patterns), info)
    evoked.set_eeg_reference(projection=True)
    cov, identity = mne.make_ad_hoc_cov(info), mne.Transform("head", "mri")
    dipoles = mne.fit_dipole(evoked, cov, template_bem(1, sensors), identity)[0]
    inv = ours.make_spline_inverse(info, forward_of(1, sensors, "standard cap"))
    found = apply_trans(head_to_mni(inv.info, inv.sources), dipoles.pos)
    truth = np.concatenate([own for each in places for own in each[:4]])
    return 1e3 * np.linalg.norm(found - truth, axis=1)


def located(number, seed, sensors):
    """A row for each added source."""
    ica, numbers, places, fields = decomposed(number, seed, sensors)
    inv = ours.make_spline_inverse(ica.info, forward_of(1, sensors, "standard cap"))
    to_mni, rows = head_to_mni(inv.info, inv.sources), []
    for component, truth, field in zip(numbers, places, fields, strict=True):
        found = Components.of(ica, inv, component)
        own = apply_trans(to_mni, found.sources.pos)
        row = dict(mixed=len(truth), kind=found.located[0].kind)
        row["Spline"] = distance(own, truth)
        if len(truth) == 1:
            offset = np.linalg.solve(to_mni[:3, :3], own[0] - truth[0])
            spread = offset @ np.linalg.solve(found.sources.covariance[0], offset)
            head = HeadModel.of(inv, exact=False)
            (exact,) = locate_patterns(field[:, None] - field.mean(), [0], head)
            found_at = apply_trans(head.to_mni, exact.terms[0].place)
            row["Spline, on the true pattern"] = distance([found_at], truth)
            row |= dict(covered=float(spread < CHI2_95))
        rows.append(row)
    return rows


def places(repeats=4):
    """The median distance in mm, and the kinds that the components are given."""
    rows, tables = [], []
    for sensors in 30, 64:
        runs = in_all_heads(located, [sensors], repeats)
        tables.append(table := pd.DataFrame([row for run in runs for row in run]))
        theirs = fit_dipole([*product(HEADS, range(repeats))], sensors)
        table.loc[table["mixed"] == 1, "fit_dipole"] = theirs
    tables.append(both := pd.concat(tables))
    for name, table in zip((30, 64, "Both"), tables, strict=True):
        dipoles = table[table["mixed"] == 1]
        row = {"Channels": name} | dict(dipoles[METHODS].median().round(1))
        rows.append(row | {"Covered": f"{dipoles['covered'].mean():.0%}"})
    report("components", rows)
    rows = [
        {"Mixed in": name}
        | {
            kind: f"{(both['kind'][both['mixed'] == count] == kind).mean():.0%}"
            for kind in KINDS
        }
        for count, name in MIXED.items()
    ]
    report("component_kinds", rows)


def recordings():
    """The kinds of all components in the real recordings, and the time they take."""
    eeglab = real_data.DATA / "continuous" / "eeglab_data_epochs_ica.set"
    icas = {
        "EEGLAB's own": mne.preprocessing.read_ica_eeglab(eeglab),
        "FastICA, 64 channels": mne.preprocessing.ICA(63, random_state=0).fit(
            real_data.continuous_eeg(64)
        ),
    }
    rows = []
    for name, ica in icas.items():
        inv, start = ours.make_spline_inverse(ica.info, "template"), perf_counter()
        kinds = ours.locate_spline_components(ica, inv)["kind"]
        row = {"ICA": name} | {kind: (kinds == kind).sum() for kind in KINDS}
        rows.append(row | {"Time (s)": f"{perf_counter() - start:.1f}"})
    report("component_recordings", rows)


def fitted(raw):
    return mne.preprocessing.ICA(40, random_state=0, max_iter=200).fit(raw, decim=2)


@kept
def own_ica(number, kinds):
    # The sessions' files are gone, which MNE's ICA minds.
    sessions = [real_data.session(number, kind) for kind in kinds]
    data = np.hstack([raw.get_data() for raw in sessions])
    return fitted(mne.io.RawArray(data, sessions[0].info))


@kept
def with_sources(number, seed, aims, tuning):
    """A volunteer's ICA, with bursts from near two aims and from three other places.

    They are as large as those of ``simulate_components``. Their components come too.
    """
    rng, head = generator("shared components", number, seed, tuning), person(number)
    raw = real_data.session(VOLUNTEERS[number - 1])
    gaps = scipy.spatial.distance.cdist(aims, head.places)
    rows = [rng.choice(np.flatnonzero(own <= 0.01)) for own in gaps]
    fields = head.referenced_gain(64)[:, [*rows, *rng.choice(gaps.shape[1], 3)]].T
    usual = np.median((raw.get_data() - raw.get_data().mean(axis=0)).std(axis=1))
    fields *= usual * rng.uniform(0.75, 1.8, (5, 1)) / np.abs(fields).max(1)[:, None]
    noise = rng.normal(size=(5, raw.n_times))
    slow = scipy.ndimage.gaussian_filter1d(noise, 0.2 * raw.info["sfreq"])
    waves = np.sin(2 * np.pi * rng.uniform(5, 25, (5, 1)) * raw.times)
    courses = np.maximum(slow / slow.std(), 0) * waves
    mixed = mne.io.RawArray(raw.get_data() + fields.T @ courses, raw.info)
    ica = fitted(mixed)
    return ica, np.abs(courses @ ica.get_sources(mixed).get_data().T).argmax(axis=1)


@cache
def mixed_group(seed):
    """Two places in mm, and eight people's tables and added components."""
    rng = generator("shared components", seed, TUNING)
    aims = people.common_places([*map(person, range(1, 9))], 2, rng)
    icas, added = zip(
        *(with_sources(k, seed, aims, TUNING) for k in range(1, 9)), strict=True
    )
    inv = real_data.standard_operator(64)
    return 1e3 * aims, [ours.locate_spline_components(i, inv) for i in icas], added


def two_shared(seed, count):
    """Cluster all components, or only the first so many that were added."""
    aims, tables, added = mixed_group(seed)
    if count:
        tables = [
            t.loc[np.unique(a[:count])] for t, a in zip(tables, added, strict=True)
        ]
    clusters = ours.cluster_spline_components(dict(enumerate(tables)))
    rows, places = [], xyz_of(clusters.to_data_frame())
    for k, aim in enumerate(aims):
        gaps = np.linalg.norm(places - aim, axis=1)
        row = dict(gap=gaps.min(initial=NOT_FOUND), count=len(clusters))
        if row["gap"] <= 20:
            members = clusters.members.loc[[gaps.argmin() + 1]].itertuples()
            right = [m.component == added[int(m.person)][k] for m in members]
            row |= dict(members=len(right), right=sum(right))
        rows.append(row)
    return rows


def clusters(groups=10):
    """Eight people's real EEG, with sources at two shared and three own places."""
    rows = []
    for name, count in {"All": None, "The five added": 5}.items():
        runs = [two_shared(seed, count) for seed in range(groups)]
        table = pd.DataFrame([row for run in runs for row in run])
        row = {"Components": name, "Clusters": f"{table['count'].mean():.1f}"}
        for mm in 10, 20:
            row[f"Within {mm} mm"] = f"{(table['gap'] <= mm).sum()} of {len(table)}"
        row["Median distance (mm)"] = f"{table['gap'].median():.1f}"
        right = f"{table['right'].sum():.0f} of {table['members'].sum():.0f}"
        rows.append(row | {"Members that are right": right})
    report("component_clusters", rows)


@cache
def scattered(number):
    """The table of 300 exact patterns from anywhere in a head's cortex."""
    rng, inv = generator("scattered", number, TUNING), real_data.standard_operator(64)
    fields = rng.permutation(person(number).referenced_gain(64).T)[:300]
    icas = [
        imported_ica(np.linalg.pinv(some.T), inv.info) for some in np.split(fields, 15)
    ]
    tables = [ours.locate_spline_components(ica, inv) for ica in icas]
    return pd.concat(tables, ignore_index=True)


def none_shared(seed, size):
    """Whether there is a cluster. With no size, of the own places in the real EEG."""
    rng, tables = generator("none shared", seed, size, TUNING), []
    for k in range(size or 8):
        if size:
            table = scattered(1 + k % 10)
            tables.append(table.sample(rng.integers(5, 31), random_state=rng))
        else:
            _, own, added = mixed_group(int(rng.integers(10)))
            tables.append(own[k].loc[np.unique(added[k][2:])])
    return len(ours.cluster_spline_components(tables)) > 0


def chance():
    """Groups whose components lie anywhere in each person's cortex."""
    cases = {
        "8 people, three added to real EEG": (0, 40),
        "8 people, 5 to 30 exact patterns": (8, 100),
        "20 people, likewise": (20, 40),
        "40 people, likewise": (40, 40),
        "100 people, likewise": (100, 20),
    }
    rows = [
        {"Components": name, "Groups with a cluster": f"{found} of {count}"}
        for name, (size, count) in cases.items()
        for found in [sum(none_shared(seed, size) for seed in range(count))]
    ]
    report("component_chance", rows)


def volunteers():
    """The clusters of PhysioNet's eight people, with nothing added."""
    rows, inv = [], real_data.session_operator()
    for kinds in ["real"], ["imagined"], ["real", "imagined"]:
        icas = [own_ica(number, kinds) for number in VOLUNTEERS]
        tables = [ours.locate_spline_components(ica, inv) for ica in icas]
        counts = [table["kind"].isin(KINDS[:2]).sum() for table in tables]
        found = [
            f"{place(row)} ± {row.error_mm:.0f}, {row.lobe}, in {row.n_people}"
            for row in ours.cluster_spline_components(tables)
            .to_data_frame()
            .itertuples()
        ]
        rows.append(
            {
                "Fists": " and ".join(kinds),
                "Brain components of a person": f"{min(counts)} to {max(counts)}",
                "Clusters": "; ".join(found) or "none",
            }
        )
    report("component_volunteers", rows)


if __name__ == "__main__":
    common.run_cases("components", "places recordings clusters chance volunteers")
