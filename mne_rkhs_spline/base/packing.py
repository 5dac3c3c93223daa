"""Our own objects as NumPy's ``.npz``, for this version of the code alone to read.

It holds arrays and JSON, and no pickle, so reading a stranger's file runs no code.
"""

from __future__ import annotations

import json
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..ball.arrays import Array
from .log import calling_mne

if TYPE_CHECKING:
    import pandas as pd

_PACKAGE = __name__.partition(".")[0]


def write_packed(path: Path, value: object) -> None:
    """Write a tree of dataclasses, containers, arrays, data frames and averages."""
    arrays: list[Array] = []
    tree = json.dumps(_packed(value, arrays)).encode()
    np.savez(path, *arrays, tree=np.frombuffer(tree, np.uint8))


def read_packed(path: Path) -> Any:
    """Return what :func:`write_packed` wrote. A changed byte fails its checksum."""
    with path.open("rb") as file, np.load(file) as stored, calling_mne():
        return _unpacked(json.loads(stored["tree"].tobytes()), stored)


def _packed(value: Any, arrays: list[Array]) -> Any:
    """Return a number or a text as it is, and else a list of a kind and its parts."""
    import pandas as pd

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return ["array", len(arrays) - 1]
    kind, parts = type(value).__name__, value
    if isinstance(value, dict):
        kind, parts = "dict", value.items()
    elif isinstance(value, slice):
        parts = value.start, value.stop, value.step
    elif isinstance(value, pd.DataFrame):
        columns = [_cells(column) for _, column in value.items()]
        index = value.index.name, _cells(value.index)
        parts = list(value.columns), columns, *index, value.attrs
    elif isinstance(value, mne.Evoked):
        info = json.dumps(value.info.to_json_dict())
        kind, parts = "Evoked", (value.data, info, value.tmin, value.comment)
    elif is_dataclass(value):
        kind = f"{type(value).__module__}:{kind}"
        parts = [getattr(value, each.name) for each in fields(value)]
    elif type(value) not in (list, tuple):
        raise TypeError(f"Cannot pack a {kind}.")
    return [kind, *(_packed(part, arrays) for part in parts)]


def _cells(column: pd.Series | pd.Index) -> Array | list[Any]:
    """Return a column's numbers, or else its cells as a table would write them."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()
    cells = column.to_numpy(object, na_value=None).tolist()
    return [c if isinstance(c, str | int | float | None) else str(c) for c in cells]


def _unpacked(tree: Any, stored: Any) -> Any:
    import pandas as pd

    if not isinstance(tree, list):
        return tree
    kind, *parts = tree
    parts = [_unpacked(part, stored) for part in parts]
    match kind, parts:
        case "array", [number]:
            return stored[f"arr_{number}"]
        case "list" | "tuple" | "dict", _:
            return dict(list=list, tuple=tuple, dict=dict)[kind](parts)
        case "slice", _:
            return slice(*parts)
        case "DataFrame", [titles, columns, name, index, attrs]:
            frame = pd.DataFrame(dict(enumerate(columns)), pd.Index(index, name=name))
            frame.columns, frame.attrs = titles, attrs
            return frame
        case "Evoked", [data, info, tmin, comment]:
            info = mne.Info.from_json_dict(json.loads(info))
            return mne.EvokedArray(data, info, 0, comment).shift_time(tmin, False)
    module, _, name = kind.partition(":")
    is_ours = module.partition(".")[0] == _PACKAGE
    cls: Any = getattr(import_module(module), name) if is_ours else None
    return cls(**dict(zip((each.name for each in fields(cls)), parts, strict=True)))
