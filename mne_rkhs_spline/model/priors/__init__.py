"""What currents are expected, and their representers."""

# Pickles of earlier releases look for these two here.
from .smooth import ShapedPrior, SpectralPrior

__all__ = ["ShapedPrior", "SpectralPrior"]
