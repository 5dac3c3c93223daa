"""What EEG resolves of each atlas, in real heads: python tests/benchmarks/lobes.py.

The parts of "lobes" were chosen on heads 1 to 5, and the table has heads 6 to 10.
"""

import common
import numpy as np
from mne.transforms import apply_trans
from real_heads import HEADS, forward_of, person

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.atlas import as_atlas
from mne_rkhs_spline.head.mni import head_to_mni
from mne_rkhs_spline.studies.signals import evoked_of


def measure(number, sensors, atlas):
    """The hits of single dipoles; each region's worst leak and direction in MNI."""
    who = person(number)
    info = who.info(sensors, digitised=True)
    inv = ours.make_spline_inverse(info, forward_of(number, sensors, "template"))
    fields = evoked_of(inv, who.gains[sensors])
    regions, leakage = ours.extract_spline_regions(
        fields, inv, atlas=atlas, return_cross_talk=True
    )
    own = as_atlas(atlas).nearest(apply_trans(who.to_mni, who.cortex), 0.003)
    strongest = (np.abs(regions.data) / regions.data.std(axis=1)[:, None]).argmax(0)
    worst = (leakage.to_numpy() - np.eye(len(leakage))).max(axis=1)
    directions = np.array([ch["loc"][3:6] for ch in regions.info["chs"]])
    in_mni = directions @ head_to_mni(inv.info, inv.sources)[:3, :3].T
    in_mni /= np.linalg.norm(in_mni, axis=1, keepdims=True)
    return np.mean((strongest == own)[own >= 0]), worst, in_mni


if __name__ == "__main__":
    rows = []
    for atlas in "lobes", "AAL":
        for sensors in 30, 64:
            runs = [measure(number, sensors, atlas) for number in HEADS]
            hits, worst, directions = map(np.array, zip(*runs, strict=True))
            cosines = np.einsum("ari,bri->abr", directions, directions)
            rows.append(
                {
                    "Atlas": atlas,
                    "Electrodes": sensors,
                    "Regions": worst.shape[1],
                    "Resolved (%)": f"{100 * np.mean(worst < 1):.0f}",
                    "Worst leak, median": f"{np.median(worst):.2f}",
                    "Worst leak, largest": f"{worst.max():.2f}",
                    "Strongest in its own (%)": f"{100 * hits.mean():.0f}",
                    "Widest angle between people (°)": (
                        f"{np.degrees(np.arccos(cosines.min())):.0f}"
                    ),
                }
            )
    common.report("lobes", rows)
