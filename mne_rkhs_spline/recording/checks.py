"""The checks that all data pass on their way into an operator."""

from __future__ import annotations

from numbers import Real

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from ..base.log import warn
from ..base.messages import listed
from .info import cap_ratio, compensation_grade, is_bipolar, is_eeg, positions
from .projectors import projector, removes_more

_MAKE_AGAIN = "Make the operator again from these data's info."
# Sensors that moved less than this, in m, count as still.
_STILL = 5e-4
# Each type's unit, a usual size of an average, and other units that files may have.
_AMPLITUDES = dict(
    eeg=("V", 1e-6, {"mV": 1e-3, "µV": 1e-6, "nV": 1e-9}),
    mag=("T", 1e-13, {"nT": 1e-9, "pT": 1e-12, "fT": 1e-15}),
    grad=("T/m", 1e-12, {"pT/m": 1e-12, "fT/cm": 1e-13, "fT/m": 1e-15}),
)
#: The independent channels that each source needs: 1.5 times a dipole's 6 unknowns.
RANK_PER_SOURCE = 9


def match_channels(used: mne.Info, info: mne.Info) -> Array:
    """Check that data suit the operator's channels, and return their indices."""
    check_channels(used, info["ch_names"], info["bads"], info["projs"], "data")
    check_same_setup(used, info, "the operator")
    index = {name: place for place, name in enumerate(info["ch_names"])}
    picks = np.array([index[name] for name in used["ch_names"]])
    bipolar = is_bipolar(info)
    changed = [
        ch["ch_name"]
        for ch, pick in zip(used["chs"], picks, strict=True)
        if bipolar[pick]
        or (ch["kind"], ch["unit"])
        != (info["chs"][pick]["kind"], info["chs"][pick]["unit"])
    ]
    if changed:
        raise ValueError(
            f"The channels {listed(changed)} have changed their type or unit since the "
            "operator was made. Apply it to plain MEG, and EEG with a common reference."
        )
    return picks


def check_channels(
    used: mne.Info, names: list[str], bads: list[str], projs: list, what: str
) -> None:
    """Refuse data that lack a channel of the operator, or have a new projector."""
    needed, present = used["ch_names"], set(names)
    if missing := [name for name in needed if name not in present]:
        raise ValueError(
            f"The operator needs channels that are missing from the {what}: "
            f"{listed(missing)}. {_MAKE_AGAIN}"
        )
    if spoilt := [name for name in needed if name in bads]:
        raise ValueError(
            f"The operator uses channels that are now marked bad in the {what}: "
            f"{listed(spoilt)}. {_MAKE_AGAIN}"
        )
    removed = projector(used["projs"], needed)
    if new := [proj["desc"] for proj in projs if removes_more(proj, removed, needed)]:
        raise ValueError(
            f"The operator was made without these projectors of the {what}: "
            f"{listed(new)}. {_MAKE_AGAIN}"
        )


def check_same_setup(
    used: mne.Info, info: mne.Info, what: str, electrode_slack: float = _STILL
) -> None:
    """Refuse another compensation grade, and warn of sensors that have moved."""
    shared, here, there = np.intersect1d(
        used["ch_names"], info["ch_names"], return_indices=True
    )
    eeg = is_eeg(used)[here]
    # A cap that was scaled to a head's circumference is still the same cap.
    before, after = positions(used)[here], positions(info)[there]
    after *= cap_ratio(used, info)
    if not eeg.all():
        grades = compensation_grade(used), compensation_grade(info)
        if grades[0] != grades[1]:
            raise ValueError(
                f"The data have compensation grade {grades[1]}, but {what} was made at "
                f"grade {grades[0]}. Call apply_gradient_compensation({grades[0]}) on "
                f"the raw data, or make {what} again."
            )
        if used["dev_head_t"] is not None and info["dev_head_t"] is not None:
            before[~eeg] = apply_trans(used["dev_head_t"], before[~eeg])
            after[~eeg] = apply_trans(info["dev_head_t"], after[~eeg])
    shift = np.nan_to_num(lengths(after - before))
    if (shift[~eeg] > _STILL).any():
        warn(
            f"The head has moved by up to {1e3 * shift[~eeg].max():.1f} mm against the "
            f"MEG sensors (dev_head_t) since {what} was made. Make it again for this "
            "position."
        )
    moved = eeg & (shift > electrode_slack)
    if moved.any():
        warn(
            f"The electrodes {listed(shared[moved])} have moved by up to "
            f"{1e3 * shift[eeg].max():.1f} mm since {what} was made. Make it again "
            "from these data's info."
        )


def check_samples(data: Array, used: mne.Info, *, warn_flat: bool = True) -> Array:
    """Refuse data (n_channels, n_times) that are not finite; warn of flat channels."""
    broken = ~np.isfinite(data).all(axis=1)
    if broken.any():
        names = np.array(used["ch_names"])[broken]
        raise ValueError(
            f"The data have NaN or infinity in {listed(names)}. Repair or crop "
            "them, or mark these channels bad and make the operator again."
        )
    if warn_flat and data.shape[1] > 1:
        flat = flat_channels(data, is_eeg(used))
        if 0 < flat.sum() < len(flat) / 2:
            names = np.array(used["ch_names"])[flat]
            warn(
                f"These channels are flat in the data: {listed(names)}. If they "
                "are dead, mark them bad and make the operator again."
            )
    return data


def flat_channels(data: Array, eeg: Array) -> Array:
    """Return a mask of constant channels. One such electrode alone is the reference."""
    flat = (data == data[:, :1]).all(axis=1)
    return flat & ~eeg if (flat & eeg).sum() == 1 else flat


def check_amplitudes(average: Array, info: mne.Info) -> None:
    """Warn if an average (n_channels, n_times) is so large that its unit is wrong."""
    sizes = average.std(axis=1) if average.shape[1] > 1 else np.abs(average[:, 0])
    kinds = np.array(info.get_channel_types())
    for kind in np.unique(kinds):
        unit, usual, factors = _AMPLITUDES[kind]
        size = np.median(sizes[kinds == kind])
        if size * max(factors.values()) > usual / 3:
            likely = min(factors, key=lambda u: abs(np.log(size * factors[u] / usual)))
            warn(
                f"The {kind.upper()} data measure some {size:.2g} {unit}, which is "
                f"impossible for a brain: they are likely in {likely}. The moments are "
                f"then too large. Multiply the data by {factors[likely]:g}."
            )


def has_offsets(data: Array, factor: float = 1) -> bool:
    """Tell whether most channels' means exceed ``factor`` standard deviations."""
    with np.errstate(invalid="ignore"):  # data that are not finite are refused later
        off = np.abs(data.mean(axis=1)) > factor * data.std(axis=1)
    return bool(2 * np.count_nonzero(off) > len(data))


def check_enough_channels(rank: int, n_sources: int = 1) -> None:
    """Warn if sources could be put anywhere and still explain the data."""
    if rank < RANK_PER_SOURCE * n_sources:
        sources, fix = "source", f"at least {RANK_PER_SOURCE * n_sources + 1} channels"
        if n_sources > 1:
            sources, fix = "sources", f"{fix}, or fewer peaks"
        warn(
            f"Too few channels to place {n_sources} {sources}: {rank} are independent, "
            "and each source has 6 unknowns. Places may be centimetres off even where "
            f"the fit is perfect. Use {fix}."
        )


def time_index(times: Array, time: float) -> int:
    """Return the sample nearest to a time in s, which must lie in the data."""
    margin = times[1] - times[0] if len(times) > 1 else 1e-3
    if not times[0] - margin <= time <= times[-1] + margin:
        raise ValueError(
            f"The time {time} is outside the data, which run from {times[0]:.4g} to "
            f"{times[-1]:.4g} s. Give it in seconds."
        )
    return int(np.argmin(np.abs(times - time)))


def check_nave(nave: float) -> float:
    """Return the number of averaged trials as a float, or refuse an invalid one."""
    if not (isinstance(nave, Real) and 0 < float(nave) < np.inf):
        raise ValueError(f"nave must be a positive number of trials, got {nave!r}.")
    return float(nave)
