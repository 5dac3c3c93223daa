"""Time and memory beside MNE: python tests/benchmarks/speed.py [case ...].

With no case named, it writes the manual's tables. Each figure comes from a fresh
process, so no call gains from an earlier one. Memory is read from Linux's /proc.
"""

import ctypes
import gc
import json
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import common  # noqa: F401
import numpy as np
import products
from tables import write_table

# A case runs the fewest rounds, and up to the most while it is within its seconds.
FEWEST, MOST, SECONDS = 3, 7, 60
# A virtual machine gives free memory back to its host, and is then ten times slower to
# touch it. So this many bytes are touched and freed before each clock starts.
WARM = 1_500_000_000
# Both libraries import these when they first need them, which is not what is timed.
LAZY = "numba", "nibabel", "scipy.optimize", "scipy.spatial", "mne.forward"

# For each case: its words, its task in routes.py, and that task's arguments.
BESIDE_MNE = {
    **{
        f"{short}_{method.lower()}": (
            f"Forward to estimate: {words}, {method}",
            "from_forward",
            dict(kind=kind, method=method),
        )
        for short, kind, words in [
            ("bem", 7.0, "volume"),
            ("cortex", "cortex", "cortex"),
        ]
        for method in ("spline", "dSPM", "sLORETA")
    },
    "shell": ("Info to estimate: shell", "from_info", dict(kind="shell")),
    "turned": ("Info to estimate: turned shell", "from_info", dict(kind="turned")),
    "scattered": (
        "Info to estimate: random points in the ball",
        "from_info",
        dict(kind="in the ball"),
    ),
    "outermost": (
        "Info to estimate: random points on the shell",
        "from_info",
        dict(kind="on the shell"),
    ),
    "sloreta": (
        "Info to estimate: 5 mm volume, sLORETA",
        "from_info",
        dict(kind=5.0, method="sLORETA"),
    ),
    "again": ("Another lambda2: volume, dSPM", "again", dict(method="dSPM")),
    "aal_eeg": (
        "Epochs to regions: volume, EEG",
        "regions",
        dict(kind="volume", picks="eeg"),
    ),
    "labels_eeg": (
        "Epochs to regions: cortex, EEG",
        "regions",
        dict(kind="cortex", picks="eeg"),
    ),
    "aal": ("Epochs to regions: volume", "regions", dict(kind="volume")),
    "labels": ("Epochs to regions: cortex", "regions", dict(kind="cortex")),
    "aal_again": (
        "Epochs to regions: volume, later calls",
        "regions_again",
        dict(kind="volume"),
    ),
    "labels_again": (
        "Epochs to regions: cortex, later calls",
        "regions_again",
        dict(kind="cortex"),
    ),
    "epochs": ("Epochs on the whole volume, dSPM", "whole_grid", {}),
    "single": (
        "Epochs on the whole volume, dSPM, float32",
        "whole_grid",
        dict(dtype="float32"),
    ),
    "raw": ("10 min of raw from disk, 100 vertices", "raw_label", {}),
}
ALONE = {
    "points": ("100,000 points in a volume", "from_info", dict(kind=2.62)),
    "points_sloreta": (
        "100,000 points in a volume, sLORETA",
        "from_info",
        dict(kind=2.62, method="sLORETA"),
    ),
    "points_scattered": (
        "100,000 random points in the ball",
        "from_info",
        dict(kind="in the ball", count=10**5),
    ),
    "samples": (
        "2410 samples on the shell",
        "from_info",
        dict(kind="shell", repeat=10),
    ),
    "sources": (
        "Forward of 42,000 sources, dSPM",
        "from_forward",
        dict(kind=3.25, method="dSPM"),
    ),
    "ico5": (
        "50 epochs on a cortex of 20,484 sources",
        "whole_grid",
        dict(kind="cortex 5", count=50),
    ),
    "many_epochs": (
        "1000 epochs to regions",
        "regions",
        dict(kind="volume", count=1000),
    ),
    "hour": ("An hour of raw from disk to regions", "raw_regions", {}),
    "adaptive": ("Adaptive spline in the sphere, 61 samples", "adaptive", {}),
    "adaptive_samples": ("The same, 610 samples", "adaptive", dict(repeat=10)),
    "adaptive_cortex": (
        "Adaptive spline on 20,484 cortical sources",
        "adaptive",
        dict(kind="cortex 5"),
    ),
    "adaptive_sources": (
        "Adaptive spline on a forward of 42,000 sources",
        "adaptive",
        dict(kind=3.25),
    ),
    "channels": ("3640 channels on the shell", "many_channels", {}),
    "gram": ("The paper's Gram matrix, 102 sensors, 500 terms", "paper_gram", {}),
    "inversion": ("Its inversion over 500 values of λ", "paper_inversion", {}),
}
CASES = BESIDE_MNE | ALONE


def megabytes(key):
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{key}:\s+(\d+)", status)[1]) / 1e3


def arrays_in(*roots):
    """The bytes of each array that these objects hold, less the operators' caches."""
    sizes, seen, waiting = {}, set(), list(roots)
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | type(sys)):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            while isinstance(item.base, np.ndarray):
                item = item.base
            sizes[id(item)] = item.nbytes
        elif callable(item) and hasattr(item, "__closure__"):
            waiting += item.__closure__ or []
        else:
            seen.add(id(getattr(item, "__dict__", {}).get("_fields")))
            waiting += gc.get_referents(item)
    return sizes


def measure(case, name):
    """Print the seconds, and the peak memory beyond the start and the output."""
    if name == "products":
        products.record()
    for module in LAZY:
        import_module(module)
    _, task, arguments = CASES[case]
    library = "mne" if name == "mne" else "spline"
    run = getattr(import_module("routes"), task)(library, **arguments)
    inputs = arrays_in(run)
    products.SEEN.clear()
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the task could hide in memory that is free
    np.ones(WARM // 8)
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), perf_counter()
    result = run()
    seconds, peak = perf_counter() - start, megabytes("VmHWM")
    output = sum(size for key, size in arrays_in(result).items() if key not in inputs)
    seconds = products.seconds() if name == "products" else seconds
    print(json.dumps([seconds, max(peak - before - output / 1e6, 0), output / 1e6]))


def in_a_process(threads, *arguments):
    env = dict(os.environ)
    for name in "OMP", "OPENBLAS", "MKL", "NUMBA":
        env[f"{name}_NUM_THREADS"] = str(threads)
    command = [sys.executable, __file__, "--measure", *arguments]
    return json.loads(subprocess.check_output(command, env=env))


def medians(case, names, fewest=FEWEST):
    """Return figures by threads and name. All take turns, as machines drift."""
    rounds, start = [], perf_counter()
    while len(rounds) < (MOST if perf_counter() - start < SECONDS else fewest):
        rounds.append([[in_a_process(n, case, name) for name in names] for n in (1, 2)])
    return np.median(rounds, axis=0)


def beside_mne(case):
    figures = medians(case, ["spline", "mne"])
    for threads, (ours, theirs) in enumerate(figures, 1):
        bare = in_a_process(threads, case, "products")[0]
        yield {
            "Task": CASES[case][0],
            "Threads": threads,
            "Spline (s)": f"{ours[0]:.2f}",
            "Its products (s)": f"{bare:.2f}",
            "MNE (s)": f"{theirs[0]:.2f}",
            "Ratio": f"{theirs[0] / ours[0]:.1f}",
            "Spline (MB)": f"{ours[1]:.0f}",
            "MNE (MB)": f"{theirs[1]:.0f}",
        }


def alone(case):
    (one,), (two,) = medians(case, ["spline"], fewest=1)
    yield {
        "Task": CASES[case][0],
        "One thread (s)": f"{one[0]:.2f}",
        "Two threads (s)": f"{two[0]:.2f}",
        "Output (MB)": f"{one[2]:.0f}",
        "Beyond it (MB)": f"{max(one[1], two[1]):.0f}",
    }


def main(cases):
    if unknown := set(cases) - {*CASES, "speed", "sizes"}:
        sys.exit(
            f"No case {sorted(unknown)}. There are speed, sizes and {list(CASES)}."
        )
    for name, table, rows_of in (
        ("speed", BESIDE_MNE, beside_mne),
        ("sizes", ALONE, alone),
    ):
        is_whole, rows = not cases or name in cases, []
        for case in (each for each in table if is_whole or each in cases):
            for row in rows_of(case):
                print(*row.values(), sep=" | ", flush=True)
                rows.append(row)
        if is_whole:
            write_table(name, rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        with TemporaryDirectory() as folder:
            os.environ.setdefault("BENCHMARK_FOLDER", folder)
            main(sys.argv[1:])
