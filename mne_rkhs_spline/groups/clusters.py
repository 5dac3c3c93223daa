"""The independent components that the people of a group share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from ..base.log import Verbose, log, log_level
from ..drawing.components import Cluster, plot_component_clusters
from ..drawing.sources import Mark
from ..head.atlas import AtlasLike, as_atlas
from ..head.region_map import Atlas
from ..head.template.anatomy import MNI305_TO_MNI152, hemispheres
from ..search import constants
from ..search.confidence import CHI2_95
from ..search.consensus import SubjectEvidence, agreements
from ..search.posterior import Law
from ..sources.names import Name
from .common import common_grid
from .component_tables import brain_components, mean_topography
from .result import listing, places_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# More than this do not fit in a brain, since they lie apart.
_MOST = 40
# In m: a person's cortex lies within about this of the template's.
_REACH = 0.011


def cluster_spline_components(
    tables: Sequence[pd.DataFrame] | Mapping[str, pd.DataFrame],
    atlas: AtlasLike = "AAL",
    *,
    verbose: Verbose = None,
) -> SplineComponentClusters:
    """Group the independent components of several people by their places in MNI.

    A cluster is a place at which more people have a component than chance would give.
    So the data choose how many there are. Each takes at most one component of a person,
    and the other components are left out.

    Parameters
    ----------
    tables : list | dict of pandas.DataFrame
        Each person's table of :func:`locate_spline_components`, some of its rows, or
        their ``components.csv`` as pandas reads it. A dict's keys name the people. Only
        the kinds ``"brain"`` and ``"pair"`` take part.
    atlas : object
        One in MNI, as in :func:`locate_points`.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    clusters : SplineComponentClusters
        The surest first. There may be none.

    See Also
    --------
    find_spline_group_sources : The same test, for a response or a rhythm.

    Notes
    -----
    The test's draws are seeded. See :ref:`component-clusters` for when to doubt it.

    Examples
    --------
    >>> import mne
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_hand_movements
    >>> tables = {}
    >>> for seed, name in enumerate(["Ann", "Bo", "Cy", "Di"]):
    ...     raw = simulate_hand_movements(seed)
    ...     ica = mne.preprocessing.ICA(4, random_state=0).fit(raw, verbose=False)
    ...     inv = spline.make_spline_inverse(raw.info, None, verbose=False)
    ...     tables[name] = spline.locate_spline_components(ica, inv)
    >>> clusters = spline.cluster_spline_components(tables, verbose=False)
    >>> clusters.to_data_frame()["n_people"].tolist()
    [4, 4, 4]
    >>> clusters.members.loc[1, "person"].tolist()
    ['Ann', 'Bo', 'Cy', 'Di']
    """
    with log_level(verbose):
        known = as_atlas(atlas)  # a wrong one is refused before the search
        clusters = SplineComponentClusters.of(brain_components(tables), known)
        log("Found", clusters)
    return clusters


@dataclass(frozen=True, eq=False, repr=False)
class SplineComponentClusters:
    """The result of :func:`cluster_spline_components`. Its ``len`` is their number.

    Attributes
    ----------
    pos : ndarray, shape (n_clusters, 3)
        In MNI152 (m).
    covariance : ndarray, shape (n_clusters, 3, 3)
        Of each position, in m². It is for the centre, about which the members scatter.
    p : ndarray, shape (n_clusters,)
        The chance that people agree so well on any place, if their components lie
        anywhere in the cortex. It is at most 0.02, and the draws set a floor of 0.005.
    people : list of str
        The names of those who took part.
    members : pandas.DataFrame
        A row for each component in a cluster. Its index is the ``cluster``, from 1. Its
        columns are the ``person``; their ``component``, with its ``kind``, ``x``,
        ``y``, ``z`` and ``error_mm``; and ``distance_mm`` from the cluster's place.
    """

    pos: Array
    covariance: Array
    p: Array
    people: list[str]
    members: pd.DataFrame
    # The rest is internal.
    topographies: list[Array | None]
    names: list[Name]

    @classmethod
    def of(
        cls, tables: Mapping[str, pd.DataFrame], atlas: Atlas
    ) -> SplineComponentClusters:
        """Cluster the checked components of the people of these names."""
        import pandas as pd

        people = list(map(_evidence, tables.values()))
        found = agreements(people, _MOST, _usual_rates(len(people)))
        pos = np.reshape([each.place for each in found], (-1, 3))
        parts = []
        for (name, table), evidence in zip(tables.items(), people, strict=True):
            rows, clusters = np.nonzero(evidence.matches(pos))
            own = table.iloc[rows][["kind", *"xyz", "error_mm"]]
            gaps = lengths(own[[*"xyz"]].to_numpy() - 1e3 * pos[clusters])
            first = dict(cluster=clusters + 1, person=name, component=own.index)
            columns = {column: own[column].to_numpy() for column in own}
            parts.append(pd.DataFrame(first | columns | dict(distance_mm=gaps)))
        members = pd.concat(parts).set_index("cluster").sort_index(kind="stable")
        topographies = [
            mean_topography([(tables[m.person], m.component) for m in own.itertuples()])
            for own in (members[members.index == k + 1] for k in range(len(found)))
        ]
        return cls(
            pos,
            np.reshape([each.covariance for each in found], (-1, 3, 3)),
            np.array([each.p for each in found]),
            list(tables),
            members,
            topographies,
            [Name.of(each.place, each.covariance, atlas) for each in found],
        )

    def __len__(self) -> int:
        return len(self.pos)

    def __repr__(self) -> str:
        count = f"{len(self) or 'no'} cluster{'s' if len(self) > 1 else ''}"
        start = f"<SplineComponentClusters | {count} in {len(self.people)} people"
        return listing(start, self.pos, self.covariance, self.p, self._notes())

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each cluster.

        Returns
        -------
        table : pandas.DataFrame
            Its index is the ``cluster``, from 1. Its columns are ``x``, ``y`` and ``z``
            in MNI152 (mm); ``error_mm``, the longest half-axis of the 95 % ellipsoid;
            ``p``; ``n_people``, the number with a component in it; and the names, as in
            :meth:`SplineSources.to_data_frame`.
        """
        table = places_table(
            self.pos, self.covariance, self.names, p=self.p, n_people=self._counts
        )
        return table.set_axis(table.index + 1).rename_axis("cluster")

    def plot(self, *, title: str | None = None, show: bool = True) -> Figure:
        """Plot each cluster's mean topography, beside its place and its members.

        Parameters
        ----------
        title : str | None
            None says how many people there are.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure. Tables that were read from CSV files have no topographies.
        """
        places, views = 1e-3 * self.members[[*"xyz"]].to_numpy(), []
        for k, note in enumerate(self._notes()):
            mark = Mark(self.pos[k], self.covariance[k], 0, np.zeros((3, 1)), note)
            own = places[self.members.index == k + 1]
            views.append(Cluster(mark, own, self.topographies[k]))
        usual = f"Components that {len(self.people)} people share"
        return plot_component_clusters(views, usual if title is None else title, show)

    @property
    def _counts(self) -> Array:
        return np.bincount(self.members.index, minlength=len(self) + 1)[1:]

    def _notes(self) -> list[str]:
        return [
            f"{name.label}, in {count} of {len(self.people)}"
            for name, count in zip(self.names, self._counts, strict=True)
        ]


def _usual_rates(n_people: int) -> Array:
    """Return how often a component lies at each point by chance: as the cortex does.

    Against an even rate, each large group would have clusters wherever the cortex is.
    """
    cortex = np.concatenate([half.white.points for half in hemispheres()])
    tree = scipy.spatial.KDTree(apply_trans(MNI305_TO_MNI152, cortex))
    near = tree.query_ball_point(common_grid().points, _REACH, return_length=True)
    shown = max(1 - np.sqrt(constants.FEW_PEOPLE / n_people), 0)
    return near / near.mean() * (1 + shown * constants.CORTEX_ERROR)


def _evidence(table: pd.DataFrame) -> SubjectEvidence:
    """Return a person's evidence, in which each component is a source for sure."""
    grid, places = common_grid(), 1e-3 * table[[*"xyz"]].to_numpy()
    variances = (1e-3 * table["error_mm"]) ** 2 / CHI2_95
    laws = [
        Law(place[None], np.ones(1), variance, place, 0.0)
        for place, variance in zip(places, variances, strict=True)
    ]
    # What the ICA missed may lie anywhere. So the more components a person has, the
    # nearer one must be to count.
    missed = np.float32(max(constants.MISSED * len(laws), 1))
    traces = np.broadcast_to(missed, (1 + constants.DRAWS, grid.is_scanned.sum()))
    return SubjectEvidence(grid, laws, constants.BETWEEN_PEOPLE**2, traces)
