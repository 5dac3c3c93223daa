"""Independent components in real heads: python tests/benchmarks/components.py.

The heads, and the use of HEADS, are those of real_heads.py.
"""

from itertools import product
from time import perf_counter

import common
import mne
import numpy as np
import pandas as pd
import real_data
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
from simulators import real_trials
from simulators.cache import kept
from simulators.geometry import generator

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.mni import head_to_mni
from mne_rkhs_spline.search.confidence import CHI2_95
from mne_rkhs_spline.sources.components import Components
from mne_rkhs_spline.sources.head_model import HeadModel
from mne_rkhs_spline.sources.patterns import locate_patterns

MIXED = {1: "A dipole", 2: "A mirrored pair", 0: "A loose electrode"}
METHODS = ["Spline", "fit_dipole", "Spline, on the true pattern"]
KINDS = "brain", "pair", "eye", "other"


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
    truth = np.concatenate([place for each in places for place in each[:4]])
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
            place = apply_trans(head.to_mni, exact.terms[0].place)
            row["Spline, on the true pattern"] = distance([place], truth)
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


if __name__ == "__main__":
    common.run_cases("components", "places recordings")
