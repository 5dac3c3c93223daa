"""The head that the comparison's data come from; not always the methods' sphere."""

import mne
from scipy.spatial.transform import Rotation

from ..ball.arrays import Array, lengths
from ..base.mne_private import TransLike
from ..head.forward import forward_lead
from .layouts import mne_forward
from .methods import Methods


class World:
    """A conductor, and a ``cloud`` of sources in it that lies off the methods' grid.

    The cloud and the ``grid`` are about the ``centre`` of the methods' ball, in m.
    ``lead`` has MNE's lead fields on the cloud, shape (n_points, 3, n_channels).
    """

    def __init__(
        self, methods: Methods, conductor: mne.bem.ConductorModel, trans: TransLike
    ) -> None:
        self.methods, self.conductor, self._trans = methods, conductor, trans
        head = methods.spline.physics.head
        self.centre, self.radius = head.centre, head.shells.ball
        self.grid = methods.spline.sources.points - self.centre
        cloud = Rotation.from_rotvec([0.4, 0.5, 0.6]).apply(self.grid)
        inside, self.lead = self.lead_fields(self.centre + cloud, conductor)
        self.cloud = cloud[inside]

    def lead_fields(
        self, points: Array, conductor: mne.bem.ConductorModel
    ) -> tuple[Array, Array]:
        """Return the indices of the points inside the skull, and their lead fields."""
        trans = None if conductor["is_sphere"] else self._trans
        forward = mne_forward(self.methods.info, points, conductor, trans)
        lead = forward_lead(forward, self.methods.spline.ch_names)
        return forward["src"][0]["vertno"], lead

    def chances(self, offsets: Array) -> Array:
        """Weight points so that depths are even, in the part that sensors cover."""
        r = lengths(offsets)
        is_covered = offsets[:, 2] > -0.3 * r
        return (is_covered & (r > 0.3 * self.radius) & (r < 0.95 * self.radius)) / r**2
