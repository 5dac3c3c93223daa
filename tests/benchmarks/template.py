"""The template's figures: python tests/benchmarks/template.py [case ...].

SEED in the environment chooses other dipoles. Choose constants on others than the
default ones, which the manual reports.
"""

import os
from itertools import combinations

import common
import numpy as np
import real_data
from simulators import heads, sample_head

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.atlas import as_atlas

SEED, COUNT = int(os.environ.get("SEED", 1000)), 500


def spread(errors):
    return "{:.1f} ({:.1f})".format(*np.percentile(errors, [50, 90]))


def names_right(found, points):
    """Per cent of the true regions that are the name, and that are nearby."""
    near = map(as_atlas("AAL").near, sample_head.in_mni152(points) / 1e3)
    pairs = [(n[0], row) for n, row in zip(near, found.itertuples(), strict=True) if n]
    right = np.mean([name == row.region for name, row in pairs])
    nearby = np.mean([name in row.nearby.split(", ") for name, row in pairs])
    return {"Name right, %": round(100 * right), "Nearby, %": round(100 * nearby)}


def in_mni(label, found, points):
    misses = found[["x", "y", "z"]].to_numpy() - sample_head.in_mni152(points)
    distance = {"Distance, mm": spread(np.linalg.norm(misses, axis=1))}
    return {"Points": label} | distance | names_right(found, points)


def accuracy():
    """Errors in the head and in MNI, for dipoles in the sample's own fine BEM."""
    rng, (evoked, cov) = np.random.default_rng(SEED), real_data.read_sample()
    points, in_head, located = sample_head.sample_cortex(rng, COUNT), {}, []
    for label, picks, kinds in [
        ("True, by head shape and electrodes", "data", (1, 3, 4)),
        ("True, by electrodes", "eeg", (1, 3)),
        ("True, by fiducials", "meg", (1,)),
    ]:
        info = heads.keep_points(evoked.copy().pick(picks).info, kinds)
        inv = ours.make_spline_inverse(info)
        found = ours.locate_points(sample_head.in_sample_head(points), inv)
        located.append(in_mni(label, found, points))
    for skull in 0.006, 0.01, 0.015:
        bem = real_data.sample_bem(4, skull)
        for kind in ("eeg", "meg")[: 1 + (skull == 0.01)]:
            info = evoked.copy().pick(kind).info
            models = {
                "The paper's sphere": (None, None),
                "The sphere, skull=0.0125": (None, 0.0125),
                "The template": ("template", None),
                "The template, with the true skull": ("template", skull),
            }
            column, data = f"EEG, skull {skull}" if kind == "eeg" else "MEG", None
            for name, (forward, given) in models.items():
                inv = ours.make_spline_inverse(info, forward, cov, skull=given)
                if data is None:
                    data = sample_head.dipole_data(inv, cov, points, bem, rng)
                row = in_head.setdefault(name, {"Model": name})
                row[column] = spread(sample_head.peak_errors(data, inv, points))
                if (name, skull) == ("The template", 0.01):
                    found = ours.locate_points(ours.find_spline_peaks(data, inv), inv)
                    located.append(in_mni(f"Found by {kind.upper()}", found, points))
    common.report(
        "template_errors",
        [dict(sorted(r.items(), key=_meg_last)) for r in in_head.values()],
    )
    common.report("template_places", located)


def _meg_last(item):
    return item[0] == "MEG"


def regions():
    """Directions between real heads, and cross-talk, for AAL's cortical regions."""
    recordings = dict(
        eeg="sample brainvision64 biosemi64_template eeg64_erp_digitised erpcore_p3",
        meg="sample ctf151_somato kit157 ctf275_grade3",
    )
    cortical = as_atlas("AAL").may_be_cortex
    for kind, names in recordings.items():
        found = []
        for name in names.split():
            read = real_data.read_sample() if name == "sample" else None
            evoked, cov = read or real_data.read_recording(name)
            evoked.pick([kind, "ref_meg"] if "ctf" in name else kind)
            inv = ours.make_spline_inverse(evoked.info, "template", cov)
            courses, talk = ours.extract_spline_regions(
                evoked, inv, return_cross_talk=True
            )
            axes = np.array([ch["loc"][3:6] for ch in courses.info["chs"]])
            found.append((axes @ inv["mri_head_t"]["trans"][:3, :3])[cortical])
            others = talk.to_numpy()[cortical][:, cortical] - np.eye(cortical.sum())
            print(
                f"{name}, {len(inv.ch_names)} {kind}: over 0.5 from a median of "
                f"{np.median((others > 0.5).sum(axis=1)):.0f} others; over 1 from "
                f"any in {100 * np.mean(others.max(axis=1) > 1):.0f} % of regions"
            )
        same = [(a * b).sum(axis=1) > 0 for a, b in combinations(found, 2)]
        print(f"{kind}: the same sign in {100 * np.mean(same):.1f} % of pairs")


if __name__ == "__main__":
    common.run_cases("template", "accuracy regions")
