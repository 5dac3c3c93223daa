"""The manual's comparison, on the sample: python tests/benchmarks/comparison.py.

It writes every row to doc/tables/comparison.csv, and from those the page's tables and
picture. With the argument "tables" it does only the second.
"""

import logging
import sys
from functools import partial
from importlib.util import find_spec

import common
import numpy as np
import pandas as pd
import real_data
from tables import TABLES as FOLDER
from tables import write_table

from mne_rkhs_spline.drawing.canvas import new_figure
from mne_rkhs_spline.studies.comparison import Comparison
from mne_rkhs_spline.studies.finders import Finder, Found, dipole_finder, irmxne
from mne_rkhs_spline.studies.methods import METHODS
from mne_rkhs_spline.studies.response_truths import RESPONSES
from mne_rkhs_spline.studies.summary import draw_distances

FINDERS = [
    *("adaptive", "adaptive-template", "spline-TV", "irMxNE", "irMxNE-30", "gamma-MAP"),
    *("Champagne", "TRAP-MUSIC", "AP", "LCMV", "spline-sLORETA", "eLORETA", "LORETA"),
    *("MNE", "spline"),
]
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


def invertmeeg(name, methods, evoked, count=None):
    """One of its solvers; AP is told the count, and looks for dipoles alone."""
    from invert import Solver

    logging.disable(logging.WARNING)
    solver, forward = Solver(name), methods.forward
    options = {} if count is None else dict(n=count, k=count, n_orders=0)
    solver.make_inverse_operator(
        forward.copy(), evoked, noise_cov=methods.cov, **options
    )
    sizes = np.linalg.norm(solver.apply_inverse_operator(evoked).data, axis=1)
    return Found(forward["source_rr"], sizes)


def others(methods):
    """The rivals that only the benchmark has."""
    seconds = methods.forward_seconds
    finders = {"irMxNE-30": dipole_finder(methods, partial(irmxne, alpha=30))}
    if find_spec("invert"):
        champagne = partial(invertmeeg, "omni-champagne", methods)
        finders["Champagne"] = Finder(champagne, seconds)
        finders["AP"] = Finder(
            partial(invertmeeg, "ap", methods), seconds, is_told=True
        )
    return finders


def part(run, *setting):
    rows = [flat(row) for row in run(*setting)]
    print(run.__name__, *setting[:2], flush=True)
    return rows


def measure():
    evoked, cov = real_data.read_sample()
    head = real_data.sample_bem(4), real_data.TRANS
    study = Comparison(evoked.info, cov, True, "auto", *head, seed=0)
    jobs = [(study.on_responses, *each, others) for each in study.for_responses]
    jobs += [(study.on_samples, *each) for each in study.for_samples]
    parts = common.in_parallel(part, jobs)
    first = dict.fromkeys([*USUAL, "method"])
    write_table("comparison", [first | row for rows in parts for row in rows])


def of_responses(rows):
    """Yield each method's means over the scenarios in the sphere."""
    table = pd.DataFrame(rows).query("head == 'sphere'")
    columns = {
        "peak (mm)": ("peak_error_mm", ".1f"),
        "count right": ("count_right", ".0%"),
        "time (s)": ("seconds", ".1f"),
    }
    for method in filter(set(table["method"]).__contains__, FINDERS):
        cells = dict(Method=method)
        for sensors in "meg", "eeg":
            own = table[(table["method"] == method) & (table["sensors"] == sensors)]
            for title, (key, form) in columns.items():
                mean = own[key].astype(float).mean()
                cells[f"{sensors.upper()} {title}"] = (
                    "–" if np.isnan(mean) else f"{mean:{form}}"
                )
        yield cells


def picture(rows):
    """Draw every distance on responses."""
    panels = [
        (sensors, head) for sensors in ("meg", "eeg") for head in ("sphere", "bem")
    ]
    groups = [[r for r in rows if (r["sensors"], r["head"]) == p] for p in panels]
    widths = [len({row["scenario"] for row in group}) for group in groups]
    methods = [m for m in FINDERS if any(row["method"] == m for row in rows)]
    fig = new_figure((11, 6))
    axes = fig.subplots(1, 4, sharey=True, width_ratios=widths)
    for ax, group, (sensors, head) in zip(axes, groups, panels, strict=True):
        draw_distances(ax, group, methods)
        ax.set_title(
            f"{sensors.upper()}\n{'sphere' if head == 'sphere' else 'real head'}"
        )
    fig.suptitle("Earth mover's distance to the truth (mm); lower is better")
    fig.savefig(FOLDER.parent / "_static" / "comparison.png", dpi=100)


if __name__ == "__main__":
    if sys.argv[1:] != ["tables"]:
        measure()
    rows = (
        pd.read_csv(FOLDER / "comparison.csv")
        .replace({np.nan: None})
        .to_dict("records")
    )
    for name, columns in TABLES.items():
        body = [
            dict(Method=m) | {title: cell(rows, m, *c) for title, c in columns.items()}
            for m in METHODS
        ]
        write_table(name, body)
    responses = [row for row in rows if row["scenario"] in RESPONSES]
    write_table("responses", list(of_responses(responses)))
    picture(responses)
