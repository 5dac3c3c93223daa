"""The channels of an operator: how to read their data, and whiten them."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import mne
import numpy as np

from ..ball.arrays import Array, lengths
from ..base.fif import Entry, from_fif, to_fif
from ..base.log import warn
from ..base.messages import check_type
from ..base.mne_private import set_info
from .checks import check_channels, check_nave, check_samples, match_channels
from .info import is_eeg, is_placed
from .noise import Rank, covariance_matrix, make_whitener
from .projectors import projected

# All that a file keeps of an Info. The rest can name the subject, and is not needed.
_SAVED = [
    "chs",
    "projs",
    "dig",
    "dev_head_t",
    "ctf_head_t",
    "dev_ctf_t",
    "sfreq",
    "highpass",
    "lowpass",
    "line_freq",
]


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels that an operator uses, and the whitener of their noise.

    Attributes
    ----------
    info : mne.Info
        These channels alone, with all projectors and an average EEG reference.
    whitener : ndarray, shape (rank, n_channels)
        The whitening matrix, with the projectors included.
    colourer : ndarray, shape (n_channels, rank)
        The matrix that takes whitened data back to the channels.
    noise_is_known : bool
        False for an ad hoc covariance, whose scale means nothing.
    """

    info: mne.Info
    whitener: Array
    colourer: Array
    noise_is_known: bool

    @classmethod
    def of(
        cls, used: mne.Info, noise_cov: mne.Covariance | None, rank: Rank
    ) -> Channels:
        """Compute the whitener for the channels that ``used_info`` chose."""
        return cls(used, *make_whitener(used, noise_cov, rank), noise_cov is not None)

    @property
    def names(self) -> list[str]:
        """The channels' names."""
        return list(self.info["ch_names"])

    @property
    def rank(self) -> int:
        """The number of whitened channels."""
        return len(self.whitener)

    @property
    def are_placed(self) -> bool:
        """Whether all channels have a position in head coordinates."""
        in_head = self.info["dev_head_t"] is not None or is_eeg(self.info).all()
        return bool(in_head and is_placed(self.info).all())

    @property
    def noise_has_patterns(self) -> bool:
        """Whether the noise is correlated between channels, beyond the projectors."""
        rows = self.colourer / np.maximum(lengths(self.colourer), 1e-300)[:, None]
        return bool(((rows.T @ rows) ** 2).sum() > 1.5 * len(rows) ** 2 / self.rank)

    def noise_variance(self, nave: float) -> float | None:
        """Return the whitened noise's variance in a mean of trials, if it is known."""
        return 1 / nave if self.noise_is_known else None

    def with_noise(self, factor: float) -> Channels:
        """Return a copy whose noise variance is multiplied by a factor."""
        root = np.sqrt(factor)
        return replace(
            self, whitener=self.whitener / root, colourer=self.colourer * root
        )

    def match(self, info: mne.Info) -> Array:
        """Check that data suit these channels, and return their indices in them."""
        return match_channels(self.info, info)

    def data_of(self, evoked: mne.Evoked, *, real: bool = False) -> Array:
        """Return an evoked's checked data, shape (n_channels, n_times)."""
        check_type(evoked, mne.Evoked, "evoked", "Pass one condition.")
        check_nave(evoked.nave)
        if real and np.iscomplexobj(evoked.data):
            raise TypeError("This method needs real data; take the real part.")
        if evoked.kind == "standard_error":
            warn(
                f"{evoked.comment!r} is a standard error, which no current can "
                "explain. Use the average, which mne.read_evokeds gives by name."
            )
        return check_samples(evoked.data[self.match(evoked.info)], self.info)

    def covariance_of(self, cov: mne.Covariance, info: mne.Info) -> Array:
        """Return a checked data covariance, shape (n_channels, n_channels)."""
        check_type(cov, mne.Covariance, "cov")
        check_type(info, mne.Info, "info")
        self.match(info)
        check_channels(self.info, cov["names"], cov["bads"], cov["projs"], "covariance")
        return covariance_matrix(cov, self.names, "data covariance")

    def residual(
        self, evoked: mne.Evoked, explained: Array | None = None
    ) -> mne.Evoked:
        """Return the projected data minus ``explained``, a whitened field.

        The evoked must have passed :meth:`data_of`. Other channels stay, as in MNE.
        """
        residual = evoked.copy()
        picks = mne.pick_channels(evoked.ch_names, self.names, ordered=True)
        residual.data[picks] = projected(evoked.data[picks], self.info)
        if explained is not None:
            residual.data[picks] -= self.colourer @ explained
        return residual

    def entry(self) -> Entry:
        """Return the arrays for a file. Names are kept apart, as FIF limits them."""
        source, info = self.info.copy(), mne.create_info(len(self.names), 1.0)
        set_info(info, **{key: source[key] for key in _SAVED if key in source})
        numbers: dict[str, int] = defaultdict(count().__next__)
        _rename(info, lambda name: str(numbers[name]))
        return dict(
            info=to_fif(lambda path: mne.io.write_info(path, info)),
            names=json.dumps(list(numbers)),
            whitener=self.whitener,
            colourer=self.colourer,
            noise_is_known=self.noise_is_known,
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Channels:
        """Rebuild the channels from the arrays of :meth:`entry`."""
        info = from_fif(entry["info"], mne.io.read_info)
        if entry["names"] is not None:
            names = json.loads(entry["names"])
            _rename(info, lambda number: names[int(number)])
        return cls(
            info, entry["whitener"], entry["colourer"], bool(entry["noise_is_known"])
        )


def _rename(info: mne.Info, renamed: Callable[[str], str]) -> None:
    """Change the names of channels and projectors in an Info of our own."""
    for ch in info["chs"]:
        ch["ch_name"] = renamed(ch["ch_name"])
    for proj in info["projs"]:
        proj["desc"] = renamed(proj["desc"])
        proj["data"]["col_names"] = list(map(renamed, proj["data"]["col_names"]))
    set_info(info, ch_names=[ch["ch_name"] for ch in info["chs"]])
