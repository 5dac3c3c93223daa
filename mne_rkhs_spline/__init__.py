"""Vector spline inverses of MEG and EEG for MNE-Python."""

import lazy_loader

__version__ = "0.2.0"

# As in MNE, each name in __init__.pyi is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
