"""Results in MNI152, which are alike for all heads: a map, and regions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array
from ..base.limits import MAX_IMAGES, check_size
from ..base.log import calling_mne, warn
from ..base.reuse import reusable
from ..groups.common import at_times, interpolation, shared_times
from ..head.atlas import AtlasLike
from ..head.regions import Regions
from ..head.template.volume import Volume
from ..methods.apply import apply_spline_inverse
from ..methods.regions import extract_spline_regions
from ..model.estimate import SplineEstimate, estimate_in_mni, timing_of
from ..model.operator import SplineInverse
from .options import Options
from .saving import of_window, write_image, write_table

if TYPE_CHECKING:
    import pandas as pd

#: The map's voxels are the template's own.
MAP = Volume(7.0)
# People's peaks differ by up to this factor from the median; artefacts by more.
_USUAL_RANGE = 3.0


@dataclass(frozen=True, eq=False)
class BrainMap:
    """A standardised map on the template's volume, and each region's time course.

    ``values`` is (n_voxels, n_times), and NaN where the head has no source.
    """

    values: Array
    regions: mne.Evoked

    unit: ClassVar[str | None] = None

    @classmethod
    def of(
        cls,
        evoked: mne.Evoked,
        inv: SplineInverse,
        options: Options,
        atlas: AtlasLike,
        to_mni: Array,
    ) -> BrainMap:
        """Return the map and the regions of a response."""
        check_size(len(evoked.times), MAX_IMAGES, "samples for NIfTI", "Pass --tmax.")
        deep, lambda2, method = inv.in_depth(), options.lambda2, options.method
        regions = extract_spline_regions(evoked, inv, lambda2, atlas, method=method)
        # The plain current shows no depth, and so makes no map of a volume.
        method = "sLORETA" if method in ("spline", "MNE") else method
        values = np.abs(apply_spline_inverse(evoked, deep, lambda2, method).data)
        return cls(_on_voxels(values, deep, to_mni), regions)

    @staticmethod
    def mean(by_name: Mapping[str, BrainMap]) -> BrainMap | None:
        """Average the voxels, regions and times that all have, if there are any.

        A map far larger than the others counts less, so no artefact can rule.
        """
        maps, weights = list(by_name.values()), _weights(by_name)
        coarsest, times = _shared_times([one.regions for one in maps])
        names = [
            name
            for name in coarsest.ch_names
            if all(name in one.regions.ch_names for one in maps)
        ]
        if not (len(times) and names):
            return None

        def averaged(values_of: Callable[[BrainMap], Array]) -> Array:
            each = (at_times(values_of(one), one.regions.times, times) for one in maps)
            return np.asarray(sum(map(np.multiply, each, weights.tolist())))

        with calling_mne():
            regions = coarsest.copy().pick(names).crop(times[0], times[-1])
            regions.data = averaged(lambda one: one.regions.get_data(names))
        regions.nave = len(maps)
        return type(maps[0])(averaged(lambda one: one.values), regions)

    def estimate(self) -> SplineEstimate:
        """Return the map as an estimate in MNI152."""
        values, timing = np.nan_to_num(self.values), timing_of(self.regions)
        return estimate_in_mni(MAP, values, timing, self.unit or "Mean map")

    def write(self, folder: Path, number: int = 1) -> None:
        """Write the image and the table, for the window of this ``number``."""
        write_image(self.estimate(), folder / of_window("map.nii.gz", number))
        write_table(self.table(), folder / of_window("regions.csv", number))

    def table(self) -> pd.DataFrame:
        """Return a row for each time, and a column for each region."""
        import pandas as pd

        regions = self.regions
        table = pd.DataFrame(regions.data.T, regions.times, regions.ch_names)
        return table.rename_axis("time_s")


class ChangeMap(BrainMap):
    """One sample of a change in power, in dB. Each region has its mean."""

    unit = "dB"

    @classmethod
    def of_estimate(
        cls, stc: Any, inv: SplineInverse, atlas: AtlasLike, to_mni: Array
    ) -> ChangeMap:
        """Return the map and the regions of an operator's estimate in dB."""
        regions = Regions.of(atlas, inv.sources, inv.info, (None, None))
        with calling_mne():
            info = mne.create_info(regions.names, 1.0)
            means = mne.EvokedArray(regions.shares @ stc.data, info)
        return cls(_on_voxels(stc.data, inv, to_mni), means)

    def table(self) -> pd.DataFrame:
        """Return a row for each region."""
        return super().table().T.set_axis(["change_dB"], axis=1).rename_axis("region")


def _weights(maps: Mapping[str, BrainMap]) -> Array:
    """Return each map's weight in a mean, which falls fast beyond the usual size."""
    peaks = np.array(
        [
            [np.nanmax(np.abs(one.values)), np.abs(one.regions.data).max()]
            for one in maps.values()
        ]
    )
    usual = np.quantile(peaks, 0.5, axis=0, method="lower")
    factors = (peaks / np.where(usual > 0, usual, np.inf)).max(axis=1)
    for name, factor in zip(maps, factors, strict=True):
        if factor > 2 * _USUAL_RANGE:
            warn(
                f"{name}: The map is {factor:.0f} times as large as the usual one, as "
                "from an artefact, so it counts less in the group's mean."
            )
    weights = np.maximum(factors / _USUAL_RANGE, 1) ** -2
    return weights / weights.sum()


def _on_voxels(values: Array, inv: SplineInverse, to_mni: Array) -> Array:
    """Interpolate the sources' values on the map's voxels; NaN far from any."""
    points = apply_trans(to_mni, inv.sources.points)
    weights = reusable(interpolation)(points, MAP.places())
    values = weights.astype(np.float32) @ values.astype(np.float32)
    values[weights.sum(axis=1) == 0] = np.nan
    return values


def _shared_times(evokeds: Sequence[mne.Evoked]) -> tuple[mne.Evoked, Array]:
    """Return the most coarsely sampled evoked, and its times that all cover."""
    each = [one.times for one in evokeds]
    times = shared_times(each)
    holders = (one for one in evokeds if np.isin(times, one.times).all())
    coarsest = min(holders, key=lambda one: one.info["sfreq"])
    if any(
        t.shape != times.shape or not np.allclose(t, times, atol=1e-6) for t in each
    ):
        warn(
            "The files' times differ. The mean is over the span that all have, at the "
            "lowest sampling rate."
        )
    return coarsest, times
