"""The paper's tables and figures, made again."""

from __future__ import annotations

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..ball import Field, Sensors, gram_by_gauss, gram_by_qmc, scalar_splines
from ..ball.arrays import Array
from ..ball.symbols import Symbol
from ..base.log import progress
from ..drawing.canvas import AxesLike, axes_list, finish, new_figure, save
from ..drawing.maps import plot_spline_estimate
from ..head.grid import setup_sphere_grid
from ..head.sources import Sources
from ..model.estimate import make_estimate
from ..solvers import LambdaPath, Tikhonov, fit_self_tuned
from ..viz.choices import plot_kernel_shape, plot_l_curve
from ..viz.sensors import plot_gram, plot_sphere_sensors
from .cases import PRINTED, TOL, Case, nrmse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RULES = {
    "lcurve": "L-curve",
    "discrepancy": "Discrepancy",
    "quasi-optimality": "Quasi-opt.",
    "gcv": "GCV",
}
#: The fits that never see the truth, with their options for ``fit_self_tuned``.
BLIND: dict[str, dict[str, bool]] = dict(
    blind_unweighted=dict(weighted=False), blind={}, blind_local=dict(local=True)
)
BLIND_TITLES = dict(zip(BLIND, ("Unweighted", "Weighted", "+ local"), strict=True))


def paper_tables(cases: list[Case]) -> list[dict[str, Any]]:
    """Compute the errors of the paper's tables.

    Parameters
    ----------
    cases : list of Case
        From :func:`paper_cases`.

    Returns
    -------
    rows : list of dict
        ``case``; ``noise`` in percent; ``paper``, the printed error; ``best``, the
        least over λ with the tables' filter, and ``best_printed_filter`` likewise,
        both chosen with the truth; ``rules``, each rule's error with the tables'
        filter; and ``blind``, the error of
        :func:`~mne_rkhs_spline.solvers.fit_self_tuned`, which never sees the truth
        but knows the noise's law. ``blind_unweighted`` has its ``weighted=False``, and
        ``blind_local`` its ``local=True``.
    """
    rows, blind = [], {}
    for case in progress(cases, len(cases), "Cases"):
        path = _path(case)
        printed = Tikhonov(path.solver.values, path.solver.vectors)
        alphas = [
            each.solve(case.data, path.lambdas) for each in (path.solver, printed)
        ]
        errors, printed_errors = _errors(case, alphas)
        if id(case.data) not in blind:
            blind[id(case.data)] = {
                key: fit_self_tuned(case.sensors, case.data, **options)
                for key, options in BLIND.items()
            }
        row = dict(
            case=case.name,
            noise=case.noise,
            paper=PRINTED[case.name][case.noise],
            best=float(errors.min()),
            best_chosen_with="the truth",
            best_printed_filter=float(printed_errors.min()),
            rules={rule: float(errors[path.score(rule).argmin()]) for rule in _RULES},
        )
        fits = blind[id(case.data)]
        rows.append(row | {key: float(case.error(fits[key])) for key in BLIND})
    return rows


def table_cells(row: dict[str, Any]) -> dict[str, str]:
    """Return a row of :func:`paper_tables` as text, by the titles of the columns."""
    errors = {"Paper": row["paper"], "Best": row["best"]}
    errors |= {title: row[key] for key, title in BLIND_TITLES.items()}
    errors |= {title: row["rules"][rule] for rule, title in _RULES.items()}
    cells = {title: f"{error:.3g}" for title, error in errors.items()}
    return {"Case": row["case"], "Noise (%)": str(row["noise"])} | cells


def format_tables(rows: list[dict[str, Any]]) -> str:
    """Lay out the rows of :func:`paper_tables` as text."""
    import pandas as pd

    table = pd.DataFrame(rows)
    lines = [
        pd.DataFrame(map(table_cells, rows)).to_string(index=False),
        "Best has λ chosen with the truth, as in the paper: at most "
        f"{(table['best'] / table['paper']).max():.3f} times the printed error.",
        f"Self-tuned, with no use of the truth, on {len(rows)} cases that share data:",
    ]
    kinds = "unweighted", "weighted by the noise's law", "with local terms too"
    for key, kind in zip(BLIND, kinds, strict=True):
        ratios = table[key] / table["paper"]
        lines.append(
            f"  {kind}: below the printed error in {(ratios < 1).sum()}, and at most "
            f"{ratios.max():.2f} times it"
        )
    return "\n".join(lines)


def check_gram(sensors: Sensors) -> str:
    """Time both integrals of the Gram matrix, and compare them with the series."""
    series, lines = scalar_splines(sensors, Symbol.paper("scalar-data"), TOL).gram(), []
    for name, integrate in ("Gauss", gram_by_gauss), ("Quasi-Monte Carlo", gram_by_qmc):
        start = perf_counter()
        gram = integrate(
            sensors, progress=lambda items: progress(items, len(items), "Gram")
        )
        error = np.linalg.norm(gram - series) / np.linalg.norm(series)
        lines.append(
            f"{name}: {error:.1e} from the series in {perf_counter() - start:.0f} s"
        )
    return "\n".join(lines)


def write_figures(cases: list[Case], folder: Path) -> None:
    """Write the paper's figures as PNG files."""
    noisy = {case.name: case for case in cases if case.noise == 5}
    meg, eeg, scalar = noisy["meg"], noisy["eeg"], noisy["scalar"]
    coils = meg.sensors.coils, meg.sensors.normals
    both = Sensors(meg.sensors.shells, *coils, eeg.sensors.electrodes)
    gram = scalar_splines(meg.sensors, Symbol.paper("scalar-data"), TOL).gram()
    save(plot_sphere_sensors(both, show=False), folder / "sensors.png")
    save(plot_kernel_shape(show=False), folder / "kernel.png")
    save(plot_gram(gram, show=False), folder / "gram.png")
    save(plot_l_curve(_path(scalar), show=False), folder / "l_curve.png")
    for case in meg, eeg, scalar:
        save(plot_case(case, show=False), folder / f"{case.name}.png")


def plot_case(
    case: Case,
    estimate: Field | None = None,
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot a case's truth, an estimate, and their deviation on the sphere.

    Parameters
    ----------
    case : Case
        The case.
    estimate : Field | None
        None takes the paper's spline, with λ chosen with the truth.
    axes : array of matplotlib.axes.Axes, shape (3, 4) | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        A row for each, seen from four sides.
    """
    if estimate is None:
        space, path = case.splines(), _path(case)
        alpha = path.solver.solve(case.data, path.lambdas[::5])
        estimate = space.spline(alpha[:, np.argmin(case.error(space.spline(alpha)))])
    grid = setup_sphere_grid((0.0, 0.0, 0.0, case.sensors.shells.scalp))
    sources = Sources(grid, mne.Transform("mri", "head"))
    truth, fitted = (
        case.values(field, sources.points) for field in (case.truth, estimate)
    )
    if axes is None:
        axes = new_figure((11, 8)).subplots(3, 4)
    rows = np.reshape(np.array(axes_list(axes)), (3, -1))
    scalar = truth.shape[1] == 1
    top = np.linalg.norm(truth, axis=1).max()
    maps = {"Truth": truth, "Estimate": fitted, "Deviation": fitted - truth}
    for row, (title, values) in zip(rows, maps.items(), strict=True):
        data, unit = (values, "A¹ (A/m)") if scalar else (values[..., None], "A/m²")
        stc = make_estimate(sources, data, sources.vertices(), (0.0, 1.0), unit, None)
        clim = "auto" if title == "Deviation" else (-top if scalar else 0, top)
        fig = plot_spline_estimate(stc, clim=clim, title=title, axes=row, show=False)
    error = case.error(estimate)
    fig.suptitle(f"Case {case.name!r}, {case.noise} % noise: error {error:.3g}")
    return finish(fig, show)


def _path(case: Case) -> LambdaPath:
    """Return the values of λ to try, for the equation that the paper's tables solve."""
    solver = Tikhonov.of(case.splines().gram(), squared=True)
    variance = float(np.mean((case.noise / 100 * case.data) ** 2))
    return LambdaPath.of(solver, case.data, variance)


def _errors(case: Case, alphas: list[Array]) -> list[Array]:
    """Return the errors of splines, whose coefficients are the columns of matrices."""
    representers = case.values(case.splines().spline(np.eye(len(case.data))))
    truth = case.values(case.truth)
    return [nrmse(np.tensordot(representers, each, 1), truth) for each in alphas]
