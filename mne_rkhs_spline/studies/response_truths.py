"""The comparison's responses: sources with time courses, and faults of the model."""

from functools import lru_cache
from typing import NamedTuple

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, lengths, summed_products
from ..base.log import calling_mne
from ..head.neighbours import mesh_of
from ..head.template.anatomy import MIDDLE
from ..head.template.spaces import template_spaces
from ..recording.projectors import projected
from .signals import bump, evoked_of, slow_noise, tangential, whitened_snr
from .world import World

#: A response's whitened SNR, as a mean over its samples, and the number of those.
SNR, N_TIMES = 1, 40
# In m: the least distance of two sources, and the radii of a patch and of a block.
_APART, _PATCH, _BLOCK = 0.04, 0.01, 0.015


class Scenario(NamedTuple):
    """Equal sources of one ``shape``, and how their recording departs from the model.

    ``memory`` is the noise's correlation from one sample to the next. ``understated``
    is its variance over the covariance's, and ``skull`` the skull's conductivity over
    the model's.
    """

    n_sources: int = 2
    shape: str = "dipole"
    one_course: bool = False
    memory: float = 0.0
    understated: float = 1.0
    skull: float = 1.0


RESPONSES = {
    "1-source": Scenario(1),
    "2-sources": Scenario(2),
    "3-sources": Scenario(3),
    "4-sources": Scenario(4),
    "correlated": Scenario(one_course=True),
    "cortical-patches": Scenario(shape="patch"),
    "blocks": Scenario(shape="block"),
    "slow-noise": Scenario(memory=0.9),
    "small-covariance": Scenario(understated=4.0),
    "wrong-skull": Scenario(skull=0.25),
}


class Truth(NamedTuple):
    """Sources as dipoles at ``points``, in head coordinates.

    ``moments`` has shape (n_points, 3, n_sources), and ``centres`` (n_sources, 3).
    """

    points: Array
    moments: Array
    centres: Array


def draw_responses(
    world: World, name: str, count: int, seed: int
) -> list[tuple[Truth, mne.Evoked]]:
    """Draw a scenario's trials; fewer than ``count`` if the skull has no room."""
    scenario, conductor = RESPONSES[name], world.conductor
    rng = np.random.default_rng([seed, list(RESPONSES).index(name)])
    if scenario.skull != 1:
        conductor = _with_skull(conductor, scenario.skull)
    # A patch may reach out of a real skull, so there are some to spare.
    n_drawn = 3 * count if scenario.shape == "patch" else count
    truths = [_draw_truth(world, scenario, rng) for _ in range(n_drawn)]
    points = [truth.points for truth in truths]
    inside, lead = world.lead_fields(np.concatenate(points), conductor)
    owners = np.repeat(range(n_drawn), [len(each) for each in points])[inside]
    trials: list[tuple[Truth, mne.Evoked]] = []
    for k, truth in enumerate(truths):
        if (owners == k).sum() == len(truth.points) and len(trials) < count:
            fields = summed_products(lead[owners == k], truth.moments)
            trials.append((truth, _draw_evoked(world, scenario, fields, rng)))
    return trials


def _draw_truth(world: World, scenario: Scenario, rng: np.random.Generator) -> Truth:
    """Draw sources: patches on a cortex, and other shapes on the world's cloud."""
    points = world.cloud
    if scenario.shape == "patch":
        points, normals, mesh = _cortex(world.radius)
    chance, rows = world.chances(points), []
    for _ in range(scenario.n_sources):
        rows.append(rng.choice(len(points), p=chance / chance.sum()))
        chance *= lengths(points - points[rows[-1]]) > min(_APART, world.radius / 2)
    if scenario.shape == "patch":
        gaps = scipy.sparse.csgraph.dijkstra(mesh, False, rows, limit=_PATCH).T
        inside = np.isfinite(gaps) & (lengths(points) < 0.99 * world.radius)[:, None]
        orientations = normals[..., None]
    else:
        reach = _BLOCK if scenario.shape == "block" else 0
        inside = lengths(points[:, None] - points[rows]) <= reach
        orientations = tangential(points[rows], rng).T
    moments = (inside / inside.sum(axis=0))[:, None] * orientations
    points, is_used = world.centre + points, inside.any(axis=1)
    return Truth(points[is_used], moments[is_used], points[rows])


def _draw_evoked(
    world: World, scenario: Scenario, fields: Array, rng: np.random.Generator
) -> mne.Evoked:
    """Give fields (n_channels, n_sources) their time courses, and add noise."""
    inv, t = world.methods.spline, np.linspace(0, 1, N_TIMES)
    count = 1 if scenario.one_course else scenario.n_sources
    latency, cycles, phase = np.hsplit(
        rng.uniform([0.3, 1, 0], [0.7, 4, 1], (count, 3)), 3
    )
    courses = bump(t, latency, 0.3) * np.sin(2 * np.pi * (cycles * t + phase))
    clean = fields @ np.broadcast_to(courses, (scenario.n_sources, N_TIMES))
    clean *= SNR / whitened_snr(inv.channels.whitener, clean)
    noise = slow_noise(rng.normal(size=(inv.rank, 3 * N_TIMES)), scenario.memory)
    data = clean + inv.channels.colourer @ noise[:, -N_TIMES:]
    return evoked_of(inv, projected(np.sqrt(scenario.understated) * data, inv.info))


def _with_skull(
    sphere: mne.bem.ConductorModel, factor: float
) -> mne.bem.ConductorModel:
    """Return a sphere whose least conductive shell conducts this many times as well."""
    radii, sigmas = np.transpose([(s["rel_rad"], s["sigma"]) for s in sphere["layers"]])
    sigmas[sigmas.argmin()] *= factor
    with calling_mne():
        return mne.make_sphere_model(sphere["r0"], sphere.radius, None, radii, sigmas)


@lru_cache(maxsize=1)
def _cortex(radius: float) -> tuple[Array, Array, scipy.sparse.csr_array]:
    """Shrink fsaverage's cortex into a ball; return its points, normals and edges."""
    src = template_spaces("cortex", 7.0, 5, np.eye(4))
    points, normals = (np.concatenate([s[key] for s in src]) for key in ("rr", "nn"))
    scale = 0.95 * radius / np.percentile(lengths(points - MIDDLE), 98)
    mesh = scipy.sparse.block_diag([mesh_of(s, s["nn"]) for s in src], "csr")
    return scale * (points - MIDDLE), normals, scale * mesh
