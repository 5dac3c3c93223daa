"""The observation of single trials, whose signs are flipped for the test.

Nothing that weighs or whitens them depends on those signs, so the test is exact. Two
conditions are flipped about their common mean, so one of them may be the noisier.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..ball.arrays import Array, blocks, inverse_root
from . import constants
from .candidates import Candidates
from .observation import Observation
from .significance import MOST_FREQUENCIES, Form, Samples, flips, floored, least_noise

# Rounds in which weights and covariances settle.
_STEPS = 3


def of_responses(trials: Array, groups: Array, candidates: Candidates) -> Observation:
    """Test the mean or a difference of trials (n_trials, rank, n_times) for fields.

    The trials where ``groups`` is True are taken from the others, and loud ones count
    less.
    """
    weights = 1 / np.maximum(loudness_of(trials, groups), 1)
    spectra = scipy.fft.dct(_weighed(trials, groups, weights), norm="ortho")
    spectra = spectra[..., :MOST_FREQUENCIES]
    spectra /= np.abs(spectra).max() + np.float32(1e-30)
    moment = _moment(spectra)
    whitener = inverse_root(floored(moment, 0.01))
    whitener = whitener.astype(np.float32)
    power = np.sum([((whitener @ each) ** 2).sum(axis=0) for each in spectra], axis=0)
    quietest = constants.QUIETEST * power.mean()
    count = np.flatnonzero(power >= quietest / 10)[-1] + 1  # the rest is a stop band
    spectra = spectra[..., :count] / np.sqrt(power + quietest + 1e-30)[:count]
    independent = len(trials) * (power / (power + quietest + 1e-30)).sum()
    floor = max(
        least_noise(trials.shape[1], independent + 1e-30), 3 * constants.LEAST_NOISE
    )
    usual = spectra[..., : round(6 * constants.USUAL_CYCLES)]
    pooled = floored(_moment(_residuals(usual, groups)), floor / 2)
    return _observed(
        spectra, groups, floored(_moment(usual), floor), pooled, candidates, "response"
    )


def of_changes(
    changes: Array,
    powers: Array,
    groups: Array,
    floor: float,
    candidates: Candidates,
    form: Form,
) -> Observation:
    """Test each trial's change of covariance, (n_trials, rank, rank), for fields.

    A source whose power changes adds a multiple of a aᵀ, where a is its field. So the
    mean change spans those fields, as a response does. The ``powers`` are the trials'
    whole covariances, which are trusted down to a ``floor``.
    """
    weights = np.ones(len(powers), np.float32)
    for _ in range(_STEPS):
        pooled = floored(np.tensordot(weights / weights.sum(), powers, 1), floor)
        loudness = np.tensordot(powers, np.linalg.inv(pooled).astype(np.float32), 2)
        weights = 1 / np.maximum(loudness / loudness.mean(), 1e-6) ** 2
    changes = _weighed(changes, groups, weights)
    changes /= np.abs(changes).max() + np.float32(1e-30)
    scatter = _scatter(changes, pooled)
    return _observed(changes, groups, scatter, scatter, candidates, form)


def loudness_of(trials: Array, groups: Array) -> Array:
    """Return each trial's whitened power, over the usual one of its condition."""
    if groups.any():
        trials = trials - np.median(trials, axis=0)
    sizes = np.abs(trials).max(axis=(1, 2), keepdims=True) + np.float32(1e-30)
    whitener = inverse_root(floored(_moment(trials / sizes), 0.05))
    power = np.array([((whitener @ each) ** 2).sum() for each in trials]) + 1e-200
    for side in np.unique(groups):
        power[groups == side] /= np.median(power[groups == side])
    return power


def _weighed(trials: Array, groups: Array, weights: Array) -> Array:
    """Return trials whose sum is the weighted mean, or the difference of two."""
    shares = weights / np.bincount(groups, weights)[groups.astype(int)]
    if groups.any():  # what the two have in common is neither signal nor noise
        common = weights / weights.sum()
        trials = trials - np.tensordot(common.astype(np.float32), trials, 1)
        shares = np.where(groups, -shares, shares)
    return trials * shares.astype(np.float32)[:, None, None]


def _residuals(trials: Array, groups: Array) -> Array:
    residuals = trials.copy()
    for side in np.unique(groups):
        own, count = groups == side, np.sum(groups == side)
        residuals[own] -= trials[own].mean(axis=0)
        residuals[own] *= np.sqrt(count / max(count - 1, 1))
    return residuals


def _observed(
    trials: Array,
    groups: Array,
    moment: Array,
    pooled: Array,
    candidates: Candidates,
    form: Form,
) -> Observation:
    values = np.tensordot(flips(len(trials)), trials, 1)
    values[1:] /= np.sqrt(1 - groups.any() / len(trials))  # the common mean took some
    values /= np.sqrt(np.mean(values[1:] ** 2)) + np.float32(1e-30)
    unit = np.linalg.norm(values[0]) / (np.linalg.norm(trials.sum(axis=0)) + 1e-30)
    pooled = pooled + 1e-9 * moment.trace() * np.eye(len(moment))

    def noise_along(course: Array) -> Array:
        each = unit * _residuals(trials @ course, groups)
        if form != "response":  # a rhythm's waxing and waning leaves its pattern alone
            field = values[0] @ course
            reader = np.linalg.solve(pooled, field)
            each = each - np.outer(each @ reader, field) / (field @ reader + 1e-300)
        own = each.T @ each
        scale = np.linalg.solve(pooled, own).trace() / len(own)
        return constants.OWN_NOISE * own + (1 - constants.OWN_NOISE) * scale * pooled

    samples = Samples(values, moment / moment.diagonal().mean(), form)
    return Observation.of(samples, candidates, noise_along)


def _moment(trials: Array) -> Array:
    """Return the second moment of the trials' columns, and not quite zero."""
    total = 1e-30 * np.eye(trials.shape[1])
    for rows in blocks(len(trials), trials[0].size):
        total += np.tensordot(trials[rows], trials[rows], ((0, 2), (0, 2)))
    return total


def _scatter(changes: Array, pooled: Array) -> Array:
    """Return Q, such that the changes scatter as Q ⊗ Q does.

    Gaussian noise would make that the ``pooled`` covariance. But muscles come in
    bursts, and real rhythms wax and wane, so their directions scatter far more.
    """
    pooled = pooled / pooled.diagonal().mean()
    scatter, inverse = pooled, np.linalg.inv(pooled)
    for _ in range(_STEPS):
        moment = _moment((inverse_root(scatter).astype(np.float32) @ changes).mT)
        moment *= len(moment) / np.vdot(inverse, moment)
        scatter = pooled + constants.OWN_NOISE * (moment - pooled)
    return scatter
