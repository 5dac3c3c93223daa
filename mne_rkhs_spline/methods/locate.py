"""MNI coordinates and region names for points in the head."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from mne.transforms import apply_trans
from numpy.typing import ArrayLike

from ..ball.arrays import as_points, lengths
from ..base.limits import MAX_LOCATED, check_size
from ..base.log import Verbose, log_level
from ..head.atlas import AtlasLike, as_atlas
from ..head.mni import head_to_mni, subject_folder
from ..model.operator import SplineInverse, as_operator

if TYPE_CHECKING:
    import pandas as pd


def locate_points(
    points: ArrayLike,
    inverse_operator: SplineInverse,
    atlas: AtlasLike = "AAL",
    *,
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Give points their MNI152 coordinates, and name the regions there.

    Parameters
    ----------
    points : array-like, shape (n_points, 3) | mne.Dipole | SplineSources
        In the operator's head coordinates (m).
    inverse_operator : SplineInverse
        Any operator. Unless it is on fsaverage, or ``subjects_dir`` is given, the
        template is fitted to its digitisation.
    atlas : str | path-like | image | tuple | list of mne.Label
        ``"AAL"``, ``"AAL3"``, ``"HCPEx"`` or the coarse ``"lobes"``. Or a NIfTI image
        or file in MNI152 with a number for each region, alone or as ``(image,
        names)``, where ``names`` is a dict from those numbers or a list in their
        order. Or labels of fsaverage. With ``subjects_dir``, also the subject's own
        labels, and the names of their volumes and annotations, such as ``"aseg"`` and
        ``"aparc"``.
    subject : str | None
        The FreeSurfer subject, if the operator's source space does not name it.
    subjects_dir : path-like | None
        With an operator on the subject's own MRI, use its Talairach transform.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    table : pandas.DataFrame
        A row for each point. ``x``, ``y`` and ``z`` are in MNI152 (mm). ``nearby`` has
        all regions within 10 mm, the nearest first, joined by ``", "``. ``region`` is
        the first of them. Both are empty where there is none.

    Notes
    -----
    With no MRI, a name is often that of a neighbour, so report ``nearby`` too. See
    :doc:`/template`.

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
    >>> table = spline.locate_points([[-0.047, -0.002, 0.043]], inv, verbose=False)
    >>> table["region"][0]
    'Temporal_Sup_L'
    """
    import pandas as pd

    inv = as_operator(inverse_operator)
    places = as_points(getattr(points, "pos", points))
    check_size(len(places), MAX_LOCATED, "points to locate", "Give fewer at a time.")
    if (farthest := lengths(places).max(initial=0)) > 0.5:
        raise ValueError(
            f"A point lies {farthest:.3g} m from the origin of head coordinates. Give "
            "points in metres, not millimetres."
        )
    with log_level(verbose):
        known = as_atlas(atlas, subject_folder(inv.sources, subject, subjects_dir))
        to_mni = head_to_mni(inv.info, inv.sources, subject, subjects_dir)
    places = apply_trans(to_mni, places)
    region, nearby = [], []
    for names in known.near(places):
        region.append(names[0] if names else "")
        nearby.append(", ".join(names))
    return pd.DataFrame(
        dict(
            zip("xyz", 1e3 * places.T, strict=True),
            region=region,
            nearby=nearby,
        )
    )
