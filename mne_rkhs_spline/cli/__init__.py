"""The command ``mne-rkhs-spline``."""

from .commands import main

__all__ = ["main"]
