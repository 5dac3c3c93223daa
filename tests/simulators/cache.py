"""A cache on disk for the benchmarks, which outlives a run."""

import tempfile
from pathlib import Path

import joblib
import mne

FOLDER = Path(tempfile.gettempdir(), f"mne-rkhs-spline-benchmark-{mne.__version__}")
#: A decorator for what only MNE computes: forwards, and the rivals' results.
kept = joblib.Memory(FOLDER, verbose=0).cache
