"""A test's result: the t map, its clusters, and the regions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, lengths
from ..base.log import calling_mne
from ..drawing.groups import ClusterView, plot_clusters
from ..groups.common import COMMON, common_grid
from ..head.atlas import AtlasLike, as_atlas
from ..head.lobes import lobes_at
from ..head.region_map import NEARBY
from ..head.regions import Regions
from ..model.estimate import SplineEstimate, estimate_in_mni
from ..search.constants import NEAR
from .changes import CORE, Effect, effects_of
from .clusters import SIZE, VECTOR, cluster_test
from .contrast import ALPHA, Contrast

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

N_PERMUTATIONS = 1024
# A source is a cluster's if the cluster has this share of its peak there.
_HOLDS_A_SOURCE = 0.2
_MOST_NAMED, _MOST_DRAWN = 5, 4
_CLUSTER_COLUMNS = (
    *("p", "sign", *"xyz", "region", "lobe", "regions"),
    *("tmin", "tmax", "peak_time_s", "peak_t", "volume_cm3", "change"),
)


@dataclass(frozen=True, eq=False, repr=False)
class SplineStatistics:
    """The result of :func:`compute_spline_statistics`.

    Attributes
    ----------
    t : SplineEstimate
        The t of the size of ``insts`` less that of ``versus``, or of its slope, on the
        template's volume. Within a cluster it is that of the measure which found it,
        with the cluster's sign. It is 0 where someone's head does not reach.
        ``t.save_as_volume`` writes it in MNI152.
    p : ndarray, shape (n_clusters,)
        Of every cluster, the smallest first. It is corrected over places and times.
    clusters : ndarray of int, shape (n_voxels, n_times)
        For each value of ``t``, the index of its cluster, or -1.
    regions : pandas.DataFrame
        The test by region, with a row for each, the surest first. ``p`` is corrected
        over regions and times, and is that of the region's surest run of times, from
        ``tmin`` to ``tmax``, with its ``sign``, ``peak_t`` and ``change``. With no run
        it is 1.
    """

    t: SplineEstimate
    p: Array
    clusters: Array
    regions: pd.DataFrame
    _table: pd.DataFrame
    _views: list[ClusterView]
    # Internal: the design in words.
    design: str

    @classmethod
    def of(
        cls,
        contrast: Contrast,
        atlas: AtlasLike,
        search: Callable[[], Sequence[Array]] = list,
        n_permutations: int = N_PERMUTATIONS,
    ) -> SplineStatistics:
        """Test a contrast. ``search`` gives sources to place a significant effect."""
        import pandas as pd

        rows, bins = contrast.rows, contrast.bins
        with calling_mne():
            adjacency = scipy.sparse.csr_array(mne.spatial_src_adjacency(COMMON.src()))
        t, effects = _tested(contrast, adjacency[rows][:, rows], n_permutations)
        whole = np.zeros((len(common_grid().points), len(bins)))
        labels = np.full(whole.shape, -1)
        for k, effect in enumerate(effects):
            t = np.where(effect.mask, effect.t, t)
            labels[rows] = np.where(effect.mask, k, labels[rows])
        whole[rows] = t
        sources = search() if effects and effects[0].p < ALPHA else []
        table, views = _described(contrast, effects, sources, atlas)
        return cls(
            estimate_in_mni(COMMON, whole, bins.timing, "t"),
            np.array([effect.p for effect in effects]),
            labels,
            _by_region(contrast, atlas, n_permutations),
            pd.DataFrame(table, columns=_CLUSTER_COLUMNS),
            views,
            contrast.words,
        )

    def __repr__(self) -> str:
        lines = [f"<SplineStatistics | {self.design}: {self.summary()}"]
        lines += [f"  {view.title}" for view in self._views[: self.n_significant]]
        return "\n".join(lines) + ">"

    def to_data_frame(self) -> pd.DataFrame:
        """Return a table with a row for each cluster, also those that chance explains.

        Returns
        -------
        table : pandas.DataFrame
            Its columns are ``p``; ``sign``, which is 1 where ``insts`` are stronger,
            or grow with the regressor, and else -1; ``x``, ``y`` and ``z`` in MNI152
            (mm), where the difference is largest; that place's ``region`` and ``lobe``;
            the ``regions`` about it; ``tmin``, ``tmax`` and ``peak_time_s``;
            ``peak_t``; ``volume_cm3``; and ``change``. That says what differs most:
            the current's ``"size"``, its ``"sign"``, or else its ``"direction"``.
        """
        return self._table.copy()

    def plot(self, *, title: str | None = None, show: bool = True) -> Figure:
        """Plot the significant clusters on the brain, and their t over time.

        Parameters
        ----------
        title : str | None
            None names the design.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            It has four clusters at most. With none, it shows the largest t of each
            place, and says that it may be chance.
        """
        if title is None:
            title = f"{self.design.capitalize()}: {self.summary()}"
        return plot_clusters(self.t, self._views[: self.n_significant], title, show)

    # The rest is internal.

    @property
    def n_significant(self) -> int:
        """The number of clusters that chance does not explain."""
        return int((self.p < ALPHA).sum())

    def summary(self) -> str:
        """Say how many clusters are significant, or else give the least p."""
        count = self.n_significant
        if count:
            return f"{count} {'cluster' if count == 1 else 'clusters'} with p < {ALPHA}"
        least = f" (the least is {self.p[0]:.2g})" if len(self.p) else ""
        return f"no cluster with p < {ALPHA}{least}"


def in_a_word(change: str, sign: int) -> str:
    """Say how the first side differs from the second."""
    plain = "stronger" if sign > 0 else "weaker"
    return dict(sign="reversed", direction="turned").get(change, plain)


def _tested(
    contrast: Contrast, adjacency: scipy.sparse.sparray, n_permutations: int
) -> tuple[Array, list[Effect]]:
    """Run the test. Return the t of the size (or else the vector), and the effects."""
    t, clusters = cluster_test(
        contrast.design, contrast.measures, adjacency, n_permutations
    )
    return t[SIZE if SIZE in t else VECTOR], effects_of(contrast, t, clusters)


def _described(
    contrast: Contrast,
    effects: list[Effect],
    sources: Sequence[Array],
    atlas: AtlasLike,
) -> tuple[list[tuple], list[ClusterView]]:
    """Return each cluster's row of the table, and the first few as they are drawn."""
    grid, known, bins = common_grid(), as_atlas(atlas), contrast.bins
    points = grid.points[contrast.rows]
    nearest, lobes = known.nearest(points, NEARBY), lobes_at(points)
    # The largest t lies wherever people happen to agree, often far from the source.
    places = [_place(points, each.strength.sum(axis=1), sources) for each in effects]
    names, table, views = known.near(np.reshape(places, (-1, 3))), [], []
    for number, (effect, place) in enumerate(zip(effects, places, strict=True), 1):
        p, change, sign, mask, t, sizes = effect
        total, gaps = sizes.sum(axis=1), lengths(points - place)
        row = int(np.where(total > 0, gaps, np.inf).argmin())
        core = np.maximum(total - CORE * total[row], 0)
        core[gaps > max(2 * NEAR, gaps[row])] = 0
        peak = int((core @ sizes).argmax())
        counts = Counter(known.names[k] for k in nearest[core > 0] if k >= 0)
        region = next(iter(next(names)), "")
        span = bins.span(mask)
        table.append(
            (
                *(p, sign, *1e3 * place, region, lobes[row]),
                ", ".join(name for name, _ in counts.most_common(_MOST_NAMED)),
                *(*span, bins.middles[peak], sign * np.abs(t[mask]).max()),
                mask.any(axis=1).sum() * (100 * grid.spacing) ** 3,
                change,
            )
        )
        if number <= _MOST_DRAWN:
            values = np.full(len(grid.points), np.nan)
            largest = (sign * t * mask).max(axis=1)
            values[contrast.rows] = np.where(largest > 0, sign * largest, np.nan)
            where = ", ".join(f"{each:z.0f}" for each in 1e3 * place)
            title = (
                f"{number}: {in_a_word(change, sign)}, p = {p:.2g}, most "
                f"at ({where}) mm, {region or lobes[row]}"
            )
            views.append(ClusterView(title, values, place, core @ t / core.sum(), span))
    return table, views


def _place(points: Array, sizes: Array, sources: Sequence[Array]) -> Array:
    """Return a cluster's strongest source, or else the centre of its core.

    A search weighs the noise in time too, so its places are the better ones.
    """
    own = np.array([sizes[lengths(points - each).argmin()] for each in sources])
    if own.max(initial=0) >= _HOLDS_A_SOURCE * sizes.max():
        return sources[int(own.argmax())]
    core = np.maximum(sizes - CORE * sizes.max(), 0)
    core *= lengths(points - points[sizes.argmax()]) < 2 * NEAR
    return core @ points / core.sum()


def _by_region(
    contrast: Contrast, atlas: AtlasLike, n_permutations: int
) -> pd.DataFrame:
    """Test runs of time bins in each region, corrected over all regions."""
    import pandas as pd

    regions = Regions.in_mni(as_atlas(atlas), common_grid().points[contrast.rows])
    apart = scipy.sparse.eye_array(len(regions.names))
    shares = regions.shares.toarray().astype(np.float32)
    power, products = (
        None if each is None else shares @ each
        for each in (contrast.power, contrast.products)
    )
    measures = {name: shares @ values for name, values in contrast.measures.items()}
    mapped = replace(contrast, measures=measures, power=power, products=products)
    t, effects = _tested(mapped, apart, n_permutations)
    rows: dict[int, tuple] = {}
    for p, change, sign, mask, own, _ in effects:
        span, peak = contrast.bins.span(mask), sign * np.abs(own[mask]).max()
        rows.setdefault(int(mask.any(axis=1).argmax()), (p, sign, *span, peak, change))
    for k, own in enumerate(t):
        peak = own[np.abs(own).argmax()]
        rows.setdefault(k, (1.0, int(np.sign(peak)), np.nan, np.nan, peak, ""))
    return pd.DataFrame(
        [(regions.names[k], *row) for k, row in rows.items()],
        columns=["region", "p", "sign", "tmin", "tmax", "peak_t", "change"],
    )
