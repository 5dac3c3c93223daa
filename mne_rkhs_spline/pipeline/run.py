"""The whole analysis, as Python and the command call it."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from ..base.log import Verbose, log, log_level, warn
from ..base.messages import REFUSALS
from ..head.atlas import AtlasLike
from ..head.sphere import SphereLike
from .batch import Batch, Callback
from .plan import plan
from .reading.regressor import check_peoples_values


def run_spline_analysis(
    source: Any,
    *,
    condition: str | int | None = None,
    event: str | int | Sequence[str | int] | None = None,
    contrast: Sequence[str | int] | None = None,
    regressor: str | None = None,
    task: str | None = None,
    session: str | None = None,
    picks: str | None = None,
    montage: Any = None,
    cov: Any = None,
    filter: Sequence[float | None] | None = None,
    reject: float | None = None,
    baseline: bool | None = None,
    baseline_window: Sequence[float] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    band: Sequence[float] | None = None,
    subtract_evoked: bool = False,
    ica: Any = False,
    n_sources: int | None = None,
    head: str | None = None,
    sphere: SphereLike = "auto",
    forward: Any = None,
    subjects_dir: str | PathLike | None = None,
    subject: str | Sequence[str] | None = None,
    trans: Any = None,
    atlas: AtlasLike = None,
    exact_head: bool = False,
    method: str = "spline",
    lambda2: float | str = 1 / 9,
    kernel: float | str = 0.85,
    out: str | PathLike | None = None,
    report: bool = True,
    jobs: int = 1,
    callback: Callback | None = None,
    verbose: Verbose = None,
) -> Any:
    """Take a recording to its sources, its estimate and its regions' time courses.

    This is all that ``mne-rkhs-spline invert`` does. The keywords are its flags, and
    messages name them so: ``--n-sources`` is ``n_sources``. :doc:`/command` has the
    rules for each.

    Parameters
    ----------
    source : path-like | mne.io.Raw | mne.Epochs | mne.Evoked | list
        A recording in any format that MNE reads; objects are left unchanged. A list is
        a group, unless it holds one person's averages and some of them are named. So
        is the root of a BIDS data set. Files that BIDS's names show to be one
        person's runs are joined.
    condition : str | int | None
        An average's name or number, or the name of some epochs.
    event : str | int | list | None
        Where to cut continuous data, or which epochs to take. Several are pooled.
    contrast : tuple of str | None
        Two conditions or events, for the first less the second.
    regressor : str | None
        A column whose slope to test, as :func:`compute_spline_statistics` does: of
        BIDS's ``participants.tsv``, or else of the epochs' metadata or ``events.tsv``.
    task, session : str | None
        Of a BIDS data set that has several.
    picks : "meg" | "eeg" | None
        One modality. None takes both.
    montage : str | path-like | mne.channels.DigMontage | None
        The electrodes' places: a standard name such as ``"fsaverage_1005"``, or a file.
    cov : path-like | mne.Covariance | None
        The noise of one trial. None takes the trials' baseline, or else an ad hoc one.
    filter : tuple of float | None
        The lower and the higher edge in Hz, of which one may be 0 or None.
    reject : float | None
        Leave out trials in which an EEG channel spans more than this many µV.
    baseline : bool | None
        Whether to subtract the mean before time 0. None does so for trials, and for
        averages with large offsets.
    baseline_window : tuple of float | None
        Another start and end for that, in s.
    tmin, tmax : float | None
        The window in s. By default, the search starts where the baseline ends.
    band : tuple of float | None
        A lower and a higher edge in Hz, to find a rhythm's sources in place of the
        response's, as :func:`find_spline_rhythms` does. The baseline is then one of
        power. Continuous data with no ``event`` are taken to be at rest.
    subtract_evoked : bool
        With ``band``, whether to take each condition's average from its trials first.
    ica : bool | path-like | mne.preprocessing.ICA
        An ICA whose components to locate too. True takes the one in EEGLAB's file, and
        else fits one. No component is removed, and continuous data need no ``event``.
    n_sources : int | None
        As in :func:`find_spline_sources`.
    head : "sphere" | "template" | None
        None takes the template for the sources, and the sphere for the estimate.
    sphere : "auto" | mne.bem.ConductorModel | tuple of float
        As in :func:`make_spline_inverse`.
    forward : path-like | mne.Forward | None
        A head of your own.
    subjects_dir, subject : path-like | None, str | None
        The person's FreeSurfer folder. It gives the head, the way to MNI, and the T1 to
        draw on. In a BIDS data set, ``subject`` is the label of one, or a list of some.
    trans : path-like | mne.transforms.Transform | None
        Between the head and that MRI.
    atlas : str | path-like | image | tuple | list of mne.Label | None
        As in :func:`locate_points`, for the names and the regions. None is AAL.
    exact_head : bool
        For simulations, as in :func:`find_spline_sources`. This one is no flag.
    method, lambda2, kernel : object
        As in :func:`apply_spline_inverse` and :func:`make_spline_inverse`. The first
        two do not change the sources.
    out : path-like | None
        A folder to save each recording's results in as soon as they are there.
    report : bool
        Whether that includes the report and the pictures.
    jobs : int
        How many recordings to work on at once, by joblib; -1 takes all cores.
    callback : callable | None
        In a group, ``callback(name, text, failed)`` is called as each recording is
        done. The text is its answer, or why it failed, which then gives no warning.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    analysis : SplineAnalysis | SplineGroupAnalysis
        The second is for several recordings. One that fails does not lose the others.

    Notes
    -----
    In a group, ``montage``, ``cov``, ``ica``, ``forward``, ``subject`` and ``trans``
    may be lists, with an entry for each recording.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> options = dict(cov=cov, picks="eeg", head="sphere", verbose=False)
    >>> analysis = spline.run_spline_analysis(evoked, **options)
    >>> list(analysis.table["lobe"])
    ['left occipital']
    >>> analysis.regions.get_data("Occipital_Mid_L").shape
    (1, 201)
    """
    given = dict(locals())
    for name in "source", "out", "report", "jobs", "callback", "verbose":
        del given[name]
    if not isinstance(jobs, Integral) or jobs == 0:
        raise ValueError("--jobs must be 1 or more, or -1 for all cores.")
    with log_level(verbose):
        tasks, layout = plan(source, given)
        batch = Batch(None if out is None else Path(out).expanduser(), report, layout)
        layout.check(batch.out)
        check_peoples_values([task.options for task in tasks])
        if batch.out is not None:
            own = [task.layout for task in tasks]
            layout.warn_of_others(batch.out, [*own, layout] if tasks[1:] else own)
        if tasks[1:]:
            return batch.run_group(tasks, jobs, callback)
        try:
            analysis = batch.run_one(tasks[0])
        except REFUSALS:
            tasks[0].layout.warn_of_old_files(batch.out)
            raise
        for message in analysis.warnings:
            warn(message)
        log(str(analysis))
        return analysis
