"""The paper's tables, and fresh truths: python tests/benchmarks/paper.py."""

from dataclasses import replace
from itertools import product

import common
import numpy as np
import real_data
from simulators.geometry import upper_dipoles

from mne_rkhs_spline import ball, solvers, studies
from mne_rkhs_spline.studies.cases import spline_truth
from mne_rkhs_spline.studies.paper import BLIND, BLIND_TITLES, table_cells

NOISE = (1, 2, 5, 10) * 5


def dipoles(space, rng):
    points, moments = upper_dipoles(rng, 2, 0.03, 0.05)
    return ball.Field(
        space.basis, space.basis.project(moments[..., None], points)[:, 0]
    )


def splines(space, rng):
    """Two sensors' kernels, of random width. No dipole has such a current."""
    space = replace(space, weights=rng.uniform(0.5, 0.75) ** space.basis.degrees)
    sensors = 1 + rng.choice(len(space.functionals), 2, replace=False)
    return spline_truth(space, dict(zip(sensors, (3, 2), strict=True)))


def smooth(space, rng):
    basis = space.basis
    return ball.Field(basis, 0.6**basis.degrees * rng.normal(size=len(basis)))


def fresh(cases):
    """The blind fits' errors, over the paper's spline's with its best λ."""
    truths = {"Two dipoles": dipoles, "Two splines": splines, "Smooth": smooth}
    for name, kind in product(("meg", "eeg"), truths):
        case, rng = next(c for c in cases if c.name == name), np.random.default_rng(0)
        space, ratios = case.splines(), []
        solver = solvers.Tikhonov.of(space.gram(), squared=True)
        representers = case.values(space.spline(np.eye(len(case.data))))
        wide = ball.SplineSpace.of(case.sensors, 0.9, 1e-8)
        for noise in NOISE:
            trial = replace(case, truth=truths[kind](wide, rng))
            data = studies.add_noise(wide.measure(trial.truth), noise, rng)
            alpha = solver.solve(data, solvers.LambdaPath.of(solver, data).lambdas)
            currents = np.tensordot(representers, alpha, 1)
            best = studies.nrmse(currents, case.values(trial.truth)).min()
            fits = (
                solvers.fit_self_tuned(case.sensors, data, **o) for o in BLIND.values()
            )
            ratios.append([trial.error(fit) / best for fit in fits])
        yield dict(Sensors=name.upper(), Truth=kind) | {
            title: f"{np.median(each):.2f} ({(each < 1).sum()}; {each.max():.1f})"
            for title, each in zip(
                BLIND_TITLES.values(), np.transpose(ratios), strict=True
            )
        }


if __name__ == "__main__":
    cases = studies.paper_cases(real_data.DATA / "paper")
    common.report("paper", [*map(table_cells, studies.paper_tables(cases))])
    common.report("paper_fresh", list(fresh(cases)))
