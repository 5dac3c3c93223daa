"""The manual's comparison, on the sample: python tests/benchmarks/comparison.py.

It writes every row, and the tables of the page, to doc/tables.
"""

import sys
from pathlib import Path

import mne
from tables import write_table

from mne_rkhs_spline.studies import compare_inverses
from mne_rkhs_spline.studies.methods import METHODS

sys.path.insert(0, str(Path(__file__).parents[1]))
import support

SENSORS = {"MEG": "meg", "EEG": "eeg", "Both": "meg+eeg"}
USUAL = dict(scenario="dipole", sensors="meg+eeg", head="sphere", snr=3)

# For each table and column: the measure, and how its setting differs from the usual.
TABLES = dict(
    dipole={
        **{name: ("peak_error_mm", dict(sensors=s)) for name, s in SENSORS.items()},
        **{
            f"{name}, BEM data": ("peak_error_mm", dict(sensors=s, head="bem"))
            for name, s in SENSORS.items()
        },
    },
    harder={
        **{k.capitalize(): (f"peak_error_mm_{k}", {}) for k in ("shallow", "deep")},
        **{f"SNR {snr}": ("peak_error_mm", dict(snr=snr)) for snr in (1, 10)},
        "Two dipoles": ("peak_error_mm", dict(scenario="two-dipoles")),
        "Patch": ("peak_error_mm", dict(scenario="patch")),
    },
    current={
        f"{name.capitalize()}, {part}": (f"{key}_error", dict(scenario=name))
        for name in ("dipole", "patch", "smooth")
        for part, key in (("whole", "current"), ("visible", "visible"))
    },
    resolution={
        "PSF peak (mm)": ("psf_peak_error_mm", {}),
        "PSF spread (mm)": ("psf_spatial_deviation_mm", {}),
        "CTF peak (mm)": ("ctf_peak_error_mm", {}),
        "CTF spread (mm)": ("ctf_spatial_deviation_mm", {}),
        "Residual": ("residual", {}),
        "Time (s)": ("seconds", {}),
    },
)


def flat(row):
    """Give intervals and depths their own columns."""
    cells = {}
    for key, value in row.items():
        if key.endswith("_interval"):
            cells[f"{key}_low"], cells[f"{key}_high"] = value or (None, None)
        elif isinstance(value, dict):
            cells |= {f"peak_error_mm_{depth}": each for depth, each in value.items()}
        else:
            cells[key] = value
    return {
        k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in cells.items()
    }


def cell(rows, method, key, changes):
    wanted = dict(USUAL, method=method, **changes)
    (row,) = (row for row in rows if wanted.items() <= row.items())
    if row[key] is None:
        return "–"
    if key == "peak_error_mm":
        half = (row[f"{key}_interval_high"] - row[f"{key}_interval_low"]) / 2
        return f"{row[key]:.1f} ± {half:.1f}"
    return f"{row[key]:.1f}" if "_mm" in key else f"{row[key]:.2f}"


if __name__ == "__main__":
    mne.set_log_level("error")
    evoked, cov = support.read_sample()
    head = dict(bem=support.sample_bem(4), trans=support.TRANS)
    rows = compare_inverses(evoked.info, cov, full=True, verbose=True, **head)
    rows = [flat(row) for row in rows]
    write_table("comparison", [dict.fromkeys([*USUAL, "method"]) | row for row in rows])
    for name, columns in TABLES.items():
        body = [
            dict(Method=m) | {title: cell(rows, m, *c) for title, c in columns.items()}
            for m in METHODS
        ]
        write_table(name, body)
