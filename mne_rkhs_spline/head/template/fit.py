"""Fitting the template to a person: a turn, a shift and one scale."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ...ball.arrays import Array, directions, fit_sphere, lengths
from ...base.log import log, warn
from ...base.mne_private import TransLike, mri_to_head
from ...base.reuse import reusable
from ...recording.info import (
    digitised,
    good_sensors,
    head_positions,
    is_good,
    positions,
    with_scaled_cap,
)
from ...recording.montage import places_on_fsaverage, template_places
from ..sphere import check_unit, without_face
from . import anatomy
from .anatomy import MIDDLE, scale_of
from .ideal import ideal_places, is_ideal

LOOK_AT_THE_FIT = (
    "Look at plot_template_fit(info). To place the head yourself, pass trans=, from "
    "head coordinates to fsaverage."
)
# How far, in m, a point on the skin and a landmark are expected to miss the template's.
_SKIN_ERROR, _LANDMARK_ERROR = 0.003, 0.01
_EXACT_ERROR = 0.0005
# Neighbouring points miss alike, so all of them count as this many at most.
_INDEPENDENT, _MOST_POINTS = 50, 500
# The priors' widths: of the turn in radians, the shift in m, and the scale's logarithm.
_TURN, _SHIFT, _SCALE = 0.2, 0.05, 0.1
# In m: the ideal sphere that stands for a head of the template's size.
_IDEAL_RADIUS = 0.095
# Fewer points than this, or ones whose mean direction is longer, fix no size.
_FEWEST_POINTS, _ONE_SIDED = 8, 0.8
# In m: the misses of a poor fit, for half of the skin, a tenth of it, and fiducials.
_POOR_SKIN, _POOR_TENTH, _POOR_FIDUCIALS = 0.005, 0.015, 0.025
# Scales against fsaverage.
_ADULT, _HUMAN = (0.85, 1.15), (0.4, 2.0)
# In cm: round fsaverage's head, and round the smallest and the largest that are taken.
_CIRCUMFERENCE, _CIRCUMFERENCES = 59.0, (25.0, 75.0)


@dataclass(frozen=True, eq=False)
class Digitisation:
    """What is known of a head's shape, in head coordinates.

    Attributes
    ----------
    skin : ndarray, shape (n_points, 3)
        The head shape and the electrodes, without the nose and the chin.
    fiducials : ndarray, shape (n_fiducials, 2, 3)
        Pairs of a digitised fiducial and the template's own, in MNI305.
    named : ndarray, shape (n_electrodes, 2, 3)
        Such pairs for electrodes whose names, or ideal angles, give their places.
    exact : ndarray, shape (n_electrodes, 2, 3)
        Such pairs for a montage that was defined on the template, with no head shape.
    ideal : ndarray, shape (n_channels, 3) | None
        For a montage on an ideal sphere, where each electrode belongs in MNI305.
    """

    skin: Array
    fiducials: Array
    named: Array
    exact: Array
    ideal: Array | None

    @classmethod
    def of(cls, info: mne.Info) -> Digitisation:
        """Collect and check the points of an Info."""
        shape = digitised(info, FIFF.FIFFV_POINT_EXTRA)
        cap, electrodes = digitised(info, FIFF.FIFFV_POINT_EEG), good_sensors(info)[0]
        # Picking channels leaves the digitised cap whole, unless it is out of date.
        gaps = scipy.spatial.KDTree(cap).query(electrodes)[0]
        cap = cap if (gaps < 1e-4).all() else electrodes
        fiducials = np.reshape(
            [
                (point, own)
                for ident, own in enumerate(anatomy.fiducials(), FIFF.FIFFV_POINT_LPA)
                for point in digitised(info, FIFF.FIFFV_POINT_CARDINAL, ident)
            ],
            (-1, 2, 3),
        )
        if _are_made_up(fiducials[:, 0]):
            fiducials = fiducials[:0]
        check_unit(shape, "points of the head shape")
        check_unit(cap, "EEG positions")
        check_unit(fiducials[:, 0], "fiducials")
        skin = np.concatenate(
            [each[:: 1 + len(each) // _MOST_POINTS] for each in (shape, cap)]
        )
        exact = np.empty((0, 2, 3)) if len(shape) else places_on_fsaverage(info)
        skin, ideal = without_face(skin), None
        if is_ideal(skin):
            ideal = ideal_places(info, skin, fiducials[:, 0])
        places = template_places(info) if ideal is None else ideal
        named = np.stack([positions(info), places], axis=1)
        named = named[is_good(info) & np.isfinite(places[:, 0])]
        return cls(skin, fiducials, named, exact, ideal)

    @property
    def shows_the_size(self) -> bool:
        """Whether enough points, from enough sides, fix the head's size."""
        middle = apply_trans(anatomy.own_head_frame(), MIDDLE)
        return len(self.skin) >= _FEWEST_POINTS and bool(
            lengths(directions(self.skin - middle).mean(axis=0)) < _ONE_SIDED
        )


@dataclass(frozen=True, eq=False)
class TemplateFit:
    """The template as fitted to one head. ``to_head`` is the 4×4 matrix from MNI305."""

    to_head: Array
    points: Digitisation

    @property
    def scale(self) -> float:
        """The head's size against the template's."""
        return scale_of(self.to_head)

    def to_template(self, points: Array) -> Array:
        """Return points of head coordinates in MNI305."""
        return apply_trans(np.linalg.inv(self.to_head), points)

    def sensors(self, info: mne.Info) -> Array:
        """Return where the channels are taken to be, in head coordinates."""
        given = head_positions(info)
        if (ideal := self.points.ideal) is None:
            return given
        return np.where(np.isfinite(ideal), apply_trans(self.to_head, ideal), given)

    def heights(self, points: Array, surface: anatomy.Surface) -> Array:
        """Return how far points lie outside one of the fitted surfaces, in m."""
        return self.scale * surface.heights(self.to_template(points))

    def skin_heights(self) -> Array:
        """Return how far the digitised skin lies outside the fitted scalp, in m."""
        return self.heights(self.points.skin, anatomy.scalp())

    def misses(self, landmarks: Array) -> Array:
        """Return the vectors from the template's landmarks to the person's."""
        return landmarks[:, 0] - apply_trans(self.to_head, landmarks[:, 1])

    def __str__(self) -> str:
        parts = [f"fsaverage at {100 * self.scale:.0f} % of its size"]
        if self.points.ideal is not None:
            return f"{parts[0]}, with an ideal montage put where it belongs"
        if len(skin := np.abs(self.skin_heights())):
            parts.append(f"{len(skin)} points {1e3 * np.median(skin):.1f} mm off")
        if len(fiducials := lengths(self.misses(self.points.fiducials))):
            parts.append(f"fiducials {1e3 * np.median(fiducials):.0f} mm off")
        return ", ".join(parts)


def fit_template(
    info: mne.Info, trans: TransLike = None, circumference: float | None = None
) -> TemplateFit:
    """Fit the template to a digitisation, or place it by ``trans``; warn of doubts.

    A ``circumference`` in cm holds its size.
    """
    points = Digitisation.of(info)
    size = None if circumference is None else scale_for(circumference)
    if trans is None:
        fit = _best_fit(points, size)
    elif size is None:
        fit = TemplateFit(_given(trans), points)
    else:
        raise ValueError("trans gives the head's size. Leave head_circumference out.")
    if not _HUMAN[0] < fit.scale < _HUMAN[1]:
        raise ValueError(
            f"This head is {fit.scale:.2g} times the size of the template's, which is "
            "an adult human's. Check that positions are in metres, or use the sphere."
        )
    log(f"Template head: {fit}")
    if trans is None and not points.shows_the_size:
        known = "The head shape and electrodes are too few, or on one side only"
        if not len(points.skin):
            known = "There is no head shape and no electrode"
        by = "the fiducials" if len(points.fiducials) else "the head's axes"
        sized = "keeps its own size" if size is None else "has the given size"
        warn(
            f"{known}, so the template {sized} and is placed by {by}. "
            f"Expect MNI coordinates to be some 20 mm off. {LOOK_AT_THE_FIT}"
        )
    if not _ADULT[0] <= fit.scale <= _ADULT[1]:
        warn(
            f"This head is {100 * fit.scale:.0f} % of the template's size, far from an "
            "adult's. The template is scaled to it, but a child's skull and brain "
            "differ in more than size; the manual has values for skull. For an adult, "
            f"check the {'positions' if size is None else 'circumference'}."
        )
    if cause := _what_fits_poorly(fit):
        warn(
            f"The template fits this head poorly: {cause}. Check the digitisation. "
            + LOOK_AT_THE_FIT
        )
    return fit


def scale_for(circumference: float) -> float:
    """Return the template's scale for a head that measures so many cm round."""
    low, high = _CIRCUMFERENCES
    if not (isinstance(circumference, Real) and low <= float(circumference) <= high):
        raise ValueError(
            f"The head's circumference is in cm, from {low:g} to {high:g}; got "
            f"{circumference!r}."
        )
    return float(circumference) / _CIRCUMFERENCE


def with_cap_of_size(info: mne.Info, circumference: float | None) -> mne.Info:
    """Return an Info whose cap fits a head that measures so many cm round.

    With MEG it stays as it is, since the coils fix where its points are.
    """
    if circumference is None or len(good_sensors(info)[1]):
        return info
    own = _best_fit(Digitisation.of(info), None).scale
    return with_scaled_cap(info, scale_for(circumference) / own)


def _are_made_up(fiducials: Array) -> bool:
    """Tell whether MNE invented the fiducials, for a montage that had none."""
    axes = np.array([[-1, 0, 0], [0, 1, 0], [1, 0, 0]])
    return len(fiducials) == 3 and np.allclose(
        fiducials, fiducials[1, 1] * axes, rtol=0, atol=1e-7
    )


def _given(trans: TransLike) -> Array:
    matrix = np.array(mri_to_head(trans)["trans"], dtype=float)
    linear, scale = matrix[:3, :3], scale_of(np.nan_to_num(matrix))
    if not (
        np.isfinite(matrix).all()
        and scale > 0
        and np.allclose(linear @ linear.T, scale**2 * np.eye(3), atol=1e-3 * scale**2)
        and lengths(matrix[:3, 3]) < 1
    ):
        raise ValueError(
            "trans must be a turn, a shift in metres and at most one scale, between "
            "head coordinates and fsaverage. Leave it out to have it fitted."
        )
    return matrix


@reusable
def _best_fit(points: Digitisation, held: float | None) -> TemplateFit:
    """Bring the template's skin and landmarks near the points, at any ``held`` size."""
    start, sized = anatomy.own_head_frame(), points.shows_the_size
    landmarks, size = points.fiducials, 1.0
    if points.ideal is not None:  # how much of its sphere a cap covers is a convention
        size, sized = fit_sphere(points.skin)[1] / _IDEAL_RADIUS, False
    if held is not None:
        size, sized = held, False
    if points.ideal is not None or not len(landmarks):  # the skin hardly shows a turn
        landmarks = np.r_[landmarks, points.named]
    widths = np.repeat([_TURN, _SHIFT, _SCALE * sized], [3, 3, 1])
    skin_weight = np.sqrt(_INDEPENDENT / max(len(points.skin), _INDEPENDENT))

    middle = apply_trans(start, MIDDLE)

    def placed(steps: Array) -> TemplateFit:
        """Move the template by seven steps, which are in widths of their priors."""
        angles, shift, growth = np.split(widths * steps, [3, 6])
        turn = scipy.spatial.transform.Rotation.from_rotvec(angles).as_matrix()
        linear = size * np.exp(growth) * turn @ start[:3, :3]
        matrix = np.eye(4)
        matrix[:3] = np.c_[linear, middle + shift - linear @ MIDDLE]
        return TemplateFit(matrix, points)

    def residuals(steps: Array) -> Array:
        fit = placed(steps)
        return np.r_[
            skin_weight * _robust(fit.skin_heights()[:, None] / _SKIN_ERROR),
            _robust(fit.misses(landmarks) / _LANDMARK_ERROR),
            # By its skin alone, such a cap would slide 8 mm from where it belongs.
            _robust(fit.misses(points.exact) / _EXACT_ERROR),
            steps,
        ]

    return placed(scipy.optimize.least_squares(residuals, np.zeros(7)).x)


def _robust(misses: Array) -> Array:
    """Shrink rows so that their squares grow with a miss's length, once it is large."""
    shrunk = misses * np.sqrt(2 / (1 + np.hypot(1, lengths(misses))))[..., None]
    return shrunk.ravel()


def _what_fits_poorly(fit: TemplateFit) -> str | None:
    if fit.points.ideal is not None:  # it is no head, so it cannot fit
        return None
    skin = np.abs(fit.skin_heights())
    fiducials = lengths(fit.misses(fit.points.fiducials))
    for share, words, limit in (0.5, "half", _POOR_SKIN), (0.9, "a tenth", _POOR_TENTH):
        if len(skin) and (miss := np.quantile(skin, share)) > limit:
            return f"{words} of the points lie over {1e3 * miss:.0f} mm from its scalp"
    if len(fiducials) and (miss := np.median(fiducials)) > _POOR_FIDUCIALS:
        return f"the fiducials lie some {1e3 * miss:.0f} mm from its own"
    return None
