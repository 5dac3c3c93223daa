"""Which sources stand for each region of an atlas."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy import sparse

from ..ball.arrays import Array, nearest_rows, spacing_of
from ..base.log import log, warn
from ..base.messages import listed
from ..base.reuse import reusable
from .atlas import (
    AtlasLike,
    Label,
    as_atlas,
    built_in_name,
    label_names,
    labels_of,
)
from .freesurfer_atlases import from_subject
from .mni import head_to_mni, subject_folder
from .region_map import NEARBY, Atlas, Labelled, index_of
from .sources import Sources

# A region is left out unless this share of it is near a source.
_COVERED = 0.5


@dataclass(frozen=True, eq=False)
class Regions:
    """Named groups of sources.

    Each row of ``shares``, of shape (n_regions, n_sources), sums to 1.
    """

    names: list[str]
    shares: sparse.csr_array

    @classmethod
    def of(
        cls,
        atlas: AtlasLike,
        sources: Sources,
        info: mne.Info,
        mri: tuple[str | None, str | PathLike | None],
        only: str | None = None,
    ) -> Regions:
        """Find the sources of an atlas's regions, or of ``only`` one region.

        ``mri`` is (subject, subjects_dir). Labels of the sources' own cortex are
        matched by vertex, and all other atlases by place in MNI152.
        """
        folder = None if built_in_name(atlas) else subject_folder(sources, *mri)
        atlas, folder = from_subject(atlas, folder)
        labels = labels_of(atlas)
        on_own_cortex = sources.src.kind in ("surface", "mixed") and all(
            label.subject in (None, sources.subject) for label in labels
        )
        if labels and on_own_cortex:
            names, counts = label_names(labels), _by_vertex(labels, sources)
            wanted = np.ones(len(names), dtype=bool)
        else:
            known = as_atlas(atlas, folder)
            to_mni = head_to_mni(info, sources, *mri)
            # On a lattice many pieces lie midway, and rounding errors must not decide.
            points = apply_trans(to_mni, sources.points).round(6)
            names, counts = known.names, _by_place(known.sample, points)
            wanted = known.may_be_cortex | (sources.src.kind != "surface")
        if only is not None:
            row = [index_of(only, names)]
            names, counts, wanted = [only], counts[row], wanted[row]
        _report_missing(np.array(names), wanted, wanted & (counts.sum(axis=1) > 0))
        return cls._of_counts(names, counts, wanted)

    @classmethod
    def in_mni(cls, atlas: Atlas, points: Array) -> Regions:
        """Find the regions of an atlas among points that are in MNI152 (m)."""
        counts = _by_place(atlas.sample, points.round(6))
        if not counts.nnz:
            raise ValueError("No region of the atlas lies among the sources.")
        return cls._of_counts(atlas.names, counts, np.ones(len(atlas.names), bool))

    @classmethod
    def _of_counts(
        cls, names: list[str], counts: sparse.csr_array, wanted: Array
    ) -> Regions:
        totals = counts.sum(axis=1)
        kept = wanted & (totals > 0)
        shares = sparse.diags_array(1 / totals[kept]) @ counts[np.flatnonzero(kept)]
        return cls(np.array(names)[kept].tolist(), sparse.csr_array(shares))


def _by_vertex(labels: list[Label], sources: Sources) -> sparse.csr_array:
    """Mark each label's sources, in an array of shape (n_labels, n_sources)."""
    rows = [sources.rows_in(label) for label in labels]
    regions = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    return _counted(regions, np.concatenate(rows), (len(labels), len(sources)))


@reusable
def _by_place(sample: Labelled, points: Array) -> sparse.csr_array:
    """Count each region's points at their nearest source, (n_regions, n_sources).

    Going from the atlas to the sources leaves no region too small to have one.
    """
    regions, reach = sample.regions, max(NEARBY, spacing_of(points))
    rows = nearest_rows(points, sample.points, reach)
    near = rows >= 0
    covered = np.bincount(regions, near) >= _COVERED * np.bincount(regions)
    near &= covered[regions]
    return _counted(regions[near], rows[near], (len(covered), len(points)))


def _counted(regions: Array, rows: Array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (regions, rows)), shape=shape)


def _report_missing(names: Array, wanted: Array, kept: Array) -> None:
    fix = "For all regions, make the operator with 'template' as the forward."
    if not kept.any():
        raise ValueError(f"No region that was asked for lies among the sources. {fix}")
    if not wanted.all():
        log(f"Leaving out {(~wanted).sum()} regions that are not on the cortex")
    if len(missing := names[wanted & ~kept]):
        warn(
            f"Leaving out {len(missing)} regions that the operator's sources do not "
            f"reach: {listed(missing)}. {fix}"
        )
