"""The command ``mne-rkhs-spline``."""

import atexit
import gc
from collections.abc import Sequence

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    # Imports make many objects and no garbage. Looking through them for some, as they
    # come and again at the exit, would take a seventh of a short run.
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        from .commands import run

        return run(argv)
    finally:
        gc.set_threshold(*usual)
