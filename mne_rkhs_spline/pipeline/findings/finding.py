"""What the analyses of a response and of a rhythm have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import mne

from ...ball.arrays import Array
from ...base.log import calling_mne, warn
from ...model.operator import SplineInverse
from ..brain_map import BrainMap
from ..options import Options
from ..report.answer import Answer

if TYPE_CHECKING:
    import pandas as pd


class Account(NamedTuple):
    """What a report tells of a run, and any sources that are known to be true."""

    tally: str
    steps: Sequence[str]
    warnings: Sequence[str]
    truth: Sequence[mne.Dipole]


@dataclass(frozen=True, eq=False)
class Finding(ABC):
    """Sources, an ``estimate`` of the whole brain by an ``estimator``, and its map."""

    options: Options
    answer: Answer
    estimate: Any
    estimator: SplineInverse
    brain_map: BrainMap | None
    doubts: list[str]
    remark: str

    @property
    def leakage(self) -> pd.DataFrame | None:
        """The cross-talk of the regions, if they are time courses."""
        return None

    def write(self, folder: Path) -> None:
        """Write all files but the pictures and the table of sources."""
        with calling_mne():
            self.estimate.save(folder / "estimate-stc.h5", ftype="h5")
        self.estimator.save(folder / "operator-spline.h5")
        if self.brain_map is not None:
            self.brain_map.write(folder)

    @abstractmethod
    def add_pages(self, report: mne.Report, folder: Path, account: Account) -> None:
        """Write the pictures, and add them to a report with their text."""


def map_if_any(answer: Answer, make: Callable[[Array], BrainMap]) -> BrainMap | None:
    """Return the results in MNI, if there can be any; the others do without them."""
    if answer.to_mni is None:
        return None
    try:
        return make(answer.to_mni)
    except ValueError as error:
        warn(f"There is no map and no table of regions. {error}")
        return None
