from .ball.symbols import Kernel, Symbol
from .drawing.maps import plot_spline_estimate
from .groups.clusters import SplineComponentClusters, cluster_spline_components
from .groups.result import SplineGroupSources
from .groups.sources import find_spline_group_sources
from .head.grid import setup_sphere_grid
from .head.template.forward import make_template_forward
from .methods.adapt import adapt_spline_inverse
from .methods.apply import (
    apply_spline_inverse,
    apply_spline_inverse_cov,
    apply_spline_inverse_epochs,
    apply_spline_inverse_raw,
)
from .methods.current import SplineCurrent, fit_spline
from .methods.extract import extract_spline_sources, read_spline_sources
from .methods.locate import locate_points
from .methods.make import make_spline_inverse, read_spline_inverse
from .methods.peaks import find_spline_peaks
from .methods.regions import compute_region_adjacency, extract_spline_regions
from .methods.resolution import compute_spline_resolution
from .methods.rivals import apply_loreta, apply_rofmp, apply_spline_l1
from .methods.tune import tune_spline_inverse
from .methods.variation import apply_spline_tv
from .model.estimate import SplineEstimate, VectorSplineEstimate
from .model.operator import SplineInverse
from .pipeline.analysis import SplineAnalysis
from .pipeline.group import SplineGroupAnalysis
from .pipeline.report.pages import add_spline_report
from .pipeline.run import run_spline_analysis
from .sources.components import locate_spline_components, plot_spline_components
from .sources.responses import find_spline_sources
from .sources.result import SplineSources
from .sources.rhythm_result import SplineRhythms
from .sources.rhythms import find_spline_rhythms
from .stats.compute import compute_spline_statistics
from .stats.result import SplineStatistics
from .viz.choices import plot_kernel_evidence, plot_kernel_shape, plot_l_curve
from .viz.regions import plot_spline_regions
from .viz.sensors import plot_gram, plot_sphere_sensors
from .viz.template import plot_template_fit

__version__: str

__all__ = [
    "Kernel",
    "SplineAnalysis",
    "SplineComponentClusters",
    "SplineCurrent",
    "SplineEstimate",
    "SplineGroupAnalysis",
    "SplineGroupSources",
    "SplineInverse",
    "SplineRhythms",
    "SplineSources",
    "SplineStatistics",
    "Symbol",
    "VectorSplineEstimate",
    "adapt_spline_inverse",
    "add_spline_report",
    "apply_loreta",
    "apply_rofmp",
    "apply_spline_inverse",
    "apply_spline_inverse_cov",
    "apply_spline_inverse_epochs",
    "apply_spline_inverse_raw",
    "apply_spline_l1",
    "apply_spline_tv",
    "cluster_spline_components",
    "compute_region_adjacency",
    "compute_spline_resolution",
    "compute_spline_statistics",
    "extract_spline_regions",
    "extract_spline_sources",
    "find_spline_group_sources",
    "find_spline_peaks",
    "find_spline_rhythms",
    "find_spline_sources",
    "fit_spline",
    "locate_points",
    "locate_spline_components",
    "make_spline_inverse",
    "make_template_forward",
    "plot_gram",
    "plot_kernel_evidence",
    "plot_kernel_shape",
    "plot_l_curve",
    "plot_sphere_sensors",
    "plot_spline_components",
    "plot_spline_estimate",
    "plot_spline_regions",
    "plot_template_fit",
    "read_spline_inverse",
    "read_spline_sources",
    "run_spline_analysis",
    "setup_sphere_grid",
    "tune_spline_inverse",
]
