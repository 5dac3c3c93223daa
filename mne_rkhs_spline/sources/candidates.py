"""The local terms that an operator's kernel could be given, and their currents."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..ball.arrays import Array
from ..base.limits import MAX_SEARCHED, check_size
from ..head.patches import Patches
from ..head.sources import Sources
from ..model.priors.local import Bumps, Cells, Shapes
from ..search.dataset import Table
from ..search.evidence import Term
from ..search.places import SearchSpace
from .head_model import HeadModel


class VolumeCandidates:
    """Dipoles that move freely, alone or as mirrored pairs."""

    def __init__(self, space: SearchSpace, head: HeadModel) -> None:
        self.space, self._centre = space, head.inv.physics.head.centre
        pairs = Table.of_pairs(space, head.mirror)
        self.tables = [Table("dipole", space.points, space.lead, space.region)]
        self.tables += [pairs] * bool(len(pairs.points))

    def net_moments(self, term: Term) -> Array:
        """Return the moment of each of a term's directions, (3, n_directions)."""
        return term.moments[:3]

    def shapes(self, terms: Sequence[Term], sources: Sources) -> Shapes:
        """Return a round bump for each direction. The eyes' are empty."""
        each = [
            (term.place, term.table.count * moment)
            for term in terms
            for moment in self.net_moments(term).T
        ]
        places, moments = np.reshape(each, (-1, 2, 3)).swapaxes(0, 1)
        return Bumps.of(self._centre + places, moments, sources)


class CortexCandidates:
    """Those of a cortex, or of points too scattered to move between.

    They are patches along the normals, and unless the sources are fixed, a free dipole
    at each.
    """

    def __init__(self, space: SearchSpace, head: HeadModel) -> None:
        self.space, self._sources = space, head.inv.sources
        self._patches = patches = Patches.of(self._sources)
        count, self.tables = len(patches.centres), []
        if not self._sources.fixed:
            kind = "tilted" if count else "dipole"
            self.tables.append(Table(kind, space.points, space.lead))
        if count:
            # Rounding these tables changes no place, and halves their size.
            normals = self._sources.normals.astype(np.float32)
            normal = (normals[:, None] @ space.lead)[:, 0]
            lead = np.empty((count, 1, normal.shape[1]), np.float32)
            for rows, shares in patches.shares(np.arange(count)):
                lead[rows, 0] = shares.astype(normal.dtype) @ normal
            points = space.points[patches.centres]
            self.tables.append(Table("patch", points, lead, radii=patches.radii))

    def net_moments(self, term: Term) -> Array:
        """Return the sum over a term's patch, in which the folds partly cancel."""
        return (
            term.moments[:3] if term.blend is None else self._spread(term).sum(axis=0)
        )

    def shapes(self, terms: Sequence[Term], sources: Sources) -> Shapes:
        """Return each direction's current on the sources. The eyes' are empty."""
        spreads = [np.zeros((len(sources), 3, 0)), *map(self._spread, terms)]
        return Cells.of(np.concatenate(spreads, axis=2), sources)

    def _spread(self, term: Term) -> Array:
        """Return its moments at all sources, shape (n_sources, 3, n_directions)."""
        if term.blend is not None:
            pieces = self._patches.shares(np.flatnonzero(term.blend))
            shares = np.sum([term.blend[rows] @ each for rows, each in pieces], axis=0)
            spread = shares[:, None] * self._sources.normals
            return spread[..., None] * term.moments[0]
        spread = np.zeros((len(self._sources), 3, term.moments.shape[1]))
        spread[term.row] = term.table.count * term.moments[:3]
        return spread


Candidates = VolumeCandidates | CortexCandidates


def search_space(head: HeadModel) -> SearchSpace:
    """Return an operator's, with lead fields along the eigenvectors of G."""
    inv = head.inv
    space = inv.physics.search_space(inv.rotation, inv.sources, interpolate=True)
    if space.region is None:
        fix = "Use a coarser source space, such as oct6 or ico5."
        check_size(len(inv.sources), MAX_SEARCHED, "sources to search for patches", fix)
    return space


def candidates_in(space: SearchSpace, head: HeadModel) -> Candidates:
    """Return those that suit a space."""
    return (CortexCandidates if space.region is None else VolumeCandidates)(space, head)
