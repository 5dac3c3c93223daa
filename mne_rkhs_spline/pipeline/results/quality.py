"""How good each person's data are, and who stands out in a group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from ...ball.arrays import Array, lengths
from ...base.messages import listed
from ...drawing.fields import UNITS
from ...head.subject_forward import gap_to_scalp
from ...head.template.fit import Digitisation, TemplateFit
from ...head.template.spaces import is_template
from ...model.operator import SplineInverse
from ...recording.info import is_eeg
from ...recording.montage import is_standard_cap
from ...sources.band_power import BandPower
from ...sources.explanation import Explanation
from ...sources.measured import Measured
from ..preparation import Prepared, Response
from .search import SearchResult
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

# Someone stands out who is this many times worse than the median.
_FACTOR = 2
# Less is usual in any study: a share of bad channels, and a gap in mm.
_USUALLY_BAD, _USUAL_GAP = 0.1, 5.0


@dataclass(frozen=True, kw_only=True)
class Quality:
    """One person's row of ``people.csv``. What is not known is NaN.

    Attributes
    ----------
    kept, left_out, counted : float, float, str
        How much of the data went in, and how much did not, in "trials" or "s".
    n_channels, n_bad, bad_channels : int, int, str
        The MEG and EEG channels, and those of them that were not used.
    noise, noise_unit : float, str
        The median channel's amplitude in one trial: in the band, or about the mean.
    cap, gap_mm : str, float
        "standard" or "measured", and the points' median distance from the scalp.
    verdict : str
        That of each window.
    """

    kept: float
    left_out: float
    counted: str
    n_channels: int
    n_bad: int
    bad_channels: str
    noise: float
    noise_unit: str
    cap: str
    gap_mm: float
    verdict: str

    @classmethod
    def of(
        cls,
        prepared: Prepared,
        inv: SplineInverse,
        mri: Path | None,
        explanation: Explanation | None,
        results: Sequence[SearchResult],
    ) -> Quality:
        """Describe the data that an operator took, and their searches if any."""
        picks = mne.pick_types(prepared.info, True, True, ref_meg=False, exclude=())
        names = np.array(prepared.info["ch_names"])[picks]
        bad = names[~np.isin(names, inv.ch_names)]
        kinds = np.array(inv.info.get_channel_types())
        kind = next(each for each in UNITS if each in kinds)
        rows, (unit, factor) = inv.to_channels[kinds == kind], UNITS[kind]
        variances = (rows @ _noise(prepared, inv, explanation) * rows).sum(axis=1)
        is_standard = is_eeg(inv.info).all() and is_standard_cap(inv.info)
        return cls(
            kept=prepared.kept,
            left_out=prepared.left_out,
            counted="trials" if isinstance(prepared, Response) else "s",
            n_channels=len(names),
            n_bad=len(bad),
            bad_channels=", ".join(bad),
            noise=factor * float(np.sqrt(np.median(variances))),
            noise_unit=unit,
            cap="standard" if is_standard else "measured",
            gap_mm=np.nan if is_standard and not mri else 1e3 * _gap(inv, mri),
            verdict=", ".join(each.sources.verdict for each in results),
        )


def _noise(
    prepared: Prepared, inv: SplineInverse, explanation: Explanation | None
) -> Array:
    """Return the whitened covariance of one trial, from the best that there is."""
    data = explanation and explanation.measured
    if isinstance(data, BandPower):
        return data.means[0, 0]
    if isinstance(data, Measured) and data.trials is not None:
        return data.trials.covariance
    if isinstance(data, Measured) and (before := data.baseline) is not None:
        assert isinstance(prepared, Response)
        return prepared.evoked.nave * before @ before.T / before.shape[1]
    return np.eye(inv.rank) * (inv.channels.noise_variance(1) or np.nan)


def _gap(inv: SplineInverse, mri: Path | None) -> float:
    """Return the median distance in m of the digitised points from the head's scalp."""
    if mri is not None:
        return gap_to_scalp(inv.info, mri, inv.sources.mri_head_t)[0]
    if inv.physics.sensors is None and not is_template(inv.src):
        return np.nan  # a forward has no scalp
    points, head = Digitisation.of(inv.info), inv.physics.head
    if is_template(inv.src):
        heights = TemplateFit(inv.sources.mri_head_t["trans"], points).skin_heights()
    else:
        heights = lengths(points.skin - head.centre) - head.shells.scalp
    return float(np.median(np.abs(heights))) if len(heights) else np.nan


def people_frame(people: Mapping[str, Quality | None]) -> pd.DataFrame:
    """Return a row for each person, with how they are an ``outlier``. None failed."""
    import pandas as pd

    rows = [
        asdict(own) if own else dict(verdict="no result") for own in people.values()
    ]
    frame = pd.DataFrame(rows, pd.Index(people, name="file"))
    share_bad, gaps = frame["n_bad"] / frame["n_channels"], frame["gap_mm"]
    kept = frame["kept"] / frame.groupby("counted")["kept"].transform("median")
    noise = frame["noise"] / frame.groupby("noise_unit")["noise"].transform("median")
    usual_gap = gaps.fillna(0).median()
    faults = {
        "few trials": kept < 1 / _FACTOR,
        "many bad channels": share_bad
        > max(_FACTOR * share_bad.median(), _USUALLY_BAD),
        "much noise": noise > _FACTOR,
        "very little noise": noise < 1 / _FACTOR**2,  # as from another unit or filter
        "a poor fit of the cap": gaps > max(_FACTOR * usual_gap, _USUAL_GAP),
    }
    marks = pd.DataFrame(faults)
    return frame.assign(outlier=[", ".join(marks.columns[r]) for r in marks.to_numpy()])


def people_table(frame: pd.DataFrame) -> Table:
    """Return the rows of :func:`people_frame` as the report shows them."""
    titles = "Data kept", "Bad channels", "Noise", "Cap's fit"
    rows = [_cells(row) for row in frame.itertuples()]
    return Table(
        {
            "Person": list(frame.index),
            **dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True)),
            "Verdict": [each or "-" for each in frame["verdict"]],
            "Outlier": list(frame["outlier"]),
        },
        "The noise is the median channel's amplitude in one trial, or in the band. The "
        "cap's fit is the median distance of the digitised points from the scalp. An "
        "outlier is over twice as bad as the median person, and still counts.",
        marked=list((frame["outlier"] != "") | frame["kept"].isna()),
    )


def _cells(row: Quality) -> tuple[str, ...]:
    if np.isnan(row.kept):
        return ("-",) * 4
    total = "" if np.isnan(row.left_out) else f" of {row.kept + row.left_out:.0f}"
    bad = listed(row.bad_channels.split(", "), 4)
    unknown_fit = "standard cap" if row.cap == "standard" else "-"
    return (
        f"{row.kept:.0f}{total} {row.counted}",
        f"{row.n_bad:.0f} of {row.n_channels:.0f}: {bad}" if row.n_bad else "none",
        f"{row.noise:.3g} {row.noise_unit}" if np.isfinite(row.noise) else "-",
        f"{row.gap_mm:.1f} mm" if np.isfinite(row.gap_mm) else unknown_fit,
    )
