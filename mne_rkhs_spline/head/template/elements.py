"""Linear boundary elements for nested surfaces, as arrays.

The model is MNE's: collocation at the vertices, with the skull isolated where it
conducts poorly (Hämäläinen and Sarvas, 1989). MNE goes through the triangles one at a
time, and solves for every surface. Here all triangles go at once, and only the
outermost surface is solved for, which is several times as fast.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import sparse

from ...ball.arrays import Array, blocks, directions, lengths
from .anatomy import Surface

# A skull that conducts less than this share of what the brain does is isolated.
_ISOLATED = 0.1
# Blocks that are this many times smaller than usual stay in the processor's cache.
_SMALLER = 32


def outer_solution(layers: Sequence[Surface], sigmas: Sequence[float]) -> Array:
    """Return the map to the potential at the first layer's vertices, the outermost.

    It takes q·(y − x)/|y − x|³ at all layers' vertices y, for a dipole q at x.
    """
    points = np.concatenate([layer.points for layer in layers])
    count, size = len(layers), len(layers[0].points)
    angles = np.concatenate([_solid_angles(layer, points) for layer in layers]).T
    own = [slice(k * size, (k + 1) * size) for k in range(count)]
    for rows, layer in zip(own, layers, strict=True):
        _complete(angles[rows, rows], layer)
    inside, outside = np.repeat([sigmas, (0, *sigmas[:-1])], size, axis=1)
    solution = _first_rows(
        angles * (inside - outside) / (inside + outside)[:, None], size
    )
    if count == 3 and (ratio := sigmas[1] / sigmas[2]) <= _ISOLATED:
        alone = _first_rows(angles[own[2], own[2]], size)
        solution[:, own[2]] -= 2 * solution[:, own[2]] @ alone
        solution *= ratio
    return solution / (2 * np.pi * (inside + outside))


def _first_rows(angles: Array, count: int) -> Array:
    """Return some rows of the equations' inverse, with the potential's level fixed."""
    matrix = 1 / len(angles) - angles / (2 * np.pi)
    matrix[np.diag_indices(len(matrix))] += 1
    factors = scipy.linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    first = np.eye(len(matrix), count, order="F")
    return scipy.linalg.lu_solve(factors, first, trans=1, check_finite=False).T


def _solid_angles(layer: Surface, points: Array) -> Array:
    """Return the solid angle of each vertex's hat function, (n_vertices, n_points).

    A hat is linear on a triangle. Its value under the point goes with the triangle's
    solid angle, and its slope with the integrals of 1/r along the edges.
    """
    faces, corners = layer.triangles.T, layer.points[layer.triangles.T]
    # The kth side lies opposite the kth corner.
    sides = np.roll(corners, -2, axis=0) - np.roll(corners, -1, axis=0)
    doubled = np.cross(sides[0], sides[1])
    areas, normals = lengths(doubled)[:, None], directions(doubled)
    slopes = np.cross(normals, sides) / areas
    couplings = np.einsum("kti,eti->ket", slopes, slopes / lengths(slopes)[..., None])
    hats = np.concatenate(
        [slopes, 1 - (slopes * corners).sum(2, keepdims=True)], axis=2
    )
    planes = np.c_[-normals, (normals * corners[0]).sum(axis=1)]
    ends = np.sort([np.roll(faces, -1, axis=0), np.roll(faces, -2, axis=0)], axis=0)
    edges, edge_of = np.unique(ends.reshape(2, -1), axis=1, return_inverse=True)
    spans = lengths(np.subtract(*layer.points[edges]))[:, None]
    edge_of, n_vertices, n_faces = edge_of.reshape(3, -1), len(layer.points), len(areas)
    by_angle = _to_vertices(hats.transpose(0, 2, 1), faces, n_vertices, apart=True)
    by_edge = _to_vertices(couplings, faces, n_vertices, apart=False)

    # Single precision is twice as fast, and leaves errors of some 1e-6 in the gain.
    spans, areas, by_angle, by_edge = (
        each.astype(np.float32) for each in (spans, areas, by_angle, by_edge)
    )
    result = np.empty((n_vertices, len(points)))
    for block in blocks(len(points), _SMALLER * n_faces):
        affine = np.c_[points[block], np.ones(len(points[block]))].T
        distances = scipy.spatial.distance.cdist(layer.points, points[block])
        distances = distances.astype(np.float32)
        heights = (planes @ affine).astype(np.float32)
        (near, far), (a, b, c) = distances[edges], distances[faces]
        total, product = near + far, near * far
        dots = ((total**2 - spans**2) / 2 - product)[edge_of]
        volume = a * b * c
        below = volume + dots[0] * a + dots[1] * b + dots[2] * c
        angles = 2 * np.arctan2(areas * heights, below)
        # A point that is a corner lies in the plane, and sees nothing of the triangle.
        angles[volume == 0] = 0
        along = np.log1p(2 * spans / np.where(product > 0, total - spans, 1))
        levels = (by_angle @ angles).reshape(4, n_vertices, -1)
        result[:, block] = np.einsum("ivp,ip->vp", levels, affine)
        result[:, block] += by_edge @ (heights * along[edge_of]).reshape(
            3 * n_faces, -1
        )
    return result


def _to_vertices(
    values: Array, faces: Array, count: int, apart: bool
) -> sparse.csr_array:
    """Return the sum over each vertex's triangles, for (corner, part, triangle) values.

    The parts are ``apart`` in the rows, or else are summed from their own columns.
    """
    _, parts, triangles = np.indices(values.shape)
    rows = faces[:, None] + count * parts * apart
    columns = triangles + values.shape[2] * parts * (not apart)
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))


def _complete(angles: Array, layer: Surface) -> None:
    """Add what each row of solid angles lacks of 2π, in place.

    Half goes to the row's own vertex, and half to its neighbours.
    """
    lack = 2 * np.pi - angles.sum(axis=1)
    own = layer.triangles.ravel()
    following = np.roll(layer.triangles, 1, axis=1).ravel()
    angles[own, following] += (lack / (2 * np.bincount(own)))[own]
    angles[np.diag_indices(len(lack))] += lack / 2


def on_surface(layer: Surface, points: Array) -> sparse.csr_array:
    """Return the matrix that interpolates from a layer's vertices to nearby points."""
    near = scipy.spatial.KDTree(layer.points[layer.triangles].mean(axis=1))
    triangles = layer.triangles[near.query(points, 32)[1]]
    corners = layer.points[triangles]
    sides = corners[..., 1:, :] - corners[..., :1, :]
    offsets = (points[:, None] - corners[..., 0, :])[..., None]
    metric = sides @ sides.mT
    flat = np.linalg.solve(metric, sides @ offsets)
    heights = ((offsets - sides.mT @ flat) ** 2).sum(axis=(2, 3))
    # MNE measures the way to an edge with half of the cross term. Where two triangles
    # are nearly as near, doing the same picks the same one.
    metric *= [[1, 0.5], [0.5, 1]]
    gaps = []
    for start, end in ((0, 0), (1, 0)), ((1, 0), (0, 1)), ((0, 0), (0, 1)):
        step, away = np.subtract(end, start)[:, None], flat - np.array(start)[:, None]
        share = step.T @ metric @ away / (step.T @ metric @ step)
        away = away - step * share.clip(0, 1)
        gaps.append((away.mT @ metric @ away)[..., 0, 0])
    weights = np.concatenate([1 - flat.sum(axis=2), flat[..., 0]], axis=2)
    is_over = (weights >= 0).all(axis=2)
    best = (heights + np.min(gaps, axis=0) * ~is_over).argmin(axis=1)
    rows = np.arange(len(points))
    places = np.repeat(rows, 3), triangles[rows, best].ravel()
    shape = len(points), len(layer.points)
    return sparse.csr_array((weights[rows, best].ravel(), places), shape)


def dipole_sums(points: Array, places: Array, weights: Array) -> Array:
    """Return Σ w (y − x)/|y − x|³ over ``places`` y, shape (n_points, 3, n_sums).

    ``weights`` has shape (n_places, n_sums).
    """
    parts = [*(weights * each[:, None] for each in places.T), weights]
    moments = np.hstack(parts, dtype=np.float32)
    result = np.empty((len(points), 3, weights.shape[1]))
    for block in blocks(len(points), _SMALLER * len(places) // 4):
        sums = (_inverse_cubes(points[block], places) @ moments).reshape(
            -1, 4, weights.shape[1]
        )
        result[block] = sums[:, :3] - points[block, :, None] * sums[:, 3:]
    return result


def free_fields(
    points: Array, coils: Array, normals: Array, mixing: sparse.sparray
) -> Array:
    """Return dipoles' magnetic fields in free space, (n_points, 3, n_channels).

    ``mixing`` takes the coils' integration points to channels.
    """
    parts = np.c_[np.cross(coils, normals), normals]
    moments = sparse.vstack([mixing.multiply(1e-7 * each) for each in parts.T], "csr")
    moments = moments.astype(np.float32)
    result = np.empty((len(points), 3, mixing.shape[0]))
    for block in blocks(len(points), _SMALLER * len(coils) // 2):
        sums = moments @ _inverse_cubes(coils, points[block])
        turned, along = sums.reshape(2, 3, mixing.shape[0], -1)
        result[block] = (
            turned - np.cross(points[block].T[:, None], along, axis=0)
        ).transpose(2, 0, 1)
    return result


def _inverse_cubes(first: Array, second: Array) -> Array:
    """Return |x − y|⁻³ for each pair of points, in single precision.

    That is twice as fast, and leaves errors of 1e-6. One product gives all the squares.
    """
    ones = np.ones(max(len(first), len(second)))
    left = np.c_[first, (first**2).sum(axis=1), ones[: len(first)]]
    right = np.c_[-2 * second, ones[: len(second)], (second**2).sum(axis=1)]
    squares = (left @ right.T).astype(np.float32)
    squares *= np.sqrt(squares)
    return np.reciprocal(squares, out=squares)
