"""Heart coordinates, and names for places: the AHA's 17 segments, and regions of the right ventricle's free wall."""

from dataclasses import dataclass

import numpy as np

from .anatomy import Chambers
from .arrays import Array, lengths, unit
from .proximity import project

LEVELS = ("basal", "mid", "apical")
_SIXTHS = ("anterior", "anteroseptal", "inferoseptal", "inferior", "inferolateral", "anterolateral")
_RIGHT_WALLS = ("anterior", "lateral", "inferior")
# By their numbers from 1.
SEGMENTS = (
    *(f"{level} {wall}" for level in LEVELS[:2] for wall in _SIXTHS),
    *(f"apical {wall}" for wall in ("anterior", "septal", "inferior", "lateral")),
    "apex",
    "outflow tract",
    *[f"{level} {wall} free wall" for level in LEVELS for wall in _RIGHT_WALLS][1:],
)
APEX, FIRST_RIGHT = 17, 18


@dataclass(frozen=True, eq=False)
class HeartCoordinates:
    height: Array  # 0 at the apex and 1 at the base, along the left ventricle's axis
    around_deg: Array  # about that axis, from the middle of the septum by way of the anterior wall
    is_right: Array  # in the right ventricle's free wall; the septum belongs to the left
    segment: Array


def heart_coordinates(chambers: Chambers, points_mm: Array) -> HeartCoordinates:
    length_mm, long_axis = lengths(chambers.apex_mm - chambers.base_mm), unit(chambers.apex_mm - chambers.base_mm)
    along, septal, anterior = (
        np.array([long_axis, chambers.septal, chambers.anterior]) @ (points_mm - chambers.base_mm).T
    )
    level, degrees = (
        np.clip(along / (0.3 * length_mm), 0, 2).astype(int),
        np.degrees(np.arctan2(anterior, septal)) % 360,
    )
    to_left, to_right = (project(one, points_mm).distances_mm for one in (chambers.lv_cavity, chambers.rv_cavity))
    # The septum is the wall between the cavities: about as thick as the way from one to the other is at its shortest.
    septum_mm = np.quantile(project(chambers.lv_cavity, chambers.rv_cavity.vertices_mm).distances_mm, 0.2)
    is_right = (to_right < to_left) & (to_left > 1.25 * septum_mm)
    right_wall = np.select([(degrees > 20) & (degrees < 180), (degrees >= 180) & (degrees < 340)], [0, 2], 1)
    segment = np.select(
        [is_right, along > 0.9 * length_mm, level == 2],
        [FIRST_RIGHT + 3 * level + right_wall, APEX, 13 + (1 - (degrees + 45) // 90) % 4],
        1 + 6 * level + (1 - degrees // 60) % 6,
    )
    return HeartCoordinates(np.clip(1 - along / length_mm, 0, 1), degrees, is_right, segment.astype(int))


def segment_of(chambers: Chambers, point_mm: Array) -> tuple[str, str]:
    """The ventricle ("left", "right" or "septum") and the segment."""
    number = heart_coordinates(chambers, point_mm[None]).segment[0]
    name = SEGMENTS[number - 1]
    return "right" if number >= FIRST_RIGHT else "septum" if name.endswith("septal") else "left", name
