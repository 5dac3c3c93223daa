"""Using sources that were found: their waveforms in any data, and their files."""

from __future__ import annotations

from os import PathLike
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array, directions
from ..base.limits import check_output
from ..base.log import Verbose, log_level
from ..groups.common import at_times
from ..groups.result import SplineGroupSources
from ..head.mni import head_to_mni
from ..model.operator import SplineInverse, as_operator
from ..recording.virtual import Recording, virtual_info
from ..search.waveforms import strongest_directions, unmixer, with_blinks
from ..sources.candidates import candidates_in
from ..sources.files import SOURCES_FILE, fields_of
from ..sources.head_model import HeadModel
from ..sources.measured import window_of
from ..sources.places import in_the_head, lead_at
from ..sources.result import SplineSources
from ..sources.rhythm_result import SplineRhythms

_TYPES = {
    each.__name__: each for each in (SplineSources, SplineRhythms, SplineGroupSources)
}


def extract_spline_sources(
    inst: mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw,
    sources: SplineSources | SplineGroupSources,
    inverse_operator: SplineInverse | None = None,
    *,
    verbose: Verbose = None,
) -> Any:
    """Extract each source's waveform, at all times and in every trial.

    One linear filter serves all samples and conditions. It passes each source, and
    stops the other sources and the eyes.

    Parameters
    ----------
    inst : mne.Evoked | mne.Epochs | mne.io.Raw
        The data, preloaded or not. Continuous data are read in blocks.
    sources : SplineSources | SplineRhythms | SplineGroupSources
        The sources of a response, a rhythm or a group.
    inverse_operator : SplineInverse | None
        None is for data with the channels that the sources were found in. For the
        sources of a group or of another recording, give the operator of ``inst``.
        Those in the brain are then dipoles at their places in MNI152.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    waves : mne.Evoked | mne.Epochs | mne.io.Raw
        Of the same kind as ``inst``, with its events, metadata and annotations. The
        channel ``"source 1"`` has the first source's moment along its main direction,
        in A·m. Its type and its ``loc`` are as in :func:`extract_spline_regions`.

    Notes
    -----
    A group's sources have no direction, so each gets the one in which ``inst`` is
    strongest, in the group's window or band. To compare conditions, extract all trials
    in one call and split them afterwards. See :doc:`/waveforms`.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> sources = spline.find_spline_sources(evoked, inv, tmin=0, verbose=False)
    >>> waves = spline.extract_spline_sources(evoked, sources)
    >>> waves.ch_names, f"{1e9 * waves.data.max():.0f} nA·m"  # as simulated
    (['source 1'], '25 nA·m')
    """
    if not isinstance(sources, SplineSources | SplineGroupSources):
        raise TypeError(
            "sources must be a result of find_spline_sources, find_spline_rhythms or "
            f"find_spline_group_sources, got {type(sources).__name__}."
        )
    if not len(sources):
        raise ValueError(
            f"There is no source to extract: the verdict is {sources.verdict!r}. To "
            "have some anyway, search with places or n_sources."
        )
    with log_level(verbose):
        if inverse_operator is not None:
            inv = as_operator(inverse_operator).unadapted()
            recording = Recording.of(inst, inv.channels)
            filters, info = _in_another_head(inst, recording, sources, inv)
        elif isinstance(sources, SplineSources):
            recording, filters = Recording.of(inst, sources._channels), sources._filters
            names = _names(np.arange(len(sources)))
            info = virtual_info(inst.info, names, sources.pos, sources.directions)
        else:
            raise ValueError(
                "A group's sources lie in MNI152, so they need this person's head. "
                "Pass the operator of these data as inverse_operator."
            )
        check_output(float(len(filters)) * recording.n_samples)
        return recording.filtered(filters, info)


def read_spline_sources(
    fname: str | PathLike, *, verbose: Verbose = None
) -> SplineSources | SplineGroupSources:
    """Read sources that were saved, by this release or an earlier one.

    Parameters
    ----------
    fname : path-like
        A file from their ``save``, or the command's ``sources.h5``.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    sources : SplineSources | SplineRhythms | SplineGroupSources
        As they were saved. They need no operator to plot, or to extract waveforms.
    """
    with log_level(verbose):
        return SOURCES_FILE.read(
            fname, lambda contents, _: _TYPES[contents["type"]](**fields_of(contents))
        )


def _names(rows: Array) -> list[str]:
    return [f"source {row + 1}" for row in rows]


def _in_another_head(
    inst: Any,
    recording: Recording,
    sources: SplineSources | SplineGroupSources,
    inv: SplineInverse,
) -> tuple[Array, mne.Info]:
    """Return the filters and the Info of dipoles at the sources' places in MNI."""
    head, rows, to_mni = HeadModel.of(inv, False), np.arange(len(sources)), np.eye(4)
    if isinstance(sources, SplineSources):
        to_mni = head_to_mni(sources._info, sources._sources)
        if not len(rows := np.flatnonzero(sources.kind == "brain")):
            raise ValueError(
                "None of these sources is in the brain, so they serve only their own "
                "recording. Leave inverse_operator out."
            )
    candidates, places = candidates_in(head), 1e3 * apply_trans(to_mni, sources.pos)
    points = in_the_head(places[rows], head)
    lead = lead_at(points, candidates.space)
    noise = with_blinks(head.mild_noise, candidates)
    if isinstance(sources, SplineSources):
        turn = np.linalg.solve(head.to_mni[:3, :3], to_mni[:3, :3])
        along = directions(sources.directions[rows] @ turn.T)
    else:
        along = _fitted_directions(inst, recording, sources, head, lead, noise)
    filters = unmixer((along[:, None] @ lead)[:, 0], noise) @ head.from_channels
    places = points + inv.physics.head.centre
    return filters, virtual_info(inst.info, _names(rows), places, along)


def _fitted_directions(
    inst: Any,
    recording: Recording,
    shared: SplineGroupSources,
    head: HeadModel,
    lead: Array,
    noise: Array,
) -> Array:
    """Return the directions in which a person's data show a group's sources most."""
    pieces = (head.from_channels @ piece.real for piece in recording.pieces)
    sfreq, times = inst.info["sfreq"], shared.times
    if shared.band is not None or isinstance(inst, mne.io.BaseRaw):
        band = shared.band or (1, sfreq / 2)
        power = sum(_covariance_in(band, piece, sfreq) for piece in pieces)
        return strongest_directions(lead, noise, np.asarray(power))
    window = window_of(inst.times, sfreq, times[0], times[-1])
    mean = np.asarray(sum(piece[:, window] for piece in pieces))
    along = strongest_directions(lead, noise, mean @ mean.T)
    own = unmixer((along[:, None] @ lead)[:, 0], noise) @ mean
    usual = at_times(np.nanmean(shared.courses, axis=1), times, inst.times[window])
    return along * np.where((own * usual).sum(axis=1, keepdims=True) < 0, -1, 1)


def _covariance_in(band: tuple[float, float], data: Array, sfreq: float) -> Array:
    """Return the covariance of some data's rows in a band (Hz), up to a factor."""
    length = data.shape[1]
    hertz = np.fft.rfftfreq(length, 1 / sfreq)
    centred = data - data.mean(axis=1, keepdims=True)
    spectra = np.fft.rfft(centred * np.hanning(length))
    spectra = spectra[:, (band[0] <= hertz) & (hertz <= band[1])]
    return (spectra @ spectra.conj().T).real / length
