"""What a lab waits for: python tests/benchmarks/waiting.py [case ...].

Each time is that of a new process on one thread, and the rivals take turns. With no
case named, it writes the manual's table.
"""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import common
import mne
import numpy as np
from real_data import DATA, read_recording, read_sample
from simulators.heads import template_surfaces
from speed import LAZY, WARM
from support import error

import mne_rkhs_spline as ours

ROUNDS = int(os.environ.get("ROUNDS", 5))
RECORDING = DATA / "recordings" / "eeg64_erp_digitised"
COMMAND = "from mne_rkhs_spline.cli import main; raise SystemExit(main())"
# From the same files to a saved estimate, with MNE alone. It is given the template's
# meshes and grid, and neither searches for sources nor writes a report.
MNE_SCRIPT = """
import sys, mne
evoked = mne.read_evokeds(sys.argv[1], 0).pick("eeg").set_eeg_reference(projection=True)
bem = mne.make_bem_solution(mne.read_bem_surfaces("template-bem.fif"))
forward = mne.make_forward_solution(evoked.info, None, "template-src.fif", bem)
cov = mne.read_cov(sys.argv[2])
inv = mne.minimum_norm.make_inverse_operator(evoked.info, forward, cov, 1.0, None)
mne.minimum_norm.apply_inverse(evoked, inv).save("estimate", overwrite=True)
"""


def operator(library, kind):
    """The call from an Info to an operator on the template."""
    evoked, cov = read_sample() if kind == "meg" else read_recording(RECORDING.name)
    info = evoked.pick(kind).info
    if library == "spline":
        make = ours.make_spline_inverse  # which imports its modules
        return lambda: make(info, "template", cov)
    template = ours.make_template_forward(info)
    layers = template_surfaces(template["mri_head_t"])
    if kind == "eeg":
        info = evoked.set_eeg_reference(projection=True).info

    def run():
        bem = mne.make_bem_solution(layers if kind == "eeg" else layers[2:])
        forward = mne.make_forward_solution(info, None, template["src"], bem)
        mne.minimum_norm.make_inverse_operator(info, forward, cov, 1.0, None)
        return forward

    # This compiles numba's code, and holds our gain against MNE's.
    theirs = mne.pick_channels_forward(run(), template.ch_names, ordered=True)
    gains = (each["sol"]["data"] for each in (template, theirs))
    assert error(*(gain - gain.mean(axis=0) for gain in gains)) < 1e-5
    return run


def measure(library, kind):
    for module in LAZY:
        import_module(module)
    run = operator(library, kind)
    np.ones(WARM // 8)
    start = perf_counter()
    run()
    print(perf_counter() - start)


def timed(folder, *arguments, first=False):
    """Return a process's output and its seconds. The first has an empty cache."""
    cache = folder / ("empty" if first else "cache")
    shutil.rmtree(folder / "empty", ignore_errors=True)
    env = dict(os.environ, XDG_CACHE_HOME=str(cache))
    for name in "OMP", "OPENBLAS", "MKL", "NUMBA":
        env[f"{name}_NUM_THREADS"] = "1"
    # Modules are compiled once, as an installation would do.
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    env["PYTHONPYCACHEPREFIX"] = str(folder / "compiled")
    start = perf_counter()
    options = dict(env=env, cwd=folder, capture_output=True, check=True)
    done = subprocess.run([sys.executable, *map(str, arguments)], **options)
    return done.stdout, perf_counter() - start


class Bench:
    """A scratch folder with a cache, MNE's template, and twenty people's files."""

    def __init__(self, folder):
        self.folder, evoked = folder, read_recording(RECORDING.name)[0]
        template = ours.make_template_forward(evoked.copy().pick("eeg").info)
        layers = template_surfaces(template["mri_head_t"])
        mne.write_bem_surfaces(folder / "template-bem.fif", layers)
        template["src"].save(folder / "template-src.fif")
        self.files = [folder / f"s{k}-ave.fif" for k in range(20)]
        for file in self.files:  # a group would count plain copies once
            evoked.save(file)
            evoked.data *= 1.01

    def operator(self, *words, **options):
        return lambda: float(
            timed(self.folder, __file__, "--measure", *words, **options)[0]
        )

    def command(self, *flags, count=1, **options):
        words = "invert", *self.files[:count], "--cov", f"{RECORDING}-cov.fif", *flags

        def run():
            shutil.rmtree(self.folder / "out", ignore_errors=True)  # or people are kept
            return timed(self.folder, "-c", COMMAND, *words, **options)[1]

        return run

    def mne_script(self):
        return timed(
            self.folder, "-c", MNE_SCRIPT, self.files[0], f"{RECORDING}-cov.fif"
        )[1]


def cases(bench):
    """For each case its timers: first the peer's, and then those held against it."""
    timers = {}
    for kind, words in ("eeg", "64 electrodes"), ("meg", "306 MEG channels"):
        task = f"Template operator, {words}"
        timers[kind] = {
            "MNE": bench.operator("mne", kind),
            f"{task}: very first use": bench.operator("spline", kind, first=True),
            f"{task}: later": bench.operator("spline", kind),
        }
    timers["command"] = {
        "MNE": bench.mne_script,
        "The command: very first use": bench.command(first=True),
        "The command: later": bench.command(),
        "The command: later, --no-report": bench.command("--no-report"),
    }
    in_two = "--no-report", "--jobs", 2
    timers["group"] = {
        "One file": bench.command("--no-report"),
        "Twenty files, --no-report": bench.command("--no-report", count=20),
        "Twenty files, --no-report --jobs 2": bench.command(*in_two, count=20),
    }
    return timers


def main(wanted, bench):
    rows, by_case = [], cases(bench)
    if unknown := set(wanted) - set(by_case):
        sys.exit(f"No case {sorted(unknown)}. There are {list(by_case)}.")
    for timers in map(by_case.get, wanted or by_case):
        # The first round only fills the caches.
        rounds = [[timer() for timer in timers.values()] for _ in range(1 + ROUNDS)][1:]
        (peer, *tasks), (theirs, *own) = timers, np.median(rounds, axis=0)
        for task, seconds in zip(tasks, own, strict=True):
            ratio = f"{theirs / seconds:.1f} times as fast"
            if seconds > theirs:
                ratio = f"{seconds / theirs:.1f} times as long"
            row = {"Task": task, "Time (s)": f"{seconds:.2f}", "Beside": peer}
            row |= {"Its time (s)": f"{theirs:.2f}", "Ratio": ratio, "Runs": ROUNDS}
            rows.append(row)
    common.report("waiting", rows, write=not wanted)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        with TemporaryDirectory() as folder:
            main(sys.argv[1:], Bench(Path(folder)))
