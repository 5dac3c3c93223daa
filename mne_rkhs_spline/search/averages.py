"""The observation of an average, whose noise no trials show.

Its draws are Gaussian. Their pattern is the covariance that was given, with as much of
the sensors' own noise, the brain's and the eyes' as the quiet samples ask for. Those
are a baseline, or else what the window's strongest courses leave.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..ball.arrays import Array, inverse_root
from . import constants
from .candidates import Candidates
from .observation import Observation
from .significance import MOST_FREQUENCIES, Samples, floored, visible
from .spectra import SET_ASIDE, baseline_spectrum, left_over, quiet_spectrum, smoothed
from .variances import fit_variances

_STEPS = 12


def of_average(
    data: Array,
    baseline: Array | None,
    lag: int,
    covariance: Array,
    candidates: Candidates,
    given: str,
) -> Observation:
    """Test an average of shape (rank, n_times), and return its significant fields.

    The data are not all zero, and end ``lag`` samples after any baseline. The kind of
    ``covariance`` that was ``given`` is a key of ``constants.SIZE_ERRORS``.
    """
    unit, n_times = np.abs(data).max(), data.shape[1]
    spectra = scipy.fft.dct(data / unit, norm="ortho")
    if baseline is not None and np.abs(baseline).max() < 1e-6 * unit:
        baseline = None  # it has no noise, only rounding
    pattern = covariance / covariance.diagonal().mean()
    if given != "exact":
        pattern, baseline = _real_noise(spectra, baseline, pattern, candidates)
    whitener, weights = visible(inverse_root(pattern, 0), candidates.gram)
    white = whitener @ spectra
    # With no noise at all, single precision would overflow.
    power = quiet = quiet_spectrum(white) + 1e-8 * (white**2).max()
    if given != "exact":
        power = np.maximum(power, left_over(white, weights))
    # A response that leaks into the window's own noise must not count as drift too.
    still, length = power, n_times
    if baseline is not None:
        still = baseline_spectrum(whitener @ baseline / unit, weights, n_times)
        power, length = np.maximum(power, still), baseline.shape[1]
    if given != "exact":  # what is slower than the quiet samples are long
        flat = max(still.min(), 0)  # white noise only errs in the baseline's mean
        slow = (still - flat)[: round(2 * constants.USUAL_CYCLES)].sum()
        drift = constants.DRIFT * np.sqrt(max(lag, n_times / 2) / length) * slow
        drift += flat * n_times / length
        power = power + drift / (1 + np.arange(n_times) * min(length / n_times, 1)) ** 3
    is_guessed = baseline is None and given != "exact"
    kept = slice(MOST_FREQUENCIES)
    scale = np.sqrt(power + constants.QUIETEST * power.mean())[kept]
    white, loud, quiet = (
        white[:, kept] / scale,
        power[kept] / scale**2,
        quiet[kept] / scale**2,
    )
    rng, colourer = np.random.default_rng(0), np.linalg.inv(whitener)
    draws = rng.standard_normal((constants.DRAWS, *white.shape), np.float32)
    draws *= np.sqrt(loud)
    values = np.concatenate([white[None], draws], dtype=np.float32)
    samples = Samples(colourer.astype(np.float32) @ values, pattern, "response", True)

    def noise_along(course: Array) -> Array:
        # Where sources do not show, there is none of the brain's slow noise.
        variances = (quiet + weights[:, None] * (loud - quiet)) @ course**2
        return colourer * variances @ colourer.T

    size_error = constants.SIZE_ERRORS["rough" if is_guessed else given]
    return Observation.of(samples, candidates, noise_along, size_error)


def _real_noise(
    spectra: Array, baseline: Array | None, given: Array, candidates: Candidates
) -> tuple[Array, Array | None]:
    """Return the noise's pattern, and any baseline as loud as other noise would be."""
    given = floored(given, constants.LEAST_NOISE)
    eyes = [own.factors[0] for own in candidates.outside if own.kind == "eye"]
    kernels = np.array(
        [np.eye(len(given)), given, candidates.gram, *(e.T @ e for e in eyes)]
    )
    if baseline is None:
        courses = np.linalg.svd(inverse_root(given) @ spectra, False)[2][:SET_ASIDE]
        rest = spectra - spectra @ courses.T @ courses
        shows_noise = spectra.shape[1] >= constants.FEWEST and np.abs(rest).max() > 1e-6
        return _fitted(rest, kernels) if shows_noise else given, None
    before = scipy.fft.dct(baseline, norm="ortho")
    power = smoothed((before**2).sum(axis=0))
    each = before / np.sqrt(power + constants.QUIETEST * power.mean())
    pattern = _fitted(each, kernels)
    each *= np.sqrt(len(each) / np.vdot(np.linalg.solve(pattern, each), each))
    pattern += each @ each.T  # which has this person's alpha, muscles and bad channels
    # A pattern hides best the very noise that it was made of. Leaving each frequency
    # out in turn has a closed form.
    leverage = (each * np.linalg.solve(pattern, each)).sum(axis=0)
    baseline = scipy.fft.idct(before / (1 - leverage), norm="ortho")
    return pattern / pattern.diagonal().mean(), baseline


def _fitted(quiet: Array, kernels: Array) -> Array:
    """Return the sum of kernels that suits some noise, with a mean variance of 1."""
    variances = fit_variances(quiet / quiet.std(), kernels, _STEPS)
    pattern = np.tensordot(variances, kernels, 1)
    return pattern / pattern.diagonal().mean()
