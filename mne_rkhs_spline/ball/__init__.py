"""The mathematics on the ball, on plain arrays: metres about the ball's centre."""

from .basis import Basis
from .harmonics import outer_harmonics, solid_harmonics
from .integrals import (
    data_kernel,
    gram_by_gauss,
    gram_by_qmc,
    laplacian,
    magnetic_kernel,
)
from .legendre import evaluate_spline, gram_matrix, legendre_sum
from .orthonormal import ball_basis, tensor_kernel, vector_harmonics, vector_legendre
from .quadrature import gauss_ball, kronecker
from .scalar import current_of_potential, scalar_splines
from .sensors import Sensors
from .shells import Shells
from .spline import Field, SplineSpace

__all__ = [
    "Basis",
    "Field",
    "Sensors",
    "Shells",
    "SplineSpace",
    "ball_basis",
    "current_of_potential",
    "data_kernel",
    "evaluate_spline",
    "gauss_ball",
    "gram_by_gauss",
    "gram_by_qmc",
    "gram_matrix",
    "kronecker",
    "laplacian",
    "legendre_sum",
    "magnetic_kernel",
    "outer_harmonics",
    "scalar_splines",
    "solid_harmonics",
    "tensor_kernel",
    "vector_harmonics",
    "vector_legendre",
]
