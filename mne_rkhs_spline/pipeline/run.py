"""The whole analysis, as Python and the command call it."""

from __future__ import annotations

from typing import Any

from ..base.log import Verbose, log, log_level, warn
from ..base.messages import REFUSALS
from .batch import Callback, analyse_group, analyse_one
from .declaration import with_keywords
from .options import DECLARED
from .plan import plan
from .reading.regressor import check_peoples_values


@with_keywords(DECLARED)
def run_spline_analysis(
    source: Any,
    *,
    callback: Callback | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> Any:
    """Take a recording to its sources, its estimate and its regions' time courses.

    This is all that ``mne-rkhs-spline invert`` does. The keywords are its flags, and
    messages may name them so: ``--n-sources`` is ``n_sources``. None stands for any
    keyword's default. :doc:`/command` has the rules for each.

    Parameters
    ----------
    source : path-like | mne.io.Raw | mne.Epochs | mne.Evoked | list
        A recording in any format that MNE reads; objects are left unchanged. A list is
        a group, unless it holds one person's averages and some of them are named. So
        is the root of a BIDS data set. Files that BIDS's names or ``person`` show to
        be one person's runs are joined.
    **options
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
    In a group, ``montage``, ``cov``, ``ica``, ``forward``, ``subject``, ``trans``,
    ``skull`` and ``head_circumference`` may be lists, with an entry for each person.
    People whose results are in ``out`` already, from the same files and options, are
    not analysed again.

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
    with log_level(verbose):
        tasks, group_layout = plan(source, options)
        out, is_a_group = tasks[0].options.out, len(tasks) > 1
        group_layout.check(out)
        check_peoples_values([task.options for task in tasks])
        layouts = [task.layout for task in tasks]
        if is_a_group:
            group_layout.warn_of_others(out, [*layouts, group_layout])
            return analyse_group(tasks, group_layout, callback)
        group_layout.warn_of_others(out, layouts)
        try:
            analysis = analyse_one(tasks[0])
        except REFUSALS:
            tasks[0].layout.warn_of_old_files(out)
            raise
        for message in analysis.warnings:
            warn(message)
        log(str(analysis))
        return analysis
