"""Vector spline inverses of MEG and EEG for MNE-Python."""

import lazy_loader

from .moved import keep_old_names

__version__ = "0.1.0"

# As in MNE, each name in __init__.pyi is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
keep_old_names()
