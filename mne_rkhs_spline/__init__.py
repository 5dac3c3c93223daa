"""Vector spline inverses of MEG and EEG for MNE-Python."""

from .ball.symbols import Kernel, Symbol
from .inverse.apply import (
    apply_spline_inverse,
    apply_spline_inverse_cov,
    apply_spline_inverse_epochs,
    apply_spline_inverse_raw,
)
from .inverse.current import SplineCurrent, fit_spline
from .inverse.estimate import SplineEstimate, VectorSplineEstimate
from .inverse.grid import setup_sphere_grid
from .inverse.operator import SplineInverse, make_spline_inverse, read_spline_inverse
