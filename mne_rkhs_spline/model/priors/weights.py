"""MNE's ``loose``, ``fixed`` and ``depth``, as variances of a forward's dipoles."""

from __future__ import annotations

from numbers import Real
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from ...ball.arrays import Array
from ...base.log import calling_mne
from ...base.messages import listed
from ...head.forward import forward_frames, forward_lead
from ...head.sources import Sources
from ...recording.channels import Channels
from ...recording.info import is_eeg
from ...recording.noise import whitener_as_covariance

Loose: TypeAlias = float | dict[str, float] | str | None
Depth: TypeAlias = float | dict[str, Any] | None

_KINDS = dict(surf="surface", vol="volume", discrete="discrete")


def tangential_variances(forward: mne.Forward, loose: Loose, fixed: object) -> Array:
    """Return each source's variance across its normal, against that along it.

    This is MNE's rule, except that None means free, and a fixed forward stays fixed.
    """
    fixed = bool(fixed) if isinstance(fixed, np.bool_ | int) else fixed
    if fixed not in (True, False, None, "auto"):
        raise ValueError(f"fixed must be True, False or 'auto', got {fixed!r}.")
    src, free = forward["src"], forward["source_ori"] != FIFF.FIFFV_MNE_FIXED_ORI
    kinds, held = [_KINDS[space["type"]] for space in src], fixed is True or not free
    by_kind: Any = loose
    if loose is None or loose == "auto":
        by_kind = 0 if held else 0.2 if loose and src.kind == "surface" else 1
    if not isinstance(by_kind, dict):
        by_kind = dict.fromkeys(kinds, by_kind)
    values = list(by_kind.values())
    if set(by_kind) != set(kinds) or not all(
        isinstance(each, Real) and 0 <= float(each) <= 1 for each in values
    ):
        raise ValueError(
            "loose must be from 0 to 1, 'auto', or a dict of such numbers for "
            f"{listed(sorted(set(kinds)))}; got {loose!r}."
        )
    if (held and any(values)) or (fixed is False and not all(values)):
        raise ValueError(
            f"loose={loose!r} and fixed={fixed!r} do not go together with a forward of "
            f"{'free' if free else 'fixed'} orientation. Fixed sources have loose=0."
        )
    if free and by_kind.get("volume", 1) != 1:
        raise ValueError(
            "A volume has no normals to fix sources to; leave them free. For a mixed "
            "source space, pass loose=dict(surface=0.2, volume=1.0)."
        )
    return np.repeat([float(by_kind[k]) for k in kinds], [s["nuse"] for s in src])


def dipole_variances(
    forward: mne.Forward,
    sources: Sources,
    channels: Channels,
    tangential: Array,
    depth: Depth,
) -> Array:
    """Return MNE's source covariance along each source's directions, in rows."""
    variances = np.c_[tangential, tangential, np.ones(len(sources))]
    options = depth_options(depth)
    if options["exp"]:
        variances *= _depth_weights(forward, sources, channels, options)
    return variances[:, -1:] if sources.fixed else variances


def depth_options(depth: Depth) -> dict[str, Any]:
    """Return a ``depth`` argument, filled in as ``make_inverse_operator`` does."""
    defaults = mne.defaults.DEFAULTS["depth_mne"]
    options = defaults | (depth if isinstance(depth, dict) else dict(exp=depth))
    exponent = options["exp"] or 0
    valid = isinstance(exponent, Real) and 0 <= float(exponent) < np.inf
    if not valid or set(options) != set(defaults):
        raise ValueError(
            "depth must be None, a number from 0, or a dict with keys from "
            f"{listed(defaults)}; got {depth!r}."
        )
    return options


def _depth_weights(
    forward: mne.Forward, sources: Sources, channels: Channels, options: dict[str, Any]
) -> Array:
    options, frames = dict(options), sources.directions
    if not options.pop("allow_fixed_depth") and sources.fixed:
        frames = forward_frames(forward)  # MNE weighs before it fixes
    gain = frames @ forward_lead(forward, channels.names)
    free = frames.shape[1] == 3
    plain = mne.Forward(
        sol=dict(data=np.ascontiguousarray(gain.reshape(-1, gain.shape[2]).T)),
        source_ori=FIFF.FIFFV_MNE_FREE_ORI if free else FIFF.FIFFV_MNE_FIXED_ORI,
    )
    if options["limit_depth_chs"] == "whiten":
        n_eeg = int(channels.whitener[:, is_eeg(channels.info)].any(axis=1).sum())
        meg = dict.fromkeys(("meg", "mag", "grad"), channels.rank - n_eeg)
        options["rank"] = dict(meg, eeg=n_eeg)
        options["noise_cov"] = whitener_as_covariance(channels.whitener, channels.names)
    with calling_mne(), np.errstate(divide="ignore", invalid="ignore"):
        weights = mne.forward.compute_depth_prior(plain, channels.info, **options)
    if not np.isfinite(weights).all():
        raise ValueError(
            "Some sources of the forward reach no sensor, so their depth weights are "
            "infinite. Leave out sources at the centre of a sphere model or outside it."
        )
    return weights.reshape(len(sources), -1)
