"""One time course for each region of an atlas, as MNE's own kinds of data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any

import mne
import numpy as np
import scipy

from ..base.limits import check_output
from ..base.log import Verbose, log, log_level
from ..head.atlas import AtlasLike, as_atlas
from ..head.regions import Regions
from ..model.filter import checked_method
from ..model.operator import SplineInverse, as_operator, check_lambda2
from ..model.regional import RegionalFilter
from ..model.request import Request
from ..recording.virtual import Recording, virtual_info


def extract_spline_regions(
    inst: mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    atlas: AtlasLike = "AAL",
    *,
    method: str = "spline",
    data_cov: mne.Covariance | None = None,
    return_cross_talk: bool = False,
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
    verbose: Verbose = None,
) -> Any:
    """Extract one signed time course for each region of an atlas.

    It is the mean of the estimate's vectors over the region, along one direction. All
    samples and epochs get the same linear filter, and no estimate of the whole brain
    is ever made.

    Parameters
    ----------
    inst : mne.Evoked | mne.Epochs | mne.io.Raw
        The data, preloaded or not.
    inverse_operator : SplineInverse
        Any operator. In a sphere, a shell gives way to a volume.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`. A rule chooses one value for all data.
    atlas : str | path-like | image | tuple | list of mne.Label
        As in :func:`locate_points`. For connectivity, ``"lobes"`` has regions that
        EEG can tell apart.
    method : "spline" | "MNE" | "dSPM" | "sLORETA" | "eLORETA"
        As in :func:`apply_spline_inverse`, which also gives the unit.
    data_cov : mne.Covariance | None
        Each direction is the one in which data of this covariance are strongest. None
        takes it from the operator alone: about outwards for EEG, and for MEG along the
        skull, upwards and forwards.
    return_cross_talk : bool
        Whether to return the leakage: how much each picks up from the other regions.
    subject, subjects_dir : object
        As in :func:`locate_points`.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    regions : mne.Evoked | mne.Epochs | mne.io.Raw
        Of the same kind as ``inst``, with a channel for each region. Their type is
        ``"fnirs_od"``, which MNE takes for data of an arbitrary unit. So arrays, tables
        and plots all give the method's unit, also after saving. Each
        ``loc`` holds the region's centre and then its direction, in head coordinates.
    cross_talk : pandas.DataFrame, shape (n_regions, n_regions)
        With ``return_cross_talk``: the amplitude that random dipoles in the column's
        region give the row's time course, against equal ones in its own region. Near
        or above 1, the sensors cannot tell the two apart.

    Notes
    -----
    Regions that the sources do not reach are left out: on a cortex, the cerebellum and
    the deep nuclei. See :doc:`/regions` for signs and cross-talk.

    References
    ----------
    Tzourio-Mazoyer et al. (2002). Automated anatomical labeling of activations in SPM.
    NeuroImage 15, 273–289. doi:10.1006/nimg.2001.0978

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> regions = spline.extract_spline_regions(evoked, inv, verbose=False)
    >>> regions.get_data("Occipital_Mid_L").shape
    (1, 201)
    """
    inv = as_operator(inverse_operator)
    method = checked_method(method)
    check_lambda2(lambda2)
    with log_level(verbose):
        recording = Recording.of(inst, inv.channels)
        covariance = None
        if data_cov is not None:
            covariance = inv.channels.covariance_of(data_cov, inst.info)
        inv = inv.beyond_a_shell()
        regions = Regions.of(atlas, inv.sources, inv.info, (subject, subjects_dir))
        check_output(float(len(regions.names)) * recording.n_samples)
        request = Request(lambda2, method, "vector", None, recording.nave)
        spatial = request.filter(inv, 1, partial(inv.power, recording.pieces))
        regional = RegionalFilter.of(spatial, regions, covariance)
        log(f"Extracting {len(regions.names)} regions, in {spatial.unit}")
        info = virtual_info(
            inst.info, regions.names, regional.centres, regional.orientations
        )
        extracted = recording.filtered(regional.matrix(), info)
        if not return_cross_talk:
            return extracted
        import pandas as pd

        return extracted, pd.DataFrame(regional.cross_talk(), *[regions.names] * 2)


def compute_region_adjacency(
    names: Sequence[str] | None = None, atlas: AtlasLike = "AAL"
) -> scipy.sparse.coo_array:
    """Compute which regions lie side by side, for the tests of :mod:`mne.stats`.

    Parameters
    ----------
    names : list of str | None
        The regions in the order of your data, such as ``regions.ch_names``. None takes
        all of the atlas's.
    atlas : object
        As in :func:`locate_points`.

    Returns
    -------
    adjacency : scipy.sparse.coo_array, shape (n_regions, n_regions)
        1 for two that come within 4 mm, and on the diagonal.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> names = ["Precentral_L", "Postcentral_L", "Calcarine_R"]
    >>> spline.compute_region_adjacency(names).toarray()
    array([[1, 1, 0],
           [1, 1, 0],
           [0, 0, 1]])
    """
    known = as_atlas(atlas)
    if not (names is None or np.ndim(names) == 1):
        raise TypeError("names must be a list of regions, such as regions.ch_names.")
    rows = known.rows_of(known.names if names is None else names)
    return known.touching()[rows][:, rows].tocoo()
