"""Names for places in the ventricles: the AHA's 17 segments, and regions of the right ventricle's free wall."""

import numpy as np

from .anatomy import Chambers
from .arrays import Array, lengths, unit
from .proximity import project

LEVELS = ("basal", "mid", "apical")
# From the middle of the septum, by way of the anterior wall.
SIXTHS = ("anteroseptal", "anterior", "anterolateral", "inferolateral", "inferior", "inferoseptal")
QUARTERS = ("septal", "anterior", "lateral", "inferior")


def segment_of(chambers: Chambers, point_mm: Array) -> tuple[str, str]:
    """The ventricle ("left", "right" or "septum") and the segment."""
    length_mm, long_axis = lengths(chambers.apex_mm - chambers.base_mm), unit(chambers.apex_mm - chambers.base_mm)
    offset = point_mm - chambers.base_mm
    along, septal, anterior = (offset @ axis for axis in (long_axis, chambers.septal, chambers.anterior))
    level, degrees = int(np.clip(along / (0.3 * length_mm), 0, 2)), np.degrees(np.arctan2(anterior, septal)) % 360
    to_left, to_right = (
        project(one, point_mm[None]).distances_mm[0] for one in (chambers.lv_cavity, chambers.rv_cavity)
    )
    # The septum is the wall between the cavities: about as thick as the way from one to the other is at its shortest.
    septum_mm = np.quantile(project(chambers.lv_cavity, chambers.rv_cavity.vertices_mm).distances_mm, 0.2)
    if to_right < to_left and to_left > 1.25 * septum_mm:
        wall = "anterior" if 20 < degrees < 180 else "inferior" if 180 <= degrees < 340 else "lateral"
        return "right", "outflow tract" if (level, wall) == (0, "anterior") else f"{LEVELS[level]} {wall} free wall"
    if along > 0.9 * length_mm:
        return "left", "apex"
    wall = QUARTERS[int((degrees + 45) // 90) % 4] if level == 2 else SIXTHS[int(degrees // 60) % 6]
    return "septum" if wall.endswith("septal") else "left", f"{LEVELS[level]} {wall}"
