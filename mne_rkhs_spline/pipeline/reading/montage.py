"""``--montage``: from a standard name or a file to the electrodes' places."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import defusedxml.ElementTree  # noqa: F401  (MNE uses it without importing it)
import mne
import numpy as np
from mne import channels

from ...base.log import warn
from ...base.messages import listed
from ...recording.info import is_eeg, is_placed, positions
from ...recording.montage import axes_by_names, electrode_keys, standard_montage
from .files import read_file
from .positions import in_metres, read_positions

# Files whose unit and axes MNE knows: angles on a sphere, and its own format.
_AS_THEY_ARE = dict.fromkeys(
    (".loc", ".locs", ".eloc", ".csd", ".elp", ".bvef"), channels.read_custom_montage
) | {".fif": channels.read_dig_fif}
# Digitisers' files, whose unit we find. Any other file is a table of positions.
_DIGITISED = {
    ".bvct": channels.read_dig_captrak,
    ".hpts": channels.read_dig_hpts,
    ".xml": channels.read_dig_egi,
}
_NUMBER = re.compile(r"(?:eeg|e|ch)?[ _]?(\d+)")
# What EGI's recordings call the electrode that its coordinates give last.
_VERTEX = "vref", "cz", "ref", "vertex reference"


def set_montage(inst: Any, wanted: str | channels.DigMontage) -> None:
    """Place the electrodes of Evoked, Epochs or Raw, whatever their names' case."""
    kinds = np.array(inst.get_channel_types())
    untyped = not {"eeg", "mag", "grad"} & set(kinds)  # as from FieldTrip
    names = np.array(inst.ch_names)[kinds == ("misc" if untyped else "eeg")].tolist()
    if not names:
        raise ValueError("The data have no EEG, so leave --montage out.")
    montage = _read_montage(wanted) if isinstance(wanted, str) else wanted.copy()
    is_own = not isinstance(wanted, str) or Path(wanted).is_file()
    known = electrode_keys(montage.ch_names)
    matched = _matched(montage.ch_names, names, known, electrode_keys(names, {*known}))
    if len(matched) < len(names) / 2 and is_own:
        matched = max(matched, _by_number(montage.ch_names, names), key=len)
    if not matched:
        raise ValueError(
            f"The montage {wanted} has none of the data's electrodes. It has "
            f"{listed(montage.ch_names, 6)}, and the data have {listed(names, 6)}. "
            "Give the montage of this cap."
        )
    # MNE would warn of a place for the EOG, or any other channel but the reference.
    others = set(montage.ch_names) & (set(inst.ch_names) - {*names, "REF"})
    new_names = {name: f"unused {name}" for name in others} | matched
    if renamed := {old: new for old, new in new_names.items() if old != new}:
        montage.rename_channels(renamed)
    if untyped:
        types = dict.fromkeys(matched.values(), "eeg")
        inst.set_channel_types(types, on_unit_change="ignore")
        inst.set_montage(None)  # they share one array of whole numbers
    inst.set_montage(montage, on_missing="ignore")  # the operator names the missing


def turn_to_head_axes(inst: Any) -> None:
    """Swap or flip a cap's axes, if its standard names show that they are wrong."""
    chosen = is_eeg(inst.info) & is_placed(inst.info)
    names = np.array(inst.ch_names)[chosen].tolist()
    places = positions(inst.info)[chosen]
    axes = None if "meg" in inst else axes_by_names(names, places)
    if axes is None or (axes == np.eye(3)).all():
        return
    warn(
        "The electrodes' positions are in other axes than head coordinates, so they "
        "are turned to suit their names. Any fiducials and head shape are not used."
    )
    turned = dict(zip(names, places @ axes.T, strict=True))
    montage = channels.make_dig_montage(turned, coord_frame="head")
    inst.set_montage(montage, on_missing="ignore")


def check_placed(info: mne.Info) -> None:
    """Warn of MEG with no head position, and refuse EEG with no electrode placed."""
    kinds, trans = set(info.get_channel_types()), info["dev_head_t"]
    if len(mne.pick_types(info, meg=True, ref_meg=False)):
        is_identity = trans is not None and (trans["trans"] == np.eye(4)).all()
        if is_identity and not info["dig"]:
            warn(
                "The file does not say where the head was in the helmet, so places may "
                "be centimetres off. For KIT, read it in MNE with its mrk, elp and hsp "
                "files, and save it as FIF."
            )
    elif kinds & {"eeg", "misc"} and not (is_placed(info) & is_eeg(info)).any():
        raise ValueError(
            "The electrodes have no positions. Pass --montage with a standard name, "
            "such as fsaverage_1005, biosemi64 or GSN-HydroCel-129, or with a file of "
            f"positions. The channels are {listed(info['ch_names'], 8)}."
        )


def _matched(
    own: list[str], names: list[str], own_keys: Sequence[object], keys: Sequence[object]
) -> dict[str, str]:
    """Map a montage's ``own`` names to the data's: the same name, or the same key."""
    matched = {name: name for name in names if name in own}
    others = {key: n for key, n in zip(own_keys, own, strict=True) if n not in matched}
    others.pop(None, None)
    for name, key in zip(names, keys, strict=True):
        if name not in own and key in others:
            matched[others.pop(key)] = name
    return matched


def _by_number(own: list[str], names: list[str]) -> dict[str, str]:
    """Map a montage's names to the data's by number, as in "EEG 001", "E1" or "1"."""

    def number(name: str) -> int | None:
        match = _NUMBER.fullmatch(name.lower())
        return int(match[1]) if match else None

    matched = _matched(own, names, [*map(number, own)], [*map(number, names)])
    vertex = [name for name in names if name.lower() in _VERTEX and name not in own]
    numbered = [name for name in own if number(name)]
    if vertex and len(numbered) == len(matched) + 1:
        matched.setdefault(numbered[-1], vertex[0])
    return matched


def _read_montage(wanted: str) -> channels.DigMontage:
    """Return a standard montage by its name, or read one from a file."""
    path, what = Path(wanted), "electrodes' positions"
    if not path.is_file():
        return standard_montage(wanted)
    suffix = path.suffix.lower()
    suffix = ".loc" if suffix == ".txt" and _has_angles(path) else suffix
    if suffix in _AS_THEY_ARE:
        return read_file(path, what, _AS_THEY_ARE[suffix])
    if suffix in _DIGITISED:
        montage = read_file(path, what, _DIGITISED[suffix])
        given = montage.get_positions()
        fiducials = {k: given[k] for k in ("nasion", "lpa", "rpa")}
        places = given["ch_pos"] | {k: p for k, p in fiducials.items() if p is not None}
        points = in_metres(places, given["hsp"], path)
    else:
        points = read_positions(path)
    return channels.make_dig_montage(**points)


def _has_angles(path: Path) -> bool:
    with path.open("rb") as file:
        titles = file.readline(1000).lower().split()
    return b"theta" in titles and b"x" not in titles
