"""A slope's regressor: a number for each trial, or for each person."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import calling_mne, warn
from ..base.messages import listed
from ..groups.people import Data, Person, Window
from ..recording.streams import EpochStream
from ..search.constants import FEWEST
from ..sources.artefacts import without_copies
from ..sources.band_power import BandPower


def column_of(epochs: Any, name: str) -> Array:
    """Return a column of the metadata as numbers, with NaN where it is empty."""
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"The regressor {name!r} is a column of the trials' metadata, so it needs "
            f"Epochs, got {type(epochs).__name__}. Or give a number for each person."
        )
    columns = [] if epochs.metadata is None else list(epochs.metadata.columns)
    if name not in columns:
        raise ValueError(
            f"The epochs' metadata have no column {name!r}. Give the regressor as one "
            f"of: {listed(map(repr, columns)) or 'none'}."
        )
    return as_numbers(epochs.metadata[name], name)


def as_numbers(values: Any, name: str) -> Array:
    """Return a regressor's values, with NaN for those that are missing."""
    import pandas as pd

    given = pd.Series(list(values), dtype=object).replace(["", "n/a"], None)
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if (odd := ~np.isfinite(numbers) & given.notna().to_numpy()).any():
        raise ValueError(
            f"The regressor {name!r} has {given[odd].iloc[0]!r}, which is no number. "
            "Give numbers, and NaN for none. For two kinds, test a contrast."
        )
    return numbers


def known_rows(values: Array, name: str, pieces: str) -> Array:
    """Return the rows that have a value. Count the others, and refuse a constant."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(np.unique(values[rows])) < 2:
        what = f"is always {values[rows[0]]:g}" if len(rows) else "has no value"
        raise ValueError(
            f"The regressor {name!r} {what} in these {pieces}, so there is no slope. "
            "Give one that varies."
        )
    if missing := len(values) - len(rows):
        warn(f"{missing} of {len(values)} {pieces} have no {name!r}, and are left out.")
    return rows


def with_values(
    person: Person, values: Array, name: str, window: Window
) -> tuple[Data, Array]:
    """Read the trials that have a value. Return the usable ones and their values."""
    rows = known_rows(values, name, "trials")
    with calling_mne():
        epochs = person.inst[rows].load_data()
    values = values[np.isin(person.inst.selection, epochs.selection)]
    if len(epochs) < FEWEST:
        raise ValueError(
            f"Only {len(epochs)} trials have {name!r}. A slope takes {FEWEST} or more."
        )
    kept = [k for k, _ in without_copies(EpochStream(epochs, person.inv.channels))]
    if len(kept) < len(epochs):
        epochs, values = epochs[kept], values[kept]
    data = replace(person, inst=epochs).read(window, by_trial=True)
    if isinstance(data, BandPower):
        return data, values
    if data.trials is None:
        raise ValueError("The trials are flat, or too few are left for a slope.")
    values = values[list(data.trials.rows)]
    known_rows(values, name, "trials")
    return data, values


def of_people(regressor: Any, names: Sequence[str]) -> Array:
    """Return one number for each person, from a list or by their names."""
    if hasattr(regressor, "keys") and set(names) <= set(map(str, regressor.keys())):
        by_name = {str(name): value for name, value in regressor.items()}
        regressor = [by_name[name] for name in names]
    if isinstance(regressor, Mapping) or np.shape(regressor) != (len(names),):
        raise ValueError(
            "regressor must be the name of a column of the epochs' metadata, or a "
            f"number for each of the {len(names)} people, in their order or by name."
        )
    return as_numbers(regressor, "regressor")
