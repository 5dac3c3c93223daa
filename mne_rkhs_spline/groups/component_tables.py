"""People's tables of components: their checks, their places and their topographies."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..ball.arrays import Array, lengths
from ..base.limits import MAX_CHANNELS, check_size
from ..base.log import warn
from ..base.messages import check_type, listed
from ..drawing.components import SCALP
from ..sources.components import BRAIN_KINDS
from .common import like_signs
from .people import Copies, named, naming

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = [*"xyz", "error_mm"]
# In mm: no brain reaches further from the origin of MNI152.
_FURTHEST = 150


def brain_components(tables: Any) -> dict[str, pd.DataFrame]:
    """Return the brain's components of each person who has any, and is no copy."""
    result, copies = {}, Copies()
    for name, table in named(tables, "tables").items():
        with naming(name):
            own = _checked(table)
            mark = str(sorted(own[_NUMBERS].round(1).to_numpy().tolist()))
            if own.empty:
                warn("No component is 'brain' or 'pair', so this person is left out.")
            elif first := copies.first_with(mark, name):
                warn(
                    f"These are the same components as those of {first}, and count "
                    "only once. Clusters need each person's own ICA."
                )
            else:
                result[name] = own
    if len(result) < 2:
        raise ValueError(
            f"Clusters need two people with brain components, and there are "
            f"{len(result)}. Give a table of each person's own ICA."
        )
    return result


def _checked(table: Any) -> pd.DataFrame:
    import pandas as pd

    hint = "It is what locate_spline_components returns."
    check_type(table, pd.DataFrame, "Each table", hint)
    if missing := [name for name in ("kind", *_NUMBERS) if name not in table]:
        raise ValueError(
            f"The table lacks {listed(missing)}. Give all the columns of "
            "locate_spline_components."
        )
    if "component" in table:  # as it is when read from a file
        table = table.set_index("component")
    if table.index.has_duplicates:
        raise ValueError(
            "The table has a component twice. If it is of several people, split it: "
            "dict(list(table.groupby('file')))."
        )
    check_size(len(table), MAX_CHANNELS, "components", "Give one person's ICA.")
    table = table[table["kind"].isin(BRAIN_KINDS)]
    numbers = table[_NUMBERS].apply(pd.to_numeric, errors="coerce").astype(float)
    if not ((numbers.abs() < _FURTHEST).all(axis=None) and all(numbers.error_mm > 0)):
        raise ValueError(
            "Some components have no place in MNI152, or no error, in mm. Locate them "
            "with an operator on the template, or give subject and subjects_dir."
        )
    return table.assign(**numbers)


def mean_topography(members: list[tuple[pd.DataFrame, int]]) -> Array | None:
    """Return the mean at ``SCALP`` of some tables' components, as far as it is known.

    Each has the same size. EEG and MEG do not mix, so it is of the commoner.
    """
    known = [
        (table.attrs["topographies"], str(number))
        for table, number in members
        # With another index, the numbers may be those of other components.
        if "topographies" in table.attrs and table.index.name == "component"
    ]
    known = [(own, number) for own, number in known if number in own["patterns"]]
    if not known:
        return None
    kind = Counter(own["kind"] for own, _ in known).most_common(1)[0][0]
    rows = np.array(
        [
            scipy.interpolate.RBFInterpolator(
                own["sensors"], own["patterns"][number], smoothing=1e-4
            )(SCALP)
            for own, number in known
            if own["kind"] == kind
        ]
    )
    rows -= rows.mean(axis=1, keepdims=True)  # since each cap has its own reference
    rows /= lengths(rows)[:, None]
    return (like_signs(rows) * rows).mean(axis=0)
