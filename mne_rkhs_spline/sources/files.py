"""Files of sources. Their keys are the fields of the class that they hold."""

from __future__ import annotations

from dataclasses import fields
from os import PathLike
from typing import Any

import numpy as np

from ..base.fif import Entry
from ..base.stored import Format
from ..head.atlas import built_in_name
from ..head.sources import Sources
from ..head.sphere import Head
from ..recording.channels import Channels
from ..search.posterior import Law

SOURCES_FILE = Format(
    "mne_rkhs_spline_sources",
    1,
    "sources file",
    "Save the sources again. For an operator, use read_spline_inverse.",
)
# The fields that are no plain arrays, and store themselves.
_PARTS: dict[str, Any] = dict(
    _channels=Channels, _head=Head, _sources=Sources, _grid=Sources
)


def write_sources(sources: Any, fname: str | PathLike, overwrite: bool) -> None:
    """Write the sources of a response, a rhythm or a group."""
    values = {each.name: getattr(sources, each.name) for each in fields(sources)}
    # Another atlas may be an object, or a file that only this machine has.
    values["atlas"] = built_in_name(sources.atlas) or "AAL"
    if "_laws" in values:  # one person's
        values.update(
            {name: values[name].entry() for name in _PARTS},
            kind=sources.kind.tolist(),
            _laws=[vars(law) for law in sources._laws],
        )
        if sources._grid is sources._sources:
            values["_grid"] = None
    contents = dict(type=type(sources).__name__, fields=values)
    SOURCES_FILE.write(fname, contents, overwrite)


def fields_of(contents: Entry) -> Entry:
    """Return the fields that :func:`write_sources` stored."""
    values = contents["fields"]
    if "_laws" in values:
        for name, part in _PARTS.items():
            values[name] = values[name] and part.from_entry(values[name])
        values.update(
            kind=np.array(values["kind"], dtype=str),
            _laws=[Law(**law) for law in values["_laws"]],
            _grid=values["_grid"] or values["_sources"],
        )
    return values
