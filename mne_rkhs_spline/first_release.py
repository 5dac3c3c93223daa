"""Opens pickles of the first release, whose classes had other fields.

Operators, estimates and currents pass between processes as pickles, and caches keep
them. ``moved.py`` leads them here, and nothing else imports this module.
"""

from types import SimpleNamespace
from typing import Any

from .head.forward import ForwardPhysics as _ForwardPhysics
from .head.sources import Sources
from .head.sphere import Head
from .head.sphere_physics import SpherePhysics as _SpherePhysics
from .methods import current
from .model import operator
from .model.estimate import SplineEstimate, VectorSplineEstimate
from .model.files import frames_of_format_1
from .model.priors.smooth import ShapedPrior, SpectralPrior
from .recording.channels import Channels
from .recording.noise import pseudo_inverse

__all__ = ["Head", "Sources", "SplineEstimate", "VectorSplineEstimate"]

# These classes are gone, and only their fields are needed.
Engine = Setup = SpherePhysics = ForwardPhysics = SimpleNamespace


class SplineInverse(operator.SplineInverse):
    """Turns into today's operator as it is read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        inv = _operator(state["_engine"].setup)
        _become(self, type(inv), dict(vars(inv), tuning=state["tuning"]))


class SplineCurrent:
    """Turns into today's current as it is read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        state["_inv"] = _operator(state.pop("_engine").setup)
        state["_timing"] = float(state["times"][0]), state.pop("_tstep")
        _become(self, current.SplineCurrent, state)


def _become(shell: object, kind: type, state: dict[str, Any]) -> None:
    shell.__class__ = kind
    vars(shell).update(state)


def _operator(setup: SimpleNamespace) -> operator.SplineInverse:
    old, sources, prior = setup.physics, setup.sources, SpectralPrior(setup.kernel)
    colourer = pseudo_inverse(setup.whitener)
    channels = Channels(setup.info, setup.whitener, colourer, setup.noise_is_known)
    if hasattr(old, "sensors"):
        sphere = _SpherePhysics(setup.head, old.sensors, old.order, setup.tol)
        return operator.SplineInverse(channels, sphere, sources, prior)
    frames = frames_of_format_1(vars(old))
    sources = Sources(sources.src, sources.mri_head_t, old.shares, frames)
    if old.shaping is not None:
        prior = ShapedPrior(setup.kernel, old.shaping)
    forward = _ForwardPhysics(setup.head, old.lead, setup.tol)
    return operator.SplineInverse(channels, forward, sources, prior)
