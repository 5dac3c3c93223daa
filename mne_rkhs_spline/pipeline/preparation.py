"""From a user's recording to the data that are searched, and their noise."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import calling_mne, warn
from ..recording.checks import has_offsets
from ..search.constants import FEWEST
from ..sources.baseline import baseline_span
from ..stats.regressors import known_rows
from .options import Options
from .reading.files import Data, read_cov
from .reading.metadata import metadata_of, trial_table
from .reading.montage import check_placed, set_montage, turn_to_head_axes
from .reading.regressor import persons_value, trials_values
from .reading.source import read_source
from .trials import epochs as trials
from .trials import tally
from .trials.blocks import cut_blocks
from .trials.cleaning import (
    apply_filter,
    mark_unusable,
    reject_stretches,
    reject_trials,
)
from .trials.conditions import brief_name, find_averages

if TYPE_CHECKING:
    import pandas as pd


@dataclass(kw_only=True)
class Prepared:
    """The data to search. ``cleaning`` and ``steps`` say in sentences what was done.

    The ``sides`` are continuous data, or each condition's trials, or else its average
    before it was cropped. ``tally`` says how many trials or seconds were ``kept`` and
    ``left_out``. Where the trials are stretches of long ``blocks``, it has the first
    sample of each block. The ``regressor`` has a value for each trial, or one for the
    person.
    """

    cov: mne.Covariance | None
    tally: str
    kept: float = np.nan
    left_out: float = np.nan
    steps: list[str] = field(default_factory=list)
    sides: list[Any] = field(default_factory=list)
    cleaning: list[str] = field(default_factory=list)
    blocks: Array | None = None
    regressor: Array | float | None = None

    @property
    def info(self) -> mne.Info:
        """The measurement info of the data."""
        return self.sides[0].info

    @property
    def name(self) -> str:
        """The name of the data in the answer. Continuous data have none."""
        return ""


@dataclass(kw_only=True)
class Response(Prepared):
    """Data that are locked to events, with the average of some ``conditions``.

    That is ``epoch`` as a whole, and ``evoked`` from ``tmin`` to ``tmax``. The table
    of ``trials`` has a row for each of the sides' trials. Without it, ``averages`` has
    each condition by itself.
    """

    evoked: mne.Evoked
    epoch: mne.Evoked
    conditions: list[str] = field(default_factory=list)
    trials: pd.DataFrame | None = None
    averages: list[mne.Evoked] = field(default_factory=list)

    @property
    def info(self) -> mne.Info:
        """The measurement info of the average."""
        return self.evoked.info

    @property
    def name(self) -> str:
        """The average's comment."""
        return self.evoked.comment or ""


@calling_mne()
def prepare(options: Options) -> Prepared:
    """Read, clean, average and crop as the options say."""
    (data, lost), cov = read_source(options), read_cov(options.cov)
    own = None if options.regressor is None else persons_value(options)
    by_trial = options.regressor is not None and own is None
    if by_trial and isinstance(data, list):
        raise ValueError(
            f"{options.name} holds averages, and no participants.tsv beside it has "
            f"{options.regressor!r}. For a slope over trials, give the epochs."
        )
    needs_events = options.named or by_trial or not (options.band or options.ica)
    if isinstance(data, mne.io.BaseRaw) and not needs_events:
        prepared = _of_continuous(data, cov, options)
    else:
        asked = options if by_trial else replace(options, regressor=None)
        prepared = _response(data, lost, cov, asked)
    if own is not None:
        prepared.regressor = own
    if options.filter and options.cov is not None:
        warn("--filter does not change --cov, which must be of data filtered alike.")
    if isinstance(options.montage, str):
        placed = f"Electrodes were placed by the montage {options.montage}."
        prepared.steps.insert(0, placed)
    return prepared


def _of_continuous(
    raw: mne.io.BaseRaw, cov: mne.Covariance | None, options: Options
) -> Prepared:
    cleaning = _place_and_filter(raw, options)
    if options.reject is not None:
        cleaning.append(reject_stretches(raw, options.reject))
    _pick(raw, options)
    good, bad = tally.seconds(raw, options.tmin, options.tmax)
    counted = tally.of_continuous(good, bad)
    return Prepared(
        cov=cov, tally=counted, kept=good, left_out=bad, sides=[raw], cleaning=cleaning
    )


def _response(
    data: Data, lost: Counter[str], cov: mne.Covariance | None, options: Options
) -> Response:
    if isinstance(data, list):
        response = _of_averages(data, cov, options)
    else:
        response = _of_trials(data, lost, cov, options)
    evoked, steps = response.evoked, response.steps
    if options.subtract_evoked:
        steps.append("Each condition's average was taken from its trials.")
    if evoked.baseline is not None and not options.band:
        first, last = (1e3 * time for time in evoked.baseline)
        steps.append(f"The baseline was {first:z.0f} to {last:z.0f} ms.")
    response.sides = response.sides or [evoked]
    response.averages = response.averages or [evoked]
    response.evoked = evoked.copy()
    if (options.tmin, options.tmax) != (None, None) and response.blocks is None:
        response.evoked.crop(options.tmin, options.tmax)
    return response


def _of_averages(
    evokeds: list[mne.Evoked], cov: mne.Covariance | None, options: Options
) -> Response:
    if options.reject is not None or options.band:
        raise ValueError(
            f"--{'band' if options.band else 'reject'} needs single trials, and "
            f"{options.name} holds averages. Give the epochs or the continuous data, "
            "or leave it out."
        )
    names: list[Any] = list(options.named) or [None]
    by_number = bool(options.contrast) or not options.event  # a code is no entry's
    entries = [find_averages(evokeds, name, options.name, by_number) for name in names]
    if len(set(chain(*entries))) < sum(map(len, entries)):
        raise ValueError("The same condition is named twice. Give different ones.")
    parts = [_pooled([evokeds[k] for k in own]) for own in entries]
    counted = tally.of_averages(parts, "file" if options.is_on_disk else "average")
    names = [each.comment for each in parts]
    evoked = _combined(parts, names, options)
    cleaning = _place_and_filter(evoked, options)
    _subtract_baseline(evoked, options)
    _pick(evoked, options)
    response = Response(
        evoked=evoked, epoch=evoked, cov=cov, tally=counted, cleaning=cleaning
    )
    response.conditions, response.kept = names, sum(each.nave for each in parts)
    for side in parts if len(parts) > 1 else ():
        side = side.copy()
        _place_and_filter(side, options)
        if evoked.baseline:
            side.apply_baseline(evoked.baseline)
        _pick(side, options)
        response.averages.append(side)
    if options.contrast:  # a test needs them apart
        response.sides = response.averages
    return response


def _pooled(evokeds: list[mne.Evoked]) -> mne.Evoked:
    """Return the mean of some averages' trials, under a brief name."""
    name = " + ".join(brief_name(each.comment) for each in evokeds)
    evoked = mne.combine_evoked(evokeds, "nave") if len(evokeds) > 1 else evokeds[0]
    evoked.comment = name or evoked.comment
    return evoked


def _of_trials(
    data: mne.BaseEpochs | mne.io.BaseRaw,
    lost: Counter[str],
    cov: mne.Covariance | None,
    options: Options,
) -> Response:
    blocks = None
    if isinstance(data, mne.BaseEpochs):
        earlier = tally.dropped(data)
        names = [name for side in trials.choose(data, options) for name in side]
        epochs = trials.select(data, names)
        cleaning = _place_and_filter(epochs, options)
    else:
        events = trials.find(data, options)  # so that a wrong name is told at once
        cleaning = _place_and_filter(data, options)
        if options.picks and options.reject is None:  # picking epochs would copy them
            _pick(data, options)
        if (stretches := cut_blocks(data, *events, options)) is not None:
            epochs, blocks = stretches
        else:
            epochs = trials.cut(data, *events, options)
        earlier = Counter()
    metadata = metadata_of(data, epochs)
    values = trials_values(metadata, options) if options.regressor else {}
    lost = lost + trials.drop_broken(epochs, earlier)
    if options.reject is not None:
        lost += reject_trials(epochs, options.reject)
        cleaning.append(
            f"Trials in which any EEG channel spanned more than {options.reject:g} µV, "
            "from peak to peak, were rejected."
        )
    sides = trials.choose(epochs, options)  # of those that are left
    _pick(epochs, options)
    if not options.band:  # whose baseline is one of power
        _subtract_baseline(epochs, options)
    chosen = trials.split(epochs, sides)
    parts = [side.average(_used(epochs)) for side in chosen]
    names = list(options.contrast) or [" + ".join(options.choices[0] or sides[0])]
    names = [f"Event {name}" if name.isdigit() else name for name in names]
    counted = tally.of_trials(parts, names, lost, earlier.total())
    evoked = _combined(parts, names, options)
    response = Response(
        evoked=evoked, epoch=evoked, cov=cov, tally=counted, cleaning=cleaning
    )
    response.conditions, response.blocks = names, blocks
    response.kept, response.left_out = sum(map(len, chosen)), lost.total()
    if options.regressor:
        response.regressor = np.array([values[k] for k in chosen[0].selection])
        known_rows(response.regressor, options.regressor, "trials")
    if blocks is not None:
        response.tally += f" They are stretches of {len(blocks)} annotated blocks."
    # A single one is mostly an average, as CTF stores them.
    if len(epochs) > 1 or options.band:
        numbers = np.concatenate([side.selection for side in chosen])
        response.trials = trial_table(epochs, metadata, sides, options).loc[numbers]
        response.sides = chosen
    window = options.baseline_window or _before_the_window(epochs, options)
    if cov is None and not options.band:
        response.cov = trials.baseline_covariance(epochs, window)
    if cov is None and response.cov is not None:
        span = "in the baseline" if window else "up to time 0"
        response.steps.append(
            f"The noise covariance was that of their samples {span} "
            f"({response.cov['method']} estimate)."
        )
    return response


def _subtract_baseline(inst: mne.Evoked | mne.BaseEpochs, options: Options) -> None:
    (first, last), step = inst.times[[0, -1]], 1 / inst.info["sfreq"]
    if options.baseline_window:
        start, end = options.baseline_window
        if not first - step < start < end < last + step:
            raise ValueError(
                f"--baseline-window {start} {end} is not within the data, which run "
                f"from {first:.4g} to {last:.4g} s. Give it in seconds."
            )
        inst.apply_baseline((start, end))
        return
    early = _before_the_window(inst, options)
    if options.baseline is None and (own := baseline_span(inst)) is not None:
        overlaps = bool(early) and inst.times[own][-1] > early[1] + 1.5 * step
        inst.apply_baseline(early if overlaps else inst.baseline)  # ICA shifts it
    elif options.baseline or (options.baseline is None and _needs_a_baseline(inst)):
        inst.apply_baseline(early or (None, 0))


def _before_the_window(
    inst: mne.Evoked | mne.BaseEpochs, options: Options
) -> tuple[float, ...]:
    """Return the span before a window that starts before time 0, if there is one."""
    if options.tmin is None or options.tmin >= 0:
        return ()
    times = inst.times[inst.times < options.tmin - 0.5 / inst.info["sfreq"]]
    return (float(times[0]), float(times[-1])) if len(times) >= FEWEST else ()


def _needs_a_baseline(inst: mne.Evoked | mne.BaseEpochs) -> bool:
    """Tell whether the data are trials, or an average with offsets before time 0."""
    if inst.baseline is not None:
        return False
    if isinstance(inst, mne.BaseEpochs):
        return inst.times[0] < 0 <= inst.times[-1]
    before = inst.data[:, inst.times < 0]
    kinds = (mne.pick_types(inst.info, **{kind: True}) for kind in ("meg", "eeg"))
    if before.shape[1] < FEWEST or not any(
        has_offsets(before[picks]) for picks in kinds
    ):
        return False
    warn(
        "The channels have large offsets before time 0, so their means there are "
        "subtracted. To keep them, pass --no-baseline."
    )
    return True


def _used(epochs: mne.BaseEpochs) -> list[str]:
    """Return the channel types to average. Compensated MEG needs its references."""
    kinds = epochs.get_channel_types(unique=True)
    return [
        each for each in kinds if each in ("mag", "grad", "ref_meg", "eeg")
    ] or kinds


def _combined(
    parts: list[mne.Evoked], names: list[str], options: Options
) -> mne.Evoked:
    """Return the difference of a contrast, or else the mean of all trials."""
    evoked = parts[0]
    if len(parts) > 1:
        evoked = mne.combine_evoked(parts, [1, -1] if options.contrast else "nave")
    if len(names) > 1 or names[0] != evoked.comment:
        evoked.comment = (" - " if options.contrast else " + ").join(map(str, names))
    return evoked


def _place_and_filter(inst: Any, options: Options) -> list[str]:
    """Place the electrodes and filter, in place. Return sentences on any cleaning."""
    if options.montage is not None:  # first, since it may be what makes channels EEG
        set_montage(inst, options.montage)
    if options.forward is None and not options.has_an_mri:  # which have their own frame
        turn_to_head_axes(inst)
    mark_unusable(inst)
    return [apply_filter(inst, options.filter)] if options.filter else []


def _pick(inst: Any, options: Options) -> None:
    """Keep the modality that is asked for, and check that it has places."""
    if picks := options.picks:
        if not len(mne.pick_types(inst.info, **{picks: True})):
            raise ValueError(
                f"--picks {picks} leaves nothing: the data have no good "
                f"{picks.upper()} channel. Leave --picks out to use what they have."
            )
        kept = {"eeg"} if picks == "eeg" else {"mag", "grad", "ref_meg"}
        if set(inst.get_channel_types()) - kept:
            inst.pick(["meg", "ref_meg"] if picks == "meg" else "eeg")
    if options.forward is not None:
        return
    if any(file.suffix.lower() == ".mat" for file in options.files) and "meg" in inst:
        raise ValueError(
            "MEG from FieldTrip has lost its coils' types and the head's position "
            "(dev_head_t). Read it in MNE with the original recording's info, as in "
            "mne.read_epochs_fieldtrip(file, info), and save it as FIF."
        )
    check_placed(inst.info)
