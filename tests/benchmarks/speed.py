"""Time and memory beside MNE: python tests/benchmarks/speed.py [case ...].

Each figure comes from a fresh process, so no call gains from an earlier one. MNE's
numba code is compiled before its clock starts. Memory is read from Linux's /proc.
"""

import json
import os
import re
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import mne
import numba  # noqa: F401  (MNE is at its fastest with it)
import numpy as np
from mne import minimum_norm as theirs

import mne_rkhs_spline as ours
from mne_rkhs_spline import ball, solvers
from mne_rkhs_spline.base.mne_private import set_info
from mne_rkhs_spline.studies.layouts import mne_forward, on_scalp, point_sensors

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import ball_points, points_of, read_sample, write_cortex

# A case runs the fewest rounds, and up to the most while it is within its seconds.
FEWEST, MOST, SECONDS = 3, 7, 90


class Peer:
    """One library's make and apply, on the sample and on the same points."""

    def __init__(self, name, **grid):
        self.spline = name == "spline"
        self.evoked, self.cov = read_sample()
        self.src = ours.setup_sphere_grid(self.evoked.info, **grid)
        if self.spline:
            self.apply = ours.apply_spline_inverse
            self.apply_epochs = ours.apply_spline_inverse_epochs
            self.apply_raw = ours.apply_spline_inverse_raw
            return
        self.apply, self.apply_raw = theirs.apply_inverse, theirs.apply_inverse_raw
        self.apply_epochs = theirs.apply_inverse_epochs
        self.sphere = ours.make_spline_inverse(self.evoked.info, None, self.cov).sphere
        few = mne_forward(self.evoked.info, points_of(self.src)[:9], self.sphere)
        self.apply(
            self.evoked, theirs.make_inverse_operator(self.evoked.info, few, self.cov)
        )

    def make(self, trans=None):
        info = self.evoked.info
        if self.spline:
            return ours.make_spline_inverse(
                info, None, self.cov, src=self.src, trans=trans
            )
        if self.src.kind == "surface":
            forward = mne.make_forward_solution(
                on_scalp(info, self.sphere), trans, self.src, self.sphere
            )
        else:  # MNE's EEG forward is NaN at the very centre
            forward = mne_forward(info, points_of(self.src) + 1e-7, self.sphere)
        return theirs.make_inverse_operator(info, forward, self.cov)


def pipeline(name, method="MNE", repeat=1, **grid):
    peer = Peer(name, **grid)
    evoked = mne.EvokedArray(np.tile(peer.evoked.data, repeat), peer.evoked.info)
    return lambda: peer.apply(evoked, peer.make(), 1 / 9, method)


def again(name, method):
    peer = Peer(name, ico=5)
    inv = peer.make()
    peer.apply(peer.evoked, inv, 1 / 9, method)
    return lambda: peer.apply(peer.evoked, inv, 1.0, method)


def epochs(name):
    peer = Peer(name, ico=5)
    data = mne.EpochsArray(np.tile(peer.evoked.data, (200, 1, 1)), peer.evoked.info)
    return partial(peer.apply_epochs, data, peer.make(), 1 / 9, "MNE")


def raw(name):
    peer, folder = Peer(name, ico=1), Path(os.environ["BENCHMARK_FOLDER"])
    if not (folder / "raw.fif").exists():
        write_cortex(folder)
        count = int(600 * peer.evoked.info["sfreq"])
        data = np.tile(peer.evoked.data, count // 241 + 1)[:, :count]
        mne.io.RawArray(data, peer.evoked.info).save(folder / "raw.fif")
    peer.src = mne.setup_source_space(
        "fsaverage", "ico4", subjects_dir=folder, add_dist=False
    )
    left = peer.src[0]
    near = np.linalg.norm(left["rr"][left["vertno"]] - [-0.04, -0.02, 0.01], axis=1)
    label = mne.Label(np.sort(left["vertno"][np.argsort(near)[:100]]), hemi="lh")
    data, inv = mne.io.read_raw_fif(folder / "raw.fif"), peer.make("fsaverage")
    return lambda: peer.apply_raw(data, inv, 1 / 9, "MNE", label)


def loose_points(name, count):
    evoked, cov = read_sample()
    points = ball_points(np.random.default_rng(0), count, 0, 0.07) + np.array(
        [-0.004, 0.016, 0.052]
    )
    make = partial(ours.make_spline_inverse, evoked.info, None, cov, src=points)
    return lambda: ours.apply_spline_inverse(evoked, make())


def many_channels(name):
    """Ten copies of the sample's sensors, each turned a little."""
    evoked, chs = read_sample()[0].pick("data", exclude="bads"), []
    for k in range(10):
        turn = mne.transforms.rotation(z=0.03 * k)[:3, :3]
        for ch in evoked.info["chs"]:
            loc = (ch["loc"].reshape(4, 3) @ turn.T).ravel()
            chs.append(dict(ch, ch_name=f"{ch['ch_name']}-{k}", loc=loc))
    info = mne.create_info([ch["ch_name"] for ch in chs], 600.0)
    set_info(
        info, chs=chs, dev_head_t=evoked.info["dev_head_t"], dig=evoked.info["dig"]
    )
    big, src = (
        mne.EvokedArray(np.tile(evoked.data, (10, 1)), info),
        ours.setup_sphere_grid(info, ico=5),
    )
    return lambda: ours.apply_spline_inverse(
        big, ours.make_spline_inverse(info, src=src)
    )


def paper_gram(name):
    from mne_rkhs_spline.ball.legendre import _meg_gram

    sensors = point_sensors()[0]  # all 500 terms, which a tolerance would cut short
    return lambda: _meg_gram(sensors, ours.Symbol(0.85), 500)


def paper_inversion(name):
    sensors, data = point_sensors()[0], np.random.default_rng(0).normal(size=102)

    def run():
        space = ball.SplineSpace.of(sensors, 0.85)
        path = solvers.LambdaPath.of(solvers.Tikhonov.of(space.gram()), data, 1.0)
        scores = [path.score(rule) for rule in path.rules]
        return scores, space.spline(path.solver.solve(data, path.lambdas))

    return run


# For each case: its words, its function, and whether MNE runs it too.
CASES = dict(
    shell=("Info to estimate, 10,242-point shell", partial(pipeline, ico=5), True),
    volume=("Info to estimate, 5 mm volume", partial(pipeline, pos=5.0), True),
    sloreta=(
        "The same with sLORETA",
        partial(pipeline, method="sLORETA", pos=5.0),
        True,
    ),
    again=("Another lambda2 on the shell", partial(again, method="MNE"), True),
    again_dspm=("The same with dSPM", partial(again, method="dSPM"), True),
    again_sloreta=("The same with sLORETA", partial(again, method="sLORETA"), True),
    epochs=("200 epochs on the shell", epochs, True),
    raw=("10 min of raw from disk, 100-vertex label", raw, True),
    points=("100,000 points in a volume", partial(pipeline, pos=2.62), False),
    loose_10k=(
        "10,000 points with no symmetry",
        partial(loose_points, count=10**4),
        False,
    ),
    loose_100k=(
        "100,000 points with no symmetry",
        partial(loose_points, count=10**5),
        False,
    ),
    samples=("2410 samples on the shell", partial(pipeline, repeat=10, ico=5), False),
    channels=("3640 channels on the shell", many_channels, False),
    gram=("Gram matrix, 102 sensors, 500 terms", paper_gram, False),
    inversion=("Inversion over 500 values of λ", paper_inversion, False),
)


def megabytes(key):
    return (
        int(re.search(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[1])
        / 1e3
    )


def measure(case, name):
    """Print the seconds, and the peak memory beyond the start and the output."""
    mne.set_log_level("error")
    ours.make_spline_inverse, ours.apply_spline_inverse  # noqa: B018  (imports)
    run = CASES[case][1](name)
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), perf_counter()
    result = run()
    seconds, peak = perf_counter() - start, megabytes("VmHWM")
    stcs = result if isinstance(result, list) else [result]
    output = sum(stc.data.nbytes for stc in stcs if hasattr(stc, "vertices")) / 1e6
    print(json.dumps([seconds, peak - before - output]))


def medians(commands, threads, **variables):
    """Return each command's median figures. They take turns, as machines drift."""
    env = dict(os.environ, **variables)
    for name in "OMP", "OPENBLAS", "MKL", "NUMBA":
        env[f"{name}_NUM_THREADS"] = str(threads)
    rounds, start = [], perf_counter()
    while len(rounds) < (MOST if perf_counter() - start < SECONDS else FEWEST):
        printed = (
            subprocess.check_output([sys.executable, *each], env=env)
            for each in commands
        )
        rounds.append([json.loads(text) for text in printed])
    return np.median(rounds, axis=0)


def main(cases):
    print("| Task | Threads | Spline (s) | MNE (s) | Ratio | Spline (MB) | MNE (MB) |")
    with TemporaryDirectory() as folder:
        for case, threads in product(cases or CASES, (1, 2)):
            words, _, paired = CASES[case]
            names = ["spline", "mne"][: 1 + paired]
            commands = [[__file__, "--measure", case, name] for name in names]
            (fast, small), *peer = medians(commands, threads, BENCHMARK_FOLDER=folder)
            cells = f"{fast:.2f} | | | {small:.0f} |"
            for slow, large in peer:
                cells = f"{fast:.2f} | {slow:.2f} | {slow / fast:.1f} | "
                cells += f"{small:.0f} | {large:.0f}"
            print(f"| {words} | {threads} | {cells} |", flush=True)
    code = (
        "import time; from mne.minimum_norm import apply_inverse;"
        "t = time.perf_counter(); "
        "from mne_rkhs_spline import apply_spline_inverse, make_spline_inverse;"
        "print([time.perf_counter() - t])"
    )
    print(f"Import, after mne.minimum_norm: {medians([['-c', code]], 1)[0, 0]:.3f} s")


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
