"""Whether electrodes lie where their names say, and share one reference."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from functools import cache
from itertools import product, starmap
from typing import NamedTuple

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF

from ..ball.arrays import Array, lengths
from ..base.log import calling_mne, log, warn
from ..base.messages import listed
from .info import is_eeg, is_good, is_placed, positions

REFERENCE_ASSUMPTION = (
    "The EEG has a custom reference, which is taken to be the same for all electrodes. "
    "If each side has its own, such as the other mastoid, sources will be misplaced: "
    "go back to data with one reference."
)
# The 10-05 system's names, then caps whose names are numbers and so may mean any cap.
_TEN_FIVE, _ON_FSAVERAGE = "colin27_1005", "fsaverage_1005"
_NUMBERED = {
    r"e\d+": ("GSN-HydroCel-32", *(f"GSN-HydroCel-{n}" for n in ("65_1.0", 129, 257))),
    r"[a-h]\d+": ("biosemi128", "biosemi160", "biosemi256"),
    r"\d+": ("easycap-M10", "easycap-M43"),
}
# The 10-20 system's old names.
_RENAMED = dict(t3="t7", t4="t8", t5="p7", t6="p8")
# How far, in degrees, the axes to the right ear and to the nose may be turned. Head
# frames differ in how they tilt the nose up, but hardly in anything else.
_TURN = 20.0, 40.0
# Misfits between electrodes and a standard montage, as shares of the cap's size.
_SAME_CAP = 0.25  # the most for the median electrode, if the cap is that montage
_SAME_NET = 0.15  # the most for three quarters of a numbered net: under their spacing
_MISPLACED = 0.65  # the least for an electrode that has another's name
_UNMEASURED = 0.012  # less than any digitised head would give
# So many electrodes do not match a montage by chance. A turn of 30° has this trace.
_FEWEST_TO_MATCH, _UPRIGHT = 8, 2.73


class _Fit(NamedTuple):
    """How the electrodes of some ``names`` fit a standard ``montage``."""

    turn: Array
    misfit: Array
    names: Array
    montage: str


def check_montage(info: mne.Info) -> None:
    """Warn if standard names show that electrodes are in other axes, or mixed up."""
    chosen = is_eeg(info) & is_placed(info)
    names = np.array(info["ch_names"])[chosen]
    if (fit := _best_fit(names, positions(info)[chosen])) is None:
        return
    turn, misfit, names, montage = fit
    same_cap, named = np.median(misfit) < _SAME_CAP, montage == _TEN_FIVE
    # Nets of one maker number their electrodes nearly alike, and then drift apart.
    close = np.quantile(misfit, 0.75) < _SAME_NET
    angles = np.degrees(np.arccos(np.clip(np.diag(turn)[:2], -1, 1)))
    if same_cap and ((angles > _TURN).any() or np.linalg.det(turn) < 0):
        right, nose = (_axis_name(axis) for axis in turn[:2])
        how = (
            "mirrored" if np.linalg.det(turn) < 0 else f"turned by {angles.max():.0f}°"
        )
        warn(
            f"The montage is in other axes than head coordinates, {how}: by the "
            f"electrodes' names, the right ear lies towards {right} and the nose "
            f"towards {nose}, where they must lie towards +x and +y. Sources will be "
            "misplaced likewise. Give the montage its fiducials (nasion, lpa, rpa), "
            "correct its axes, or use mne.channels.make_standard_montage."
        )
    elif (close or named) and (misfit > _MISPLACED).any():
        warn(
            f"The electrodes {listed(names[misfit > _MISPLACED])} lie far from where "
            "their names belong, so sources will be misplaced. Check that the "
            "montage's names and positions are in the same order, or mark them bad."
        )


def axes_by_names(names: Sequence[str], places: Array) -> Array | None:
    """Return the 3×3 signed permutation to the head's axes, if the names show it."""
    fit = _best_fit(np.array(names), places)
    if fit is None or np.median(fit.misfit) >= _SAME_CAP:
        return None
    rows, columns = scipy.optimize.linear_sum_assignment(-np.abs(fit.turn))
    axes = np.zeros((3, 3))
    axes[rows, columns] = np.sign(fit.turn[rows, columns])
    return axes


def standard_montage(name: str) -> mne.channels.DigMontage:
    """Return one of MNE's standard montages, by its old or its new name."""
    with calling_mne():
        return mne.channels.make_standard_montage(standard_name(name))


def standard_name(name: str) -> str:
    """Return what this version of MNE calls a montage, given in any spelling."""
    known = {_spelling(each): each for each in mne.channels.get_builtin_montages()}
    wanted = _spelling(name)
    if wanted not in known and re.fullmatch(r"fsaverage10(05|10|20)", wanted):
        wanted = "standard1005"  # all that MNE 1.12 has on that head
    if wanted not in known:
        raise ValueError(
            f"The montage {name} is no file, and none of the standard names: "
            f"{listed(known.values(), len(known))}."
        )
    return known[wanted]


def template_places(info: mne.Info) -> Array:
    """Return each channel's place in MNI305 by its 10-05 name, or NaN; (n, 3)."""
    eeg, standard = is_eeg(info), _standard_positions(_ON_FSAVERAGE)
    keys = electrode_keys(np.array(info["ch_names"])[eeg])
    places = np.full((len(eeg), 3), np.nan)
    for row, key in zip(np.flatnonzero(eeg), keys, strict=True):
        places[row] = standard.get(key, np.nan)
    # Among other names, such as A1 to D32, a C3 means another place.
    if _possible_montages(keys) != [_TEN_FIVE] or (
        2 * np.isfinite(places[:, 0]).sum() < (eeg & is_placed(info)).sum()
    ):
        places[:] = np.nan
    return places


def places_on_fsaverage(info: mne.Info) -> Array:
    """Return electrodes and their places in MNI305, shape (n_electrodes, 2, 3).

    There are none unless the montage is one of MNE's that are given in that frame.
    """
    chosen = is_eeg(info) & is_good(info)
    keys = electrode_keys(np.array(info["ch_names"])[chosen])
    for montage in _ON_FSAVERAGE, _TEN_FIVE:
        known = np.array(
            [key in _standard_positions(montage) for key in keys], dtype=bool
        )
        if known.sum() < max(_FEWEST_TO_MATCH, len(keys) / 2):
            continue
        expected = np.array(
            [_standard_positions(montage)[key] for key in np.array(keys)[known]]
        )
        places = positions(info)[chosen][known]
        turn, misfit = _align(places, expected)
        if np.median(misfit) < _UNMEASURED and np.trace(turn) > _UPRIGHT:
            return np.stack([places, expected], axis=1)
    return np.empty((0, 2, 3))


def is_standard_cap(info: mne.Info) -> bool:
    """Tell whether the positions are a standard montage's, and were not digitised.

    No digitised cap is exactly symmetric, or fits a standard one exactly.
    """
    places = positions(info)[is_eeg(info) & is_good(info)]
    gaps = scipy.spatial.KDTree(places).query(places * [-1, 1, 1])[0]
    is_symmetric = np.median(gaps) < _UNMEASURED * np.median(lengths(places))
    return bool(is_symmetric or len(places_on_fsaverage(info)))


def check_reference(info: mne.Info) -> None:
    """Warn if the names show several references, or log that one is assumed."""
    chs = [ch for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_EEG_CH]
    by_name = {reference_in(ch["ch_name"]) for ch in chs} - {""}
    if len(by_name) > 1:
        warn(
            "The EEG channels' names show several references, "
            f"{listed(sorted(name.upper() for name in by_name))}, so sources will be "
            "misplaced. EEG needs one common reference; go back to data that have it."
        )
    elif chs and info["custom_ref_applied"]:
        log(REFERENCE_ASSUMPTION)


def reference_in(name: str) -> str:
    """Return the second electrode of a name such as "EEG Fp1-A2", if it has one."""
    pair = electrodes_in(name)
    return (
        pair[1]
        if len(pair) == 2 and set(pair) <= set(_standard_positions(_TEN_FIVE))
        else ""
    )


def electrodes_in(name: str) -> list[str]:
    """Return the electrodes in a name such as "EEG Fp1-A2", in lower case."""
    return re.split(r"\s*[-:]\s*", re.sub(r"^eeg[ _]+|[. ]+$", "", name.lower()))


def electrode_keys(names: Iterable[str], known: Container[str] = ()) -> list[str]:
    """Return the electrode that each channel's name means, such as "t7" for "EEG T3".

    A prefix or a suffix that most names share is dropped, if that makes them ``known``
    keys. By default the known keys are the 10-05 system's.
    """
    names, known = list(map(str, names)), known or _standard_positions(_TEN_FIVE)

    def keys_without(start: str, end: str) -> list[str]:
        bare = (name.removeprefix(start).removesuffix(end) for name in names)
        return [_RENAMED.get(key, key) for key, *_ in map(electrodes_in, bare)]

    def count_known(keys: list[str]) -> int:
        return sum(key in known for key in set(keys))

    plain = keys_without("", "")
    if 2 * count_known(plain) >= len(names):
        return plain
    ends = [end[::-1] for end in _shared_prefixes([name[::-1] for name in names])]
    best = max(
        starmap(keys_without, product(_shared_prefixes(names), ends)), key=count_known
    )
    return best if 2 * count_known(best) > len(names) else plain


def _shared_prefixes(names: list[str]) -> list[str]:
    """Return each prefix that over half of the names have, the empty one first."""
    starts = Counter(name[:k] for name in names for k in range(len(name)))
    return ["", *(s for s, count in starts.items() if s and 2 * count > len(names))]


def _best_fit(names: Array, places: Array) -> _Fit | None:
    """Fit each standard montage that has these names, and return the closest."""
    keys, fits = electrode_keys(names), []
    if all(re.fullmatch(r"0\d+", key) for key in keys):  # none, or "EEG 001": any cap
        return None
    for montage in _possible_montages(keys):
        standard = _standard_positions(montage)
        known = np.array([key in standard for key in keys], dtype=bool)
        fewest = 4 if montage == _TEN_FIVE else 16  # a few numbers fit by chance
        if known.sum() >= max(fewest, len(keys) / 2):
            expected = np.array([standard[key] for key in keys if key in standard])
            fits.append(_Fit(*_align(places[known], expected), names[known], montage))
    return min(fits, key=lambda fit: np.median(fit.misfit), default=None)


def _possible_montages(keys: list[str]) -> list[str]:
    """Return the standard montages that these names could come from."""
    for pattern, montages in _NUMBERED.items():
        numbered = [key for key in keys if re.fullmatch(pattern, key)]
        # C3 and F4 are numbered names too, but C30 and B1 can be nothing else.
        if len(numbered) > len(keys) / 2 and any(
            key not in _standard_positions(_TEN_FIVE) for key in numbered
        ):
            return list(montages)
    return [_TEN_FIVE]


def _spelling(name: str) -> str:
    """Normalise a montage's name. MNE 1.13 renamed "standard" to "colin27"."""
    return re.sub("[-_ ]", "", name.lower().replace("colin27", "standard"))


@cache
def _standard_positions(montage: str) -> dict[str, Array]:
    """Return a standard montage's positions, by their names in lower case."""
    places = standard_montage(montage).get_positions()["ch_pos"]
    return {name.lower(): place for name, place in places.items()}


def _align(given: Array, expected: Array) -> tuple[Array, Array]:
    """Return the turn or mirror from expected places to the given, and the misfits."""
    given, expected = (each - each.mean(axis=0) for each in (given, expected))
    given, expected = (
        each / (np.sqrt((each**2).sum(axis=1).mean()) or 1)
        for each in (given, expected)
    )
    # A slight pull to no turn settles electrodes that lie on a line or in a plane.
    left, _, right = np.linalg.svd(expected.T @ given / len(given) + 0.01 * np.eye(3))
    return left @ right, lengths(expected @ left @ right - given)


def _axis_name(direction: Array) -> str:
    axes = np.flatnonzero(np.abs(direction) > 0.35)
    return " ".join(f"{'+' if direction[k] > 0 else '-'}{'xyz'[k]}" for k in axes)
