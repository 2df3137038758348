"""The outline of the whole heart, found between the lungs of a CT on cubic LPS voxels."""

import numpy as np
from scipy import ndimage, optimize, spatial
from scipy.spatial.transform import Rotation

from ..core import InputError, Surface, Volume
from ..core.arrays import Array, lengths, unit
from ..core.shapes import sphere
from .generic_ventricles import USUAL_FRAME
from .thorax import CHEST_CT

FAT_BELOW_HU = -25
# Half the breadth, thickness and length of a filled adult heart, of about 680 ml with its atria.
USUAL_SEMI_AXES_MM = np.array([52.0, 47.0, 66.0])
REACH_MM = 110


def find_heart(ct: Volume, lungs: Array) -> Surface:
    """Rays from the heart's middle stop at fat or lung. A smooth shape through most of the stops bridges the
    liver and the great vessels, where the image shows no edge."""
    smooth = ct.with_values(ndimage.gaussian_filter(np.clip(ct.values, -200, 200), 1.5 / ct.spacing_mm))
    rays = sphere(900)
    centre, radii = _between_the_lungs(ct, lungs), np.zeros(0)
    for _ in range(3):
        stops = _stops(smooth, centre, rays.vertices_mm)
        centre, to_unit_ball = _fitted_ellipsoid(centre + stops[:, None] * rays.vertices_mm, centre)
        radii = 1 / lengths(rays.vertices_mm @ to_unit_ball)
    radii = _smooth_radii(rays.vertices_mm, _stops(smooth, centre, rays.vertices_mm), radii)
    return rays.with_vertices(centre + radii[:, None] * rays.vertices_mm)


def _between_the_lungs(ct: Volume, lungs: Array) -> Array:
    """The point deepest in solid tissue within the lungs' hull, in the front of the chest, with lung to both sides."""
    coarse = Volume(lungs[::2, ::2, ::2], ct.affine * (2, 2, 2, 1))
    lung, points = coarse.values, coarse.all_positions_mm()
    to_the_right, to_the_left = np.cumsum(lung, axis=0) > 0, np.cumsum(lung[::-1], axis=0)[::-1] > 0
    candidates = to_the_right & to_the_left & ~lung & (points[..., 1] < np.median(points[lung][:, 1]))
    if not candidates.any():
        raise InputError("CT", "there is no heart between the lungs.", CHEST_CT)
    planes = spatial.ConvexHull(points[lung & ~ndimage.binary_erosion(lung)]).equations
    points = points[candidates]
    within_hull = -(points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    depth = np.minimum(ndimage.distance_transform_edt(~lung, coarse.spacing_mm)[candidates], within_hull)
    return points[depth > 0.85 * depth.max()].mean(axis=0)


def _stops(ct: Volume, centre_mm: Array, directions: Array) -> Array:
    """How far each ray runs before it meets fat or lung; REACH_MM if it never does."""
    steps_mm = np.arange(20.0, REACH_MM + 1)
    outside = ct.sample(centre_mm + directions[:, None] * steps_mm[:, None]) < FAT_BELOW_HU
    outside[:, -1] = True
    return steps_mm[np.argmax(outside, axis=1)]


def _fitted_ellipsoid(points_mm: Array, start_mm: Array) -> tuple[Array, Array]:
    """Its centre, and the matrix that maps it on the unit ball."""
    points_mm = points_mm[lengths(points_mm - start_mm) < REACH_MM - 1]
    if len(points_mm) < 100:
        raise InputError("CT", "the heart has no visible border.", CHEST_CT)

    def shape(parameters: Array) -> Array:
        frame = Rotation.from_rotvec(0.25 * parameters[3:6]).as_matrix() @ USUAL_FRAME
        return frame / (USUAL_SEMI_AXES_MM * np.exp(0.08 * parameters[6:9] + 0.12 * parameters[9]))

    def residuals(parameters: Array) -> Array:
        offsets = points_mm - start_mm - 25 * parameters[:3]
        gaps = (lengths(offsets) - 1 / lengths(unit(offsets) @ shape(parameters))) / 6
        return np.concatenate([0.5 * np.sign(gaps) * np.sqrt(np.log1p(gaps**2)), parameters])

    parameters = optimize.least_squares(residuals, np.zeros(10), ftol=1e-4).x
    return start_mm + 25 * parameters[:3], shape(parameters)


def _smooth_radii(directions: Array, stops_mm: Array, ellipsoid_mm: Array) -> Array:
    """Gaussian-process regression of the stops about the ellipsoid, which distrusts rays that ran too far."""
    covariance = 6.0**2 * np.exp((directions @ directions.T - 1) / 0.4**2)
    radii = ellipsoid_mm
    for _ in range(5):
        gaps = stops_mm - radii
        variances = 5.0**2 * (1 + (gaps / np.where(gaps > 0, 6, 10)) ** 2) ** 2
        radii = ellipsoid_mm + covariance @ np.linalg.solve(covariance + np.diag(variances), stops_mm - ellipsoid_mm)
    return radii
