"""The two head models, which say what the sensors see of a current.

Both have the same methods, and know no prior and no noise. Where a method takes a
``channel_map`` of shape (n_rows, n_channels), such as a whitener, its results are for
that map's rows: applying the map first is cheaper than applying it after.
"""

from typing import TypeAlias

from .forward import ForwardPhysics
from .sphere_physics import SpherePhysics

Physics: TypeAlias = SpherePhysics | ForwardPhysics
