"""The physics of a real head, as the table of an MNE forward solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, Blocks, blocks, gathered, lengths
from ..ball.basis import Basis
from ..ball.grading import degrees_at, graded
from ..ball.harmonics import MAX_DEGREE
from ..ball.symbols import Kernel
from ..ball.truncation import TERMS, needed_degree, within_limit
from ..base.fif import Entry
from ..base.limits import check_output, check_points
from ..base.mne_private import local_frames, source_normals
from ..base.reuse import reusable
from ..recording.checks import check_same_setup
from ..search.places import SearchSpace, Voxels
from .enclosing import enclosing_head
from .grid import SCAN
from .kind import HeadKind
from .sizes import source_sizes
from .sources import Sources
from .sphere import Head, SphereLike
from .template.anatomy import SUBJECT
from .template.spaces import TEMPLATE

# Electrodes are often moved onto the scalp for a forward, by up to this in m.
_ONTO_THE_SCALP = 0.04
# The current's error is some times the kernel's, which so gets this share of tol.
_MARGIN = 0.1


def forward_sources(
    forward: mne.Forward,
    *,
    loose: bool = False,
    fixed: bool = False,
    use_cps: bool = True,
) -> Sources:
    """Return a forward's sources, with the frames that MNE's operator would have."""
    if forward["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        raise ValueError(
            "The forward must be in head coordinates, as mne.make_forward_solution "
            "gives it."
        )
    check_points(forward["nsource"])
    src = forward["src"].copy()
    if forward["info"].get("mri_file") == TEMPLATE:
        HeadKind("template").mark(src)  # FIF keeps neither the kind nor the subject
        for space in src:
            space["subject_his_id"] = SUBJECT
    sources = Sources(src, forward["mri_head_t"].copy(), source_sizes(src))
    own = forward_frames(forward)
    if own.shape[1] == 1 or (forward["surf_ori"] and not fixed):
        return replace(sources, frames=own)
    if fixed:
        normals = sources.normals if use_cps else sources.vertex_normals
        return replace(sources, frames=normals[:, None])
    if not loose:
        return sources
    frames = [
        np.tile(np.eye(3), (space["nuse"], 1, 1))
        if space["type"] == "vol"
        else local_frames(source_normals(space, use_cps))
        for space in src
    ]
    return replace(sources, frames=np.concatenate(frames, dtype=float))


def forward_frames(forward: mne.Forward) -> Array:
    """Return the directions of a forward's dipoles, shape (n_points, 3 | 1, 3)."""
    return forward["source_nn"].astype(float).reshape(forward["nsource"], -1, 3)


def forward_lead(forward: mne.Forward, names: list[str]) -> Array:
    """Return lead fields along the head's axes, shape (n_points, 3, n_channels).

    MNE's own conversions would rebuild the gain, and so lose a user's edits of it.
    """
    index = {name: row for row, name in enumerate(forward["sol"]["row_names"])}
    picks, frames = np.array([index[name] for name in names]), forward_frames(forward)
    gain = forward["sol"]["data"].T.reshape(*frames.shape[:2], -1)
    lead = np.empty((len(frames), 3, len(names)))
    for block in blocks(len(frames), 48 * len(names)):
        np.matmul(frames[block].mT, gain[block].take(picks, axis=2), out=lead[block])
        if not np.isfinite(lead[block]).all():
            raise ValueError(
                "The forward has NaN or infinity. Compute it again, without sources at "
                "the centre of a sphere model or channels that have no position."
            )
    return lead


def summed_functionals(
    basis: Basis, lead_at: Callable[[Array], Array], points: Array, sizes: Array | None
) -> Array:
    """Integrate lead fields against a basis, by a sum over points about its centre.

    ``lead_at`` gives the lead fields of some rows, shape (n_block, 3, n_channels).
    """

    def weighted(rows: Array) -> Array:
        assert sizes is not None
        return lead_at(rows) * sizes[rows, None, None]

    return basis.projections(weighted, points, degrees_at(basis, points)).T


@reusable
def _table_functionals(
    basis: Basis, lead: Array, points: Array, sizes: Array | None
) -> Array:
    return summed_functionals(basis, lead.__getitem__, points, sizes)


@dataclass(frozen=True, eq=False)
class ForwardPhysics:
    """The head model of a forward solution, with lead fields at its sources alone.

    ``lead`` has shape (n_points, 3, n_channels), and ``head`` is a ball that holds the
    sources. ``tol`` and ``graded`` are as in :class:`SpherePhysics`.
    """

    name: ClassVar[str] = "forward"
    head: Head
    lead: Array
    tol: float
    graded: bool = False

    @classmethod
    def of(
        cls,
        forward: mne.Forward,
        used: mne.Info,
        sources: Sources,
        sphere: SphereLike,
        tol: float,
    ) -> Self:
        """Take the ``used`` channels' lead fields, and a ball about the sources."""
        check_same_setup(forward["info"], used, "the forward", _ONTO_THE_SCALP)
        lead = forward_lead(forward, used["ch_names"])
        if sources.fixed:
            np.matmul(sources.directions.mT, sources.directions @ lead, out=lead)
        return cls(enclosing_head(sources.points, sphere), lead, tol, graded=True)

    @property
    def sensors(self) -> None:
        """None, since a forward does not keep its sensors' geometry."""

    def basis(self, kernel: Kernel, sources: Sources) -> Basis:
        """Return the basis that holds a kernel's splines.

        It has both families, since in a real head each modality sees some of both.
        """
        radius = self.head.shells.ball
        reach = lengths(sources.points - self.head.centre).max() / radius
        # A sum over points does not damp high degrees, so the symbol alone must.
        sizes = [s(TERMS) * reach ** (2 * TERMS - 2) for s in (kernel.meg, kernel.eeg)]
        degrees = [within_limit(needed_degree(each, self.tol)) for each in sizes]
        if not self.graded:
            return Basis(radius, *degrees)
        degrees = [min(needed_degree(s, self.tol, _MARGIN), MAX_DEGREE) for s in sizes]
        return graded(Basis(radius, *degrees), sizes, _MARGIN * self.tol)

    def functionals(self, basis: Basis, channel_map: Array, sources: Sources) -> Array:
        """Return what each row reads from each basis function, (n_rows, n_basis)."""
        points = sources.points - self.head.centre
        return channel_map @ _table_functionals(basis, self.lead, points, sources.sizes)

    def lead_fields(self, channel_map: Array, sources: Sources, rows: Array) -> Blocks:
        """Yield (places in ``rows``, lead fields of shape (n_block, 3, n_rows))."""
        n_rows, n_channels = channel_map.shape
        for block in blocks(len(rows), 3 * n_channels):
            mapped = self.lead[rows[block]].reshape(-1, n_channels) @ channel_map.T
            yield np.arange(block.start, block.stop), mapped.reshape(-1, 3, n_rows)

    def search_space(
        self, channel_map: Array, sources: Sources, *, interpolate: bool = False
    ) -> SearchSpace:
        """Return where dipoles can be put, and their lead fields.

        That is on the sources, or with ``interpolate`` anywhere in a volume that they
        fill.
        """
        points = sources.points - self.head.centre
        region, rows = None, np.arange(len(points))
        if interpolate and not (sources.fixed or any(s["ntri"] for s in sources.src)):
            assert sources.sizes is not None
            spacing = float(np.median(sources.sizes)) ** (1 / 3)
            if Voxels.fit_in(points, spacing):
                region = Voxels(points, spacing, self.lead, channel_map)
                cubes = np.floor(points / (SCAN * self.head.shells.ball))
                rows = np.unique(cubes, axis=0, return_index=True)[1]
        shape = len(rows), 3, len(channel_map)
        check_output(np.prod(shape, dtype=float))
        # A table of all sources is large, and rounding is the least of guesses.
        dtype = np.float32 if interpolate and region is None else float
        lead = gathered(self.lead_fields(channel_map, sources, rows), shape, dtype)
        return SearchSpace(points[rows], lead, region)

    def in_brain(self, points: Array) -> Array:
        """Tell which points can be brain: all, since the user chose the sources."""
        return np.ones(len(points), dtype=bool)

    def sources_in_depth(self, sources: Sources) -> Sources:
        """Return the sources as they are, since no others have lead fields."""
        return sources

    def is_blind_to_normals(self, sources: Sources) -> bool:
        """Tell whether no sensor sees the normals: never, since the user chose them."""
        return False

    def entry(self) -> Entry:
        """Return the model as an operator file stores it."""
        return dict(
            head=self.head.entry(),
            lead=self.lead,
            tol=float(self.tol),
            graded=self.graded,
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the model that :meth:`entry` describes."""
        head, graded = Head.from_entry(entry["head"]), bool(entry.get("graded"))
        return cls(head, entry["lead"], entry["tol"], graded)
