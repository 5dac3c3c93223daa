"""The places of an ICA's components, and the clusters of several people's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from ...ball.arrays import Array
from ...base.log import calling_mne, keeping_warnings, warn
from ...base.messages import listed
from ...groups.clusters import SplineComponentClusters, cluster_spline_components
from ...model.operator import SplineInverse
from ...sources.components import BRAIN_KINDS, Components
from ..heads import operators
from ..options import Options
from ..preparation import Prepared
from ..reading.ica import fit_ica, read_ica
from .effect import atlas_in_mni
from .table import Table, Tables, p_values, place_columns, rounded

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ComponentResult:
    """The located components of an ``ica``, whose ``origin`` is told in a sentence."""

    ica: mne.preprocessing.ICA
    origin: str
    was_fitted: bool
    located: Components

    @classmethod
    def of(
        cls, prepared: Prepared, inv: SplineInverse, options: Options, mri: Path | None
    ) -> ComponentResult:
        """Read or fit the ICA, and locate all its components."""
        given = read_ica(options)
        ica, origin = given or fit_ica(options, inv.ch_names)
        lacking = [name for name in inv.ch_names if name not in ica.ch_names]
        shared = len(inv.ch_names) - len(lacking)
        if lacking and 2 * shared > len(ica.ch_names):  # else it is of other data
            origin += f" It lacks {listed(lacking, 8)}, which its places do not use."
            inv = operators(prepared, options, mri, without=lacking)[1]
        located = Components.of(ica, inv)
        named = replace(located.sources, atlas=options.known_atlas)
        return cls(ica, origin, given is None, replace(located, sources=named))

    @cached_property
    def to_mni(self) -> Array | None:
        """The matrix from head coordinates to MNI152, if there is a way there."""
        return self.located.sources.to_mni()

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The data frame of :func:`locate_spline_components`."""
        return self.located.table()

    def write(self, folder: Path) -> None:
        """Write an ICA that was fitted, since its numbers mean nothing without it."""
        if self.was_fitted:
            with calling_mne():
                self.ica.save(folder / "components-ica.fif")

    def headline(self) -> str:
        """Say how many components there are of each kind."""
        counts = Counter(self.frame["kind"])
        kinds = (f"{counts[kind]} {kind}" for kind in ("brain", "pair", "eye", "other"))
        return f"The ICA has {len(self.frame)} components: {listed(kinds)}."

    def table(self) -> Table:
        """Return the components as they are printed. Only the brain's have places."""
        frame, in_mni = self.frame, self.to_mni is not None
        places = place_columns(frame, self.located.labels(self.to_mni), in_mni)
        for row, kind in enumerate(frame["kind"]):
            if kind not in BRAIN_KINDS:
                for cells in places.values():
                    cells[row] = "-"
        columns = {
            "#": rounded(frame.index),
            "Kind": list(frame["kind"]),
            **places,
            "Unexplained (%)": rounded(100 * frame["unexplained"], 1),
        }
        return Table(
            columns,
            f"Positions are {'in MNI152 (mm)' if in_mni else 'head coordinates in mm'},"
            " and a pair has that of its stronger half. Components are numbered from "
            "0, as in MNE; EEGLAB adds 1. None was removed from the data.",
        )


@dataclass(frozen=True, eq=False)
class ClusterResult:
    """The ``clusters`` of a group's components; None if too few people have any."""

    clusters: SplineComponentClusters | None
    warnings: list[str]

    @classmethod
    def of(cls, frames: Mapping[str, pd.DataFrame], options: Options) -> ClusterResult:
        """Cluster the recordings that have a way to MNI."""
        in_mni = {name: own for name, own in frames.items() if own["x"].notna().all()}
        clusters = None
        with keeping_warnings() as messages:
            if lost := [name for name in frames if name not in in_mni]:
                warn(f"The clusters leave out {listed(lost, 8)}, with no way to MNI.")
            try:
                atlas = atlas_in_mni(options)
                clusters = cluster_spline_components(in_mni, atlas)
            except ValueError as error:  # each person's own results stand
                warn(f"The group has no clusters of components. {error}")
        return cls(clusters, messages)

    def headline(self) -> str:
        """Say which clusters there are."""
        if (clusters := self.clusters) is None:
            return "Clusters need two people with brain components in MNI."
        start = f"The components of {len(clusters.people)} people form"
        if not (count := len(clusters)):
            return f"{start} no cluster that stands out from chance."
        names = listed(name.label for name in clusters.names)
        return f"{start} {count} cluster{'s' if count > 1 else ''}: {names}."

    def table(self) -> Table | None:
        """Return the clusters as they are printed, if there are any."""
        if not (clusters := self.clusters):
            return None
        frame, total = clusters.to_data_frame(), len(clusters.people)
        labels = [(name.label, name.chance) for name in clusters.names]
        columns = {
            "#": rounded(frame.index),
            **place_columns(frame, labels, in_mni=True),
            "People": [f"{count} of {total}" for count in frame["n_people"]],
            "p": p_values(frame["p"]),
        }
        return Table(
            columns,
            "Positions are in MNI152 (mm). The error (95 %) is that of the cluster's "
            "centre. A cluster has at most one component of a person, by its place "
            "alone.",
        )

    def tables(self) -> Tables:
        """Return the tables of the clusters and of their members."""
        if (clusters := self.clusters) is None:
            return {}
        digits = dict.fromkeys([*"xyz", "error_mm", "distance_mm"], 1)
        members = clusters.members.rename(columns=dict(person="file"))
        return dict(
            component_clusters=clusters.to_data_frame().round(digits),
            component_members=members.round(digits),
        )
