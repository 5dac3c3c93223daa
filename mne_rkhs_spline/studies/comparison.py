"""A fair comparison of the spline with other inverses, on simulated sources."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import mne
import numpy as np

from ..ball.arrays import lattice
from ..base.log import Verbose, calling_mne, log, log_level, warn
from ..base.mne_private import TransLike
from ..head.sphere import SphereLike
from ..methods.make import make_spline_inverse
from ..recording.info import is_eeg
from .finders import Finder, make_finders, on_template
from .methods import METHODS, Methods
from .response_truths import RESPONSES, SNR, draw_responses
from .responses import response_row
from .samples import SampleStudy
from .visual import simulate_visual_response
from .world import World

Row = dict[str, Any]
# The scenarios of responses in a quick run, and with a real head's data.
_QUICK, _IN_A_REAL_HEAD = ["3-sources"], ["1-source", "3-sources", "cortical-patches"]
# Steps of the grid in the ball's radius: about 7 mm, and 10 mm. MNE's sparse methods
# would take hours on the first.
_FINE, _COARSE = 10.8, 7.6
_PEAKS = ["peak_error_mm", "spatial_deviation_mm"]
_MEANS = [*_PEAKS, "current_error", "visible_error", "emd_mm"]
_MEANS += ["sources_found", "count_right"]
# Every row has all of these keys.
_EMPTY: Row = dict.fromkeys(
    ["method", "scenario"]
    + [key + end for key in _MEANS for end in ("", "_interval")]
    + [start + key for start in ("psf_", "ctf_") for key in _PEAKS]
)


def compare_inverses(
    info: mne.Info | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    full: bool = False,
    sphere: SphereLike = "auto",
    bem: mne.bem.ConductorModel | None = None,
    trans: TransLike = None,
    seed: int = 0,
    verbose: Verbose = None,
) -> list[dict[str, Any]]:
    """Compare the splines with MNE's inverses on simulated sources, for some sensors.

    There are two parts: linear maps and their kin on single samples, and source finders
    on responses with time courses. All methods get the same sphere, whitener and data.

    Parameters
    ----------
    info : mne.Info | None
        The sensors. None takes the built-in MEG and EEG.
    noise_cov : mne.Covariance | None
        The noise to simulate. None takes MNE's ad hoc covariance.
    full : bool
        False runs all sensors together: 30 samples at SNR 3, and 4 responses of three
        sources, or 2 from 200 channels on. True runs 60 samples for MEG, EEG and both
        at SNR 1, 3 and 10, and 15 responses of each scenario for MEG and for EEG; allow
        two hours.
    sphere : "auto" | mne.bem.ConductorModel | tuple of float
        As in :func:`~mne_rkhs_spline.make_spline_inverse`.
    bem : mne.bem.ConductorModel | None
        A BEM solution. If given, it makes data too, and the template head joins in.
    trans : mne.transforms.Transform | path-like | None
        Between head and MRI, for the BEM.
    seed : int
        For the sources and the noise.
    verbose : bool | str | int | None
        MNE's log level during the call. Progress is logged at ``"info"``.

    Returns
    -------
    rows : list of dict
        One for each ``method``, ``scenario``, set of ``sensors``, ``snr`` and ``head``.
        The means ``peak_error_mm``, ``spatial_deviation_mm``, ``current_error`` and
        ``visible_error`` each have an ``…_interval``, as have ``emd_mm``,
        ``sources_found`` and ``count_right`` for responses. The others are
        ``peak_error_mm_by_depth``, ``psf_…``, ``ctf_…``, ``residual`` and ``seconds``.
        A value is None where a method has no unit, or is not linear.
    """
    if bem is not None and trans is None:
        raise ValueError("A BEM needs trans, to put it in head coordinates.")
    if info is None:
        evoked, builtin_cov = simulate_visual_response()
        info, noise_cov = evoked.info, noise_cov or builtin_cov
    with log_level(verbose):
        comparison = Comparison(info, noise_cov, full, sphere, bem, trans, seed)
        rows: list[Row] = []
        for setting in comparison.for_samples:
            rows += comparison.on_samples(*setting)
        for setting in comparison.for_responses:
            rows += comparison.on_responses(*setting)
        return rows


class Comparison:
    """A comparison in parts, each of which can be run alone.

    ``for_samples`` and ``for_responses`` list the parts, by their sensors and head.
    """

    def __init__(
        self,
        info: mne.Info,
        noise_cov: mne.Covariance | None,
        full: bool,
        sphere: SphereLike,
        bem: mne.bem.ConductorModel | None,
        trans: TransLike,
        seed: int,
    ) -> None:
        # Made once aloud, so that the user hears of each channel that is left out.
        whole = make_spline_inverse(info, None, noise_cov, sphere=sphere)
        with calling_mne():
            self._cov = noise_cov or mne.make_ad_hoc_cov(info)
        self._full, self._trans, self._seed = full, trans, seed
        self._radius = whole.physics.head.shells.ball
        self._heads = {"sphere": whole.sphere} | ({} if bem is None else {"bem": bem})
        self._sets = {"meg+eeg": info}
        if (eeg := is_eeg(whole.info)).all() or not eeg.any():
            self._sets = {"eeg" if eeg.any() else "meg": info}
        elif full:
            meg_info = mne.pick_info(info, np.flatnonzero(~is_eeg(info)))
            eeg_info = mne.pick_info(info, np.flatnonzero(is_eeg(info)))
            self._sets = {"meg": meg_info, "eeg": eeg_info, "meg+eeg": info}
        self.for_samples = list(product(self._sets, self._heads))
        self.for_responses = list(product(list(self._sets)[:2], self._heads))

    def on_samples(self, sensors: str, head: str) -> Iterator[Row]:
        """Yield the results on single samples."""
        with log_level("error"):  # the steps would only repeat the first warnings
            world = self._world(sensors, head, _FINE if self._full else _COARSE)
            study = SampleStudy(world, 60 if self._full else 30, self._seed)
        for snr, method in product((1, 3, 10) if self._full else (3,), METHODS):
            log(f"{sensors}, {head} data, SNR {snr}: {method}")
            with log_level("error"):
                rows = study.rows(method, snr)
            for row in rows:
                row.update(method=method, sensors=sensors, head=head, snr=snr)
                yield _EMPTY | row

    def on_responses(
        self,
        sensors: str,
        head: str,
        others: Callable[[Methods], dict[str, Finder]] = lambda _: {},
    ) -> Iterator[Row]:
        """Yield the results on responses, with the methods that ``others`` gives."""
        with log_level("error"):
            world = self._world(sensors, head, _COARSE)
            finders = make_finders(world.methods, SNR**-2, head == "sphere")
            finders |= others(world.methods)
        if head == "bem":  # a sphere's sources need not lie in any brain
            try:
                finders = {"adaptive-template": on_template(world.methods)} | finders
            except ValueError as error:
                warn(f"The template is left out, since it cannot be fitted: {error}")
        if self._full:
            names, count = _IN_A_REAL_HEAD if head == "bem" else list(RESPONSES), 15
        else:  # with a helmet and a cap, the rivals take half a minute for each trial
            names, count = _QUICK, 4 if world.methods.spline.rank < 200 else 2
        for name in names:
            if sensors == "meg" and RESPONSES[name].skull != 1:
                continue  # MEG does not feel the skull
            with log_level("error"):
                trials = draw_responses(world, name, count, self._seed)
            for method, finder in finders.items() if trials else ():
                log(f"{sensors}, {head} data, {name}: {method}")
                with log_level("error"):
                    row = response_row(finder, trials, world.centre, self._seed)
                row.update(method=method, scenario=name)
                yield dict(_EMPTY | row, sensors=sensors, head=head, snr=SNR)

    def _world(self, sensors: str, head: str, n_steps: float) -> World:
        sphere, step = self._heads["sphere"], self._radius / n_steps
        points = sphere["r0"] + lattice(0.99 * self._radius, step)
        methods = Methods(self._sets[sensors], self._cov, sphere, points, step)
        return World(methods, self._heads[head], self._trans)
