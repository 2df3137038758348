"""Contour points, landmarks and skin scans."""

from pathlib import Path

import numpy as np

from ..core import Finding, InputError
from ..core.arrays import Array
from ..core.findings import listed
from ..core.scans import CONTOUR_PARTS, HEART_LANDMARKS, TORSO_LANDMARKS
from .part_names import point_part
from .tables import read_table


def read_points(path: str | Path) -> tuple[dict[str, Array], list[Finding]]:
    """A table of name, x, y and z, in which a name may stand many times."""
    table = read_table(Path(path), ("name", "x", "y", "z"))
    names, points_mm = table.texts("name"), table.numbers("x_mm", "y_mm", "z_mm")
    part_of = {name: point_part(name) for name in dict.fromkeys(names)}
    parts, known = (
        np.array([part_of[name] or "" for name in names]),
        ", ".join((*CONTOUR_PARTS, *HEART_LANDMARKS, *TORSO_LANDMARKS)),
    )
    unknown = [name for name, part in part_of.items() if not part]
    if len(unknown) == len(part_of):
        raise InputError(path, f"no name is that of a contour or landmark: {listed(unknown)}.", f"Use {known}.")
    finding = Finding(
        "points-unused", f"Passed over in {Path(path).name}: {listed(unknown)}.", f"Known names are {known}."
    )
    return {part: points_mm[parts == part] for part in part_of.values() if part}, [finding] * bool(unknown)
