"""The adaptive spline's figures: python tests/benchmarks/adaptive.py [case ...].

SEED and TRIALS in the environment choose other trials. Choose constants on others
than the default ones, which the manual reports.
"""

import csv
import os
from functools import cache, partial
from itertools import product

import common
import mne
import numba  # noqa: F401  (MNE is at its fastest with it)
import numpy as np
import scipy
from simulators import exact_trials
from simulators.cache import kept
from simulators.geometry import generator
from simulators.signals import COURSES, noisy_evoked, time_courses
from support import ellipsoid_holds, error
from tables import TABLES

import mne_rkhs_spline as ours
from mne_rkhs_spline import ball
from mne_rkhs_spline.studies.finders import irmxne, trap_music
from mne_rkhs_spline.studies.measures import earth_movers_distance
from mne_rkhs_spline.studies.signals import evoked_of

FIRST = int(os.environ.get("SEED", 1000))
SEEDS = range(FIRST, FIRST + int(os.environ.get("TRIALS", 18)))
KINDS = "MEG", "EEG"
SOURCES = {
    (1, False): "1",
    (2, False): "2",
    (3, False): "3",
    (2, True): "2, one course",
    (3, True): "3, one course",
}
# These trials have the noise of the covariance. real_heads.py has real noise.
find = partial(ours.find_spline_sources, exact_head=True)
adapt = partial(ours.adapt_spline_inverse, exact_head=True)


def run(trial, *case, seeds=SEEDS):
    return np.array(common.in_parallel(trial, [(*case, k) for k in seeds]), dtype=float)


def table(name, header, rows):
    """Print rows as they come, and keep those of the default trials for the manual."""
    lines = [header]
    print(*header, sep=" | ")
    for row in rows:
        lines.append(row)
        print(*row, sep=" | ", flush=True)
    if not {"SEED", "TRIALS"} & set(os.environ):
        with open(TABLES / f"{name}.csv", "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)


def distance(points, weights, truth, true_weights=None):
    """The earth mover's distance in mm. Finding nothing counts as the head's centre."""
    if not np.any(weights):
        points, weights = exact_trials.sensors("MEG")[0].sphere["r0"][None], np.ones(1)
    return 1e3 * earth_movers_distance(
        np.array(points), np.array(weights), truth, true_weights
    )


def of_sources(sources):
    return sources.pos, np.linalg.norm(sources.moment, axis=(1, 2))


def of_dipoles(dipoles):
    return [d.pos[0] for d in dipoles], [np.linalg.norm(d.amplitude) for d in dipoles]


def of_current(evoked, inv, *lambda2):
    sizes = 1.0 if inv.sources.sizes is None else inv.sources.sizes
    stc = ours.apply_spline_inverse(evoked, inv, *lambda2)
    return inv.sources.points, sizes * np.linalg.norm(stc.data, axis=1)


@kept
def rivals_trial(kind, head, count, shared, seed):
    evoked, truth = exact_trials.dipole_trial(kind, head, count, shared, seed)
    given = evoked, exact_trials.sphere_grid(kind), exact_trials.sensors(kind)[1]
    found = [trap_music(*given, count), *(irmxne(*given, alpha=a) for a in (30, 50))]
    return [distance(*of_dipoles(dipoles), truth) for dipoles, _ in found]


def dipoles_trial(kind, head, count, shared, seed):
    evoked, truth = exact_trials.dipole_trial(kind, head, count, shared, seed)
    sources = find(evoked, exact_trials.sensors(kind)[0], exact_head=head == "sphere")
    return distance(*of_sources(sources), truth), len(sources) == count


def dipole_settings():
    settings = product(KINDS, ("sphere", "BEM"), SOURCES)
    joint = product(["both"], ("sphere", "BEM"), [(1, False), (3, False)])
    return [(kind, head, *sources) for kind, head, sources in (*settings, *joint)]


def dipoles():
    """Earth mover's distance in mm, all inverting with the sphere."""
    ratios = []

    def rows():
        for kind, head, *sources in dipole_settings():
            own, right = run(dipoles_trial, kind, head, *sources).mean(axis=0)
            trap, *sparse = run(rivals_trial, kind, head, *sources).mean(axis=0)
            ratios.append(own / min(trap, *sparse))
            distances = (f"{each:.1f}" for each in (own, trap, min(sparse)))
            label = SOURCES[tuple(sources)]
            yield kind, head, label, *distances, f"{ratios[-1]:.2f}", f"{right:.0%}"

    header = "Sensors", "Data", "Dipoles", "Adaptive", "TRAP-MUSIC", "irMxNE"
    table("adaptive_dipoles", (*header, "Ratio", "Count right"), rows())
    print(f"Geometric mean {scipy.stats.gmean(ratios):.2f}, worst {max(ratios):.2f}")


@cache
def on_cortex(kind, orientation):
    (inv, cov), forward = exact_trials.sensors(kind), exact_trials.cortex(kind, "ico4")
    options = dict(fixed=True) if orientation == "fixed" else dict(loose=0.2)
    theirs = mne.minimum_norm.make_inverse_operator(inv.info, forward, cov, **options)
    theirs = mne.minimum_norm.prepare_inverse_operator(theirs, 1, 1.0, "eLORETA")
    return ours.make_spline_inverse(inv.info, forward, cov, **options), theirs


def patches_trial(kind, orientation, mesh, count, seed):
    evoked, truth, (centres, radii) = exact_trials.patch_trial(kind, mesh, count, seed)
    inv, theirs = on_cortex(kind, orientation)
    stc = mne.minimum_norm.apply_inverse(evoked, theirs, 1.0, "eLORETA", prepared=True)
    distances = (
        distance(*of_current(evoked, adapt(evoked, inv)), *truth),
        distance(inv.sources.points, np.linalg.norm(stc.data, axis=1), *truth),
    )
    if orientation == "loose":
        return *distances, 0, 0, 0
    sources = find(evoked, inv)
    nearest = scipy.spatial.distance.cdist(sources.pos, centres).argmin(axis=1)
    radius_errors = 1e3 * np.abs(sources.extent - radii[nearest])
    held = ellipsoid_holds(sources, centres)
    return *distances, radius_errors.sum(), held.sum(), len(sources)


def patches():
    """Earth mover's distance in mm, for patches of 6 to 15 mm radius."""
    same = product(KINDS, ("fixed", "loose"), ["ico4"], (1, 3))
    finer = product(KINDS, ["loose"], ["ico5"], (1, 3))

    totals = np.zeros(3)

    def rows():
        for kind, orientation, mesh, count in (*same, *finer):
            results = run(patches_trial, kind, orientation, mesh, count).mean(axis=0)
            own, theirs = results[:2]
            totals[:] += results[2:]
            yield (
                *(kind, orientation, "same" if mesh == "ico4" else "finer", count),
                *(f"{own:.1f}", f"{theirs:.1f}", f"{own / theirs:.2f}"),
            )

    header = "Sensors", "Operator", "Truth's mesh", "Patches", "Adaptive", "eLORETA"
    table("adaptive_patches", (*header, "Ratio"), rows())
    radius, held = totals[:2] / totals[2]
    print(f"Fixed: radii are off by {radius:.1f} mm; ellipsoids hold {held:.0%}")


@cache
def on_grid(kind, model):
    inv, cov = exact_trials.sensors(kind)
    if model == "BEM":
        return ours.make_spline_inverse(inv.info, exact_trials.bem_grid(kind), cov)
    src = ours.setup_sphere_grid(inv.sphere, pos=7.0)
    return ours.make_spline_inverse(inv.info, None, cov, src=src)


def coverage_trial(kind, head, model, count, seed):
    evoked, truth = exact_trials.dipole_trial(kind, head, count, False, seed)
    sources = find(evoked, on_grid(kind, model), exact_head=head == model)
    errors = scipy.spatial.distance.cdist(sources.pos, truth).min(axis=1, initial=1)
    return ellipsoid_holds(sources, truth).sum(), 1e3 * errors.sum(), len(sources)


def peak_trial(kind, head, model, seed):
    evoked, truth = exact_trials.dipole_trial(kind, head, 1, False, seed)
    adapted = adapt(evoked, on_grid(kind, model), exact_head=head == model)
    points, weights = of_current(evoked, adapted)
    return 1e3 * np.linalg.norm(points[weights.argmax()] - truth)


def coverage():
    """The share of sources whose 95 % ellipsoid holds the nearest true dipole."""
    seeds = range(FIRST, FIRST + 3 * len(SEEDS))

    def rows():
        heads = ("sphere", "sphere"), ("BEM", "BEM"), ("BEM", "sphere")
        for (head, model), kind in product(heads, KINDS):
            cells = []
            for count in 1, 3:
                results = run(coverage_trial, kind, head, model, count, seeds=seeds)
                held, error, found = results.sum(axis=0)
                cells += [f"{held / found:.0%}", f"{error / found:.1f}"]
            peak = run(peak_trial, kind, head, model).mean()
            yield head, model, kind, *cells, f"{peak:.1f}"

    header = "Data", "Model", "Sensors", "Covered, of 1", "Error", "Covered, of 3"
    table("adaptive_coverage", (*header, "Error", "Current's peak"), rows())


def noise_trial(kind, step, n_times, noise, seed):
    evoked = exact_trials.dipole_trial(
        kind, "sphere", 0, False, seed, n_times, noise=noise
    )[0]
    inv, cov = exact_trials.sensors(kind)
    if step > 1:
        inv = ours.make_spline_inverse(
            evoked.pick(evoked.ch_names[::step]).info, None, cov
        )
    return len(find(evoked, inv)) > 0


def noise():
    """Trials of pure noise in which a source is found."""
    seeds = range(FIRST, FIRST + 5 * len(SEEDS))
    times = (1, "ar"), (40, "ar"), (300, "ar"), (100, "low-pass")
    for kind, step in ("MEG", 1), ("EEG", 1), ("EEG", 3), ("EEG", 5):
        found = [
            run(noise_trial, kind, step, *each, seeds=seeds).sum() for each in times
        ]
        count = len(exact_trials.sensors(kind)[0].ch_names[::step])
        print(
            f"{count} {kind}: {np.array(found, int)} of {len(seeds)} for {times}",
            flush=True,
        )


def smooth_errors(inv, field, truth, rng, seed):
    """The relative errors of the adapted and the tuned spline."""
    course = time_courses(rng, 1, kind=COURSES[seed % 3])[0]
    evoked, scale = noisy_evoked(inv, np.outer(field, course), rng)
    adapted, errors = adapt(evoked, inv), []
    for args in (adapted,), (ours.tune_spline_inverse(evoked, inv), "auto"):
        stc = ours.apply_spline_inverse(evoked, *args, pick_ori="vector")
        errors.append(error(stc.data, scale * truth[..., None] * course))
    return *errors, "+ 0 local" not in repr(adapted)


def smooth_trial(kind, seed):
    inv, rng = on_grid(kind, "sphere"), generator(kind, "smooth", seed)
    head, points = inv.physics.head, inv.sources.points
    basis = ball.Basis(head.shells.ball, 12 * (kind == "MEG"), 12 * (kind == "EEG"))
    series = 0.6**basis.degrees * rng.normal(size=len(basis))
    truth = basis.evaluate(series, points - head.centre)
    # MNE's forward sums the current over the grid.
    field = exact_trials.sphere_grid(kind)["sol"]["data"] @ truth.ravel() * 0.007**3
    return smooth_errors(inv, field, truth, rng, seed)


def smooth():
    """Relative error on currents whose coefficients fall like 0.6ⁿ."""
    for kind in KINDS:
        own, tuned, local = run(smooth_trial, kind).mean(axis=0)
        print(f"{kind}: {own:.3f}, tuned {tuned:.3f}; local terms in {local:.0%}")


def kernels_trial(kind, seed):
    inv, rng = on_grid(kind, "sphere"), generator(kind, "kernels", seed)
    kernel = ours.Kernel(meg=lambda n: 0.64**n / n, eeg=lambda n: n * 0.64**n)
    space, alpha = (
        ball.SplineSpace.of(inv.physics.sensors, kernel),
        np.zeros(len(inv.ch_names)),
    )
    sensors = mne.pick_types(inv.info, meg="mag", eeg=True)
    alpha[rng.choice(sensors, 2, replace=False)] = 3, 2
    current = space.spline(alpha)
    field, truth = (
        space.measure(current),
        current(inv.sources.points - inv.sphere["r0"]),
    )
    pair = ours.find_spline_peaks(evoked_of(inv, field[:, None]), inv, n_peaks=2)
    return *smooth_errors(inv, field, truth, rng, seed), pair[0].gof[0]


def kernels():
    """Relative error on splines of two sensors, like the paper's own test currents."""
    for kind in KINDS:
        own, tuned, local, fit = run(kernels_trial, kind, seeds=SEEDS[:6]).mean(axis=0)
        print(
            f"{kind}: {own:.3f}, tuned {tuned:.3f}; local terms in {local:.0%}; two "
            f"dipoles explain {fit:.2f} % of the noiseless field"
        )


if __name__ == "__main__":
    common.run_cases("adaptive", "dipoles patches coverage noise smooth kernels")
