"""Figures of accuracy: python tests/benchmarks/accuracy.py [case ...]."""

from time import perf_counter

import common
import mne
import numba  # noqa: F401  (MNE is at its fastest with it)
import numpy as np
import real_data
import support
from simulators import exact_trials, sample_head
from simulators.fields import mne_lead
from simulators.geometry import upper_dipoles
from simulators.preprocessing import random_chain
from simulators.signals import at_snr
from support import error, points_of
from tables import write_table

import mne_rkhs_spline as ours
from mne_rkhs_spline import ball
from mne_rkhs_spline.studies.signals import whitened_snr


def millimetres(found, truth):
    return 1e3 * np.linalg.norm(found - truth, axis=-1)


def peaks():
    """Dipoles on the sample's MEG, in its noise at SNR 3, beside mne.fit_dipole."""
    rng = np.random.default_rng(0)
    evoked, cov = real_data.read_sample()
    inv = ours.make_spline_inverse(evoked.pick("meg").info, None, cov)

    def fields(points, moments):
        lead = mne_lead(inv.info, points, inv.sphere, inv.ch_names)
        return np.einsum("pik,pi->kp", lead, moments)

    points, moments = upper_dipoles(rng, 200, 0.035, 0.072)
    points += inv.sphere["r0"]
    noisy = at_snr(inv, cov, fields(points, moments), 3, rng)
    mne.fit_dipole(noisy.copy().crop(0, 0), cov, inv.sphere)  # compiles MNE's code
    for name, fit in {
        "find_spline_peaks, with making its operator": lambda: ours.find_spline_peaks(
            noisy, ours.make_spline_inverse(noisy.info, None, cov)
        ),
        "mne.fit_dipole": lambda: mne.fit_dipole(noisy, cov, inv.sphere)[0],
    }.items():
        start = perf_counter()
        error = millimetres(fit().pos, points).mean()
        print(f"{name}: {error:.2f} mm, {perf_counter() - start:.2f} s")

    points, moments = upper_dipoles(rng, 2000, 0.045, 0.07)
    sides = [np.flatnonzero(sign * points[:, 0] > 0.03)[:100] for sign in (-1, 1)]
    points += inv.sphere["r0"]
    clean = sum(fields(points[side], moments[side]) for side in sides)
    found = ours.find_spline_peaks(at_snr(inv, cov, clean, 3, rng), inv, n_peaks=2)
    errors = millimetres([dipole.pos for dipole in found], points[sides])
    within = (errors.max(axis=0) < 5).sum()
    print(f"Two sources: {errors.mean():.2f} mm; both within 5 mm in {within} of 100")


def coverage():
    """How often 95 % intervals hold the visible current, on the sample's sensors."""
    rng = np.random.default_rng(0)
    evoked, cov = real_data.read_sample()
    inv = ours.make_spline_inverse(evoked.info, None, cov)
    points = points_of(inv.src)[:642]
    rows = [
        {"Truth": name, "Covered": f"{support.coverage(inv, h, points, rng):.0%}"}
        for h, name in {
            0.85: "Drawn from the kernel, h = 0.85",
            0.6: "Smoother, h = 0.6",
            0.92: "Rougher, h = 0.92",
        }.items()
    ]
    basis = ball.Basis(inv.physics.head.shells.ball, 80, 80)
    for depth in 0.5, 0.8:
        held = []
        for x, q in zip(
            *upper_dipoles(rng, 20, *[depth * basis.radius] * 2), strict=True
        ):
            lead = mne_lead(
                inv.info, x[None] + inv.physics.head.centre, inv.sphere, inv.ch_names
            )
            clean = (q @ lead[0])[:, None]
            scale = 3 / whitened_snr(inv.channels.whitener, clean)
            current = ours.fit_spline(at_snr(inv, cov, clean, 3, rng), inv, "auto")
            visible = ball.Field(basis, basis.project(scale * q[None, :, None], x))
            truth = visible(points - inv.physics.head.centre)[..., 0]
            inside = abs(current(points)[..., 0] - truth) < 1.96 * current.std(points)
            peak = np.unravel_index(abs(truth).argmax(), truth.shape)
            held.append([inside.mean(), inside[peak]])
        whole, at_peak = np.mean(held, axis=0)
        row = {"Truth": f"A dipole at {depth} of the radius", "Covered": f"{whole:.0%}"}
        rows.append(row | {"At its peak": f"{at_peak:.0%}"})
    write_table("coverage", rows)


def bem():
    """Peak errors with the sample's three-layer BEM."""
    rng = np.random.default_rng(0)
    model, seed = real_data.sample_bem(4), rng.integers(2**32)
    for lambda2 in 1 / 9, 1, 10, 100:
        errors = sample_head.bem_peak_errors(
            model, np.random.default_rng(seed), [lambda2]
        )
        print(f"{lambda2:.3g}:", *(f"{k} {mm:.2f} mm" for k, mm in errors.items()))


def series():
    """What the default tol leaves out, for each lambda2."""
    (evoked, cov), rows = real_data.read_sample(), []
    cortex = ours.make_template_forward(evoked.info, "cortex")
    for name, forward, options in [
        ("Sphere, 7 mm", None, dict(src=ours.setup_sphere_grid(evoked.info, pos=7.0))),
        ("BEM, 7 mm", exact_trials.bem_grid("both"), {}),
        ("Template's cortex", cortex, {}),
    ]:
        invs = [
            ours.make_spline_inverse(evoked.info, forward, cov, tol=tol, **options)
            for tol in (1e-4, 1e-7)
        ]
        for method in "spline", "dSPM", "sLORETA":
            rows.append({"Sources": name, "Method": method})
            for words, lambda2 in ("1/9", 1 / 9), ("0.001", 1e-3), ("1e-6", 1e-6):
                arguments = lambda2, method, "vector"
                data = [
                    ours.apply_spline_inverse(evoked, i, *arguments).data for i in invs
                ]
                rows[-1][f"lambda2 = {words}"] = f"{error(*data):.0e}"
    write_table("series", rows)


def preprocessing():
    """Five EEG dipoles after each of 200 random chains of preprocessing, in mm."""
    groups = {"With ICA": [], "Without ICA": []}
    for seed in range(2000, 2200):  # the rank's constants were chosen on other seeds
        session, cov, done = random_chain(seed)
        errors = session.locate(cov)[1]
        groups["With ICA" if "ica" in done else "Without ICA"].extend(errors)
    shares = {"Median": 50, "95th percentile": 95, "Largest": 100}
    rows = [
        {"Chains": name, "Dipoles": len(errors)}
        | {title: f"{np.percentile(errors, q):.1f}" for title, q in shares.items()}
        for name, errors in groups.items()
    ]
    write_table("preprocessing", rows)


if __name__ == "__main__":
    common.run_cases("accuracy", "peaks coverage bem series preprocessing")
