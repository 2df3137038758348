"""Both ventricles of an average adult at end-diastole, as a formula, and their fit into a heart's outline.

In the model's own frame x points from the left ventricle to the right one, y to the inferior wall, and z from the
middle of the mitral opening to the apex.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.spatial.transform import Rotation

from ..core import Surface, Volume
from ..core.arrays import Array, lengths, perpendicular_part, unit
from ..core.proximity import signed_distances
from ..core.shapes import even_directions
from .masks import level_surface

# Sizes in mm, within the normal adult ranges of echocardiography and MRI.
LV_CENTRE, LV_SEMI_AXES, LV_WALL, APEX_WALL = np.array([0, 0, 22.0]), np.array([35.0, 35.0, 70.0]), 10.0, 7.5
RV_CENTRE, RV_SEMI_AXES, RV_WALL = np.array([23.0, 0, 12.0]), np.array([44.0, 42.0, 69.0]), 5.0
OUTFLOW_CENTRE, OUTFLOW_RISE, OUTFLOW_WIDTH = np.array([35.0, -32.0]), 14.0, 20.0
EPICARDIAL_FAT_MM = 2.5
_OUTER_SHELLS = ((LV_CENTRE, LV_SEMI_AXES), (RV_CENTRE, RV_SEMI_AXES))

# In LPS the apex points left, forward and down, and the right ventricle lies in front and to the right.
_TO_APEX = unit(np.array([0.68, -0.55, -0.45]))
_TO_RIGHT = unit(perpendicular_part(np.array([-0.6, -0.8, 0.0]), _TO_APEX))
USUAL_FRAME = np.column_stack([_TO_RIGHT, np.cross(_TO_APEX, _TO_RIGHT), _TO_APEX])


@dataclass(frozen=True, eq=False)
class GenericVentricles:
    """The model, placed in LPS by x -> matrix x + base_mm."""

    matrix: Array
    base_mm: Array

    def depths_mm(self, points_mm: Array) -> tuple[Array, Array, Array]:
        """Roughly how deep points lie in the muscle, the left cavity and the right cavity; negative outside."""
        return _depths((points_mm - self.base_mm) @ np.linalg.inv(self.matrix).T)

    def surface(self, edge_mm: float = 5.5) -> Surface:
        grid = Volume.covering(np.array([LV_CENTRE - LV_SEMI_AXES, RV_CENTRE + RV_SEMI_AXES]), 1.5, margin_mm=14)
        placing = np.vstack([np.column_stack([self.matrix, self.base_mm]), (0, 0, 0, 1)])
        return level_surface(Volume(_depths(grid.all_positions_mm())[0], placing @ grid.affine), edge_mm)


def fit_ventricles(heart: Surface) -> GenericVentricles:
    """Lays the free walls and the apex just under the outline, near the usual size and direction."""
    shells = [centre + semi_axes * even_directions(400) for centre, semi_axes in _OUTER_SHELLS]
    epicardium = np.array([point for point in np.vstack(shells) if point[2] > 0 and _outer_depth(point) < 1.5])
    # Towards the base, the outline belongs to the atria and the outflow vessels: there it only bounds the model.
    # The right atrium lies beside the right ventricle for half of its length.
    pull = np.clip((epicardium[:, 2] - np.maximum(epicardium[:, 0], 0)) / 25, 0.02, 1)
    middle = epicardium.mean(axis=0)

    def placed(parameters: Array) -> GenericVentricles:
        frame = Rotation.from_rotvec(parameters[3:6] * np.radians(10)).as_matrix() @ USUAL_FRAME
        matrix = frame * np.exp(0.05 * parameters[6:9] + 0.07 * parameters[9])
        return GenericVentricles(matrix, heart.centre_mm + 15 * _TO_APEX + 10 * parameters[:3] - matrix @ middle)

    def residuals(parameters: Array) -> Array:
        ventricles = placed(parameters)
        points = epicardium @ ventricles.matrix.T + ventricles.base_mm
        gaps = signed_distances(heart, points) + EPICARDIAL_FAT_MM
        return np.concatenate([gaps * np.where(gaps > 0, 1.5, pull) / np.sqrt(len(gaps)), parameters])

    return placed(optimize.least_squares(residuals, np.zeros(10), ftol=1e-4).x)


def _ellipsoid_depth(points: Array, centre: Array, semi_axes: Array) -> Array:
    level = lengths((points - centre) / semi_axes)
    return (1 - level) * (level + 1e-9) / (lengths((points - centre) / semi_axes**2) + 1e-9 / semi_axes.min())


def smooth_max(a: Array, b: Array, rounding_mm: float) -> Array:
    return np.logaddexp(a / rounding_mm, b / rounding_mm) * rounding_mm


def _outer_depth(points: Array) -> Array:
    left, right = (_ellipsoid_depth(points, *shell) for shell in _OUTER_SHELLS)
    return smooth_max(left, right, 1.5)


def _depths(points: Array) -> tuple[Array, Array, Array]:
    from_outflow = lengths(points[..., :2] - OUTFLOW_CENTRE) / OUTFLOW_WIDTH
    below_base = points[..., 2] + OUTFLOW_RISE * np.exp(-(from_outflow**2) / 2)
    left = _ellipsoid_depth(points, LV_CENTRE, LV_SEMI_AXES - (LV_WALL, LV_WALL, APEX_WALL))
    beside_septum = -_ellipsoid_depth(points, LV_CENTRE, LV_SEMI_AXES)
    right = -smooth_max(RV_WALL - _ellipsoid_depth(points, RV_CENTRE, RV_SEMI_AXES), -beside_septum, 2.0)
    wall = np.minimum(_outer_depth(points), -np.maximum(left, right))
    return -smooth_max(-wall, -below_base, 1.0), np.minimum(left, below_base), np.minimum(right, below_base)
