"""The paper's synthetic experiments: sensors, truths, noise and the error measure."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..ball import (
    Field,
    Sensors,
    Shells,
    SplineSpace,
    current_of_potential,
    scalar_splines,
)
from ..ball.arrays import Array, lengths
from ..ball.quadrature import from_spherical
from ..ball.symbols import Symbol
from .layouts import point_sensors

#: The paper's errors, by case and by noise in percent.
PRINTED = {
    "scalar": {0: 5.331e-4, 1: 0.0194, 2: 0.0328, 5: 0.0472, 10: 0.0599},
    "scalar-current": {0: 5.3411e-4, 1: 0.0192, 2: 0.0371, 5: 0.0474, 10: 0.0591},
    "meg": {0: 0.0051, 1: 0.0140, 2: 0.0240, 5: 0.0416, 10: 0.0455},
    "eeg": {0: 0.0133, 1: 0.0271, 2: 0.0427, 5: 0.0512, 10: 0.0869},
    "basis": {0: 0.0076, 5: 0.0623, 10: 0.0891},
    "basis-current": {0: 0.0154, 5: 0.0787, 10: 0.1033},
}
#: Noiseless data need a series that has converged.
TOL = 1e-10

# For each truth: the name of the authors' files, their variable, and its unit.
_FILES = {
    "splines": ("2splines_avoidIC_scalarMEG", "Bz", 1e-15),
    "basis": ("onb_scalarMEG", "Bz", 1e-15),
    "eeg": ("2splines_vectorEEG", "U", 1.0),
}


@dataclass(frozen=True, eq=False)
class Case:
    """One cell of the paper's tables.

    Attributes
    ----------
    name : str
        ``"scalar"``, ``"scalar-current"``, ``"meg"``, ``"eeg"``, ``"basis"`` or
        ``"basis-current"``.
    noise : int
        In percent of each channel's value.
    sensors : Sensors
        The magnetometers or the electrodes.
    truth : Field
        The current behind the data.
    data : ndarray, shape (n_channels,)
        In T or V.
    """

    name: str
    noise: int
    sensors: Sensors
    truth: Field
    data: Array

    @property
    def noise_percent(self) -> int:
        """The noise in percent of each channel's value, the same as ``noise``."""
        return self.noise

    def splines(self) -> SplineSpace:
        """Return the splines that the paper inverts this case with."""
        if self.name in ("meg", "eeg"):
            return SplineSpace.of(self.sensors, Symbol.paper(self.name), TOL)
        h = 0.99 if self.noise == 2 else 0.85
        return scalar_splines(self.sensors, Symbol.power(h, -1), TOL)

    def values(self, field: Field, points: Array | None = None) -> Array:
        """Return A¹ or the current, (n_points, 1 or 3, ...); by default on the grid."""
        points = paper_grid(self.sensors.shells.ball) if points is None else points
        if self.name in ("scalar", "basis"):
            return field.potential(points)[:, None]
        return field(points)

    def error(self, field: Field) -> Array:
        """Return the :func:`nrmse` of one estimate, or of several."""
        return nrmse(self.values(field), self.values(self.truth))


def paper_grid(radius: float) -> Array:
    """Return the paper's 60 × 60 points at 0.99 of the ball's radius, (3600, 3)."""
    t, phi = np.meshgrid(np.linspace(-1, 1, 60), np.linspace(0, 2 * np.pi, 60))
    return from_spherical(0.99 * radius, t.ravel(), phi.ravel())


def nrmse(estimate: Array, truth: Array) -> Array:
    """Return the paper's error: the RMS deviation over the range of the truth's size.

    Parameters
    ----------
    estimate : ndarray, shape (n_points, n_components, ...)
        One estimate, or several.
    truth : ndarray, shape (n_points, n_components)
        In the same unit.

    Returns
    -------
    error : ndarray, shape (...)
        Without unit.
    """
    deviation = (estimate.T - truth.T).T
    return np.sqrt((deviation**2).sum(axis=1).mean(axis=0)) / np.ptp(lengths(truth))


def add_noise(data: Array, percent: float, rng: np.random.Generator) -> Array:
    """Add the paper's noise, which is Gaussian and grows with each channel's value.

    Parameters
    ----------
    data : ndarray
        Clean data.
    percent : float
        The standard deviation, in percent of each value.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    data : ndarray
        Noisy data.
    """
    return data + percent / 100 * np.abs(data) * rng.normal(size=data.shape)


def paper_cases(folder: str | Path | None = None, *, seed: int = 0) -> list[Case]:
    """Return the 26 cases of the paper's tables.

    Parameters
    ----------
    folder : path-like | None
        A clone of the authors' repository, for their sensors and data. None uses
        MNE's Neuromag magnetometers and a standard montage, with our own noise.
    seed : int
        For that noise.

    Returns
    -------
    cases : list of Case
        Cases with the same truth and noise share their data.
    """
    meg, eeg = point_sensors() if folder is None else authors_sensors(folder)
    rng, truths = np.random.default_rng(seed), _truths(meg, eeg)
    cases, data = [], {}
    for name, row in PRINTED.items():
        kind = name.split("-")[0] if name.startswith(("basis", "eeg")) else "splines"
        space, truth = truths[kind]
        sensors = eeg if kind == "eeg" else meg
        for percent in row:
            if (kind, percent) not in data:
                data[kind, percent] = (
                    add_noise(space.measure(truth), percent, rng)
                    if folder is None
                    else _authors_data(folder, kind, percent, len(sensors))
                )
            cases.append(Case(name, percent, sensors, truth, data[kind, percent]))
    return cases


def authors_sensors(folder: str | Path) -> tuple[Sensors, Sensors]:
    """Read the paper's 102 magnetometers and 70 electrodes, with its head."""
    device = read_mat(Path(folder, "solution", "deviceFile.mat"), "device")
    tissues = ("Cerebrum", "Fluid", "Bone", "Scalp")
    radii = tuple(float(device[f"radius{tissue}"]) for tissue in tissues)
    # The data were made with a tenth of the conductivities that the paper prints.
    shells = Shells(radii, tuple(np.divide(Shells.paper().conductivities, 10)))
    meg = device["MEG"]
    return (
        Sensors(shells, meg["measurementPosition"], meg["normals"]),
        Sensors(shells, electrodes=device["EEG"]["measurementPosition"]),
    )


def read_mat(path: Path, variable: str) -> Any:
    """Read one variable of one of the authors' files."""
    try:
        return loadmat(str(path), simplify_cells=True)[variable]
    except Exception as error:  # a damaged file can fail in any way
        raise ValueError(
            f"Cannot read {variable!r} from {path} ({error}). The folder must be a "
            "clone of github.com/SarahLeweke/rkhs-splines, with its data and solution "
            "folders."
        ) from error


def spline_truth(space: SplineSpace, alpha: dict[int, float]) -> Field:
    """Return the spline with a few coefficients, by sensors counted from 1."""
    full = np.zeros(len(space.functionals))
    full[np.array(list(alpha)) - 1] = list(alpha.values())
    return space.spline(full)


def _truths(meg: Sensors, eeg: Sensors) -> dict[str, tuple[SplineSpace, Field]]:
    """Return the paper's three true currents, each with the space that measures it."""
    magnetic = scalar_splines(meg, Symbol.paper("scalar-data"), TOL)
    electric = SplineSpace.of(eeg, Symbol.paper("eeg-data"), TOL)
    series = np.zeros(len(magnetic.basis))
    series[3 * 4 - 2 - 1] = 0.1  # degree 3, order −2; the functions start at degree 1
    return dict(
        splines=(magnetic, spline_truth(magnetic, {10: -7.5e5, 80: -5e5})),
        basis=(magnetic, current_of_potential(magnetic.basis, series)),
        eeg=(electric, spline_truth(electric, {10: -0.075, 70: -0.05})),
    )


def _authors_data(folder: str | Path, kind: str, percent: int, size: int) -> Array:
    stem, variable, unit = _FILES[kind]
    path = Path(folder, "data", f"data_{stem}_noiseLevel_{percent}_noiseType_gauss.mat")
    data = unit * np.ravel(read_mat(path, variable))
    if len(data) != size or not np.isfinite(data).all():
        raise ValueError(f"{path} must hold {size} finite values. Clone it again.")
    return data
