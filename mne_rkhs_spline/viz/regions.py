"""A value for each region, drawn on the template's brain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..ball.arrays import lengths
from ..base.limits import check_output
from ..drawing.maps import plot_spline_estimate
from ..head.atlas import AtlasLike, as_atlas
from ..head.template.volume import Volume
from ..model.estimate import estimate_in_mni

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_VOLUME = Volume(4.0)
# In m: a voxel takes a region's value this far from it.
_REACH = 0.003


def plot_spline_regions(
    values: Mapping[str, float] | pd.Series | mne.Evoked,
    atlas: AtlasLike = "AAL",
    **options: Any,
) -> Figure:
    """Plot a value for each of an atlas's regions on the template's brain.

    Parameters
    ----------
    values : dict | pandas.Series | mne.Evoked
        By the regions' names, or as from :func:`extract_spline_regions`. Regions that
        are missing or NaN stay empty.
    atlas : object
        As in :func:`locate_points`.
    **options : object
        Passed to :func:`plot_spline_estimate`, such as ``mode="cortex"``, ``unit``
        and ``initial_time``.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    known, timing = as_atlas(atlas), (0.0, 1.0)
    if isinstance(values, mne.Evoked):
        names, data = values.ch_names, values.data
        timing = values.times[0], 1 / values.info["sfreq"]
    elif hasattr(values, "items") and getattr(values, "ndim", 1) < 2:
        names = [name for name, _ in values.items()]
        data = np.array([value for _, value in values.items()], float).reshape(-1, 1)
    else:
        raise TypeError(
            "values must be a dict, a Series or an Evoked, by the regions' names; got "
            f"{type(values).__name__}. Of a table, take one column."
        )
    if np.isinf(data).any() or not np.isfinite(data).any():
        raise ValueError("values must hold a number, and none that is infinite.")
    by_region = np.zeros((len(known.names) + 1, data.shape[1]))
    by_region[known.rows_of(names)] = np.nan_to_num(data)
    places = _VOLUME.places()
    regions = known.nearest(places, _REACH)
    check_output(float(len(regions)) * data.shape[1])
    middles = np.array([*known.boxes.mean(axis=1), np.zeros(3)])
    # A slight slope puts each region's peak, and so the cross, in its middle.
    slope = 1 - 1e-6 * lengths(places - middles[regions])[:, None]
    stc = estimate_in_mni(_VOLUME, slope * by_region[regions], timing, "Value")
    if np.nanmin(data) >= 0:  # a map's weakest third is hidden, but a region's is not
        options.setdefault("clim", (0, np.nanmax(data) or 1))
    return plot_spline_estimate(stc, **options)
