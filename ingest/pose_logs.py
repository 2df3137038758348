"""Poses as text, and lists of places in images."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..core import Finding, InputError
from ..core.arrays import Array, lengths
from ..core.tracking import Transform, rigid
from .files import read_text, reading
from .tables import as_number, split_row
from .units import MM_PER_UNIT

UNTIMED_STEP_MS = 10.0
_LAYOUTS = (
    "Give x y z with qx qy qz qw or with azimuth, elevation and roll; or 12 or 16 entries of a matrix. "
    "A time may come first."
)


def checked_poses(source: str, target: str, matrices: Array, time_ms: Array) -> tuple[Transform, list[Finding]]:
    """Drops the poses that are no turn and shift. A transform from the image has a scale, and is left as it is."""
    turns = np.nan_to_num(matrices[:, :3, :3], posinf=0, neginf=0)
    sound = np.isfinite(matrices).all(axis=(1, 2)) & (np.abs(np.linalg.det(turns)) > 1e-12)
    if source != "image":
        sound &= (np.abs(turns @ turns.mT - np.eye(3)).max(axis=(1, 2)) < 0.02) & (np.linalg.det(turns) > 0)
    transform = Transform(source, target, np.where(sound[:, None, None], matrices, np.nan), time_ms)
    message = f"{np.count_nonzero(~sound)} of {len(sound)} poses of {transform.name} are invalid, and were dropped."
    finding = Finding("poses-dropped", message, "Keep the sensors within the tracker's range.", "note")
    return transform, [finding] * bool(sound.any() and not sound.all())


def read_number_rows(path: Path) -> tuple[list[str], Array]:
    """The headings, if there are any, and the rows."""
    lines = [
        (number, split_row(line.strip()))
        for number, line in enumerate(read_text(path, max_bytes=200_000_000).split("\n"), 1)
    ]
    lines, headings = [(number, cells) for number, cells in lines if cells], []
    while lines and as_number(lines[0][1][0]) is None:
        headings = [cell.lower() for cell in lines.pop(0)[1] if cell != "#"]
    if not lines:
        raise InputError(path, "there are no rows of numbers.", "Export the file again.")
    rows = [[as_number(cell) for cell in cells] for _, cells in lines]
    for (number, _), row in zip(lines, rows):
        if len(row) != len(rows[0]) or None in row:
            raise InputError(path, f"line {number} is not {len(rows[0])} numbers.", "Correct or remove it.")
    return headings if len(headings) == len(rows[0]) else [], np.array(rows, dtype=float)


def read_poses(path: str | Path, source: str, unit: str = "mm") -> tuple[Transform, list[Finding], bool]:
    """Of a sensor to the tracker, and whether the log has times. They are seconds, unless their heading says ms."""
    with reading(path := Path(path), "a log of poses"):
        headings, rows = read_number_rows(path)
        if rows.shape[1] == 4:  # a matrix over three or four lines
            rows = rows.reshape(-1, 16 if len(rows) > 3 and (rows[3::4] == (0, 0, 0, 1)).all() else 12)
        is_unit = rows.shape[1] in (7, 8) and np.nanmedian(np.abs(lengths(rows[:, -4:]) - 1)) < 0.01
        width = 7 if is_unit else {6: 6, 7: 6, 12: 12, 13: 12, 16: 16, 17: 16}.get(rows.shape[1])
        if width is None:
            raise InputError(path, f"rows of {rows.shape[1]} numbers are no poses.", _LAYOUTS)
        time_ms, timed = UNTIMED_STEP_MS * np.arange(len(rows)), rows.shape[1] > width and np.ptp(rows[:, 0]) > 0
        if timed:
            time_ms = rows[:, 0] * (1 if headings and "ms" in headings[0] else 1000)
        rows, headings = rows[:, -width:], [re.sub(r"[\W_].*", "", heading) for heading in headings[-width:]]
        matrices = _matrices(rows, scalar_first=width == 7 and headings[3:4] in (["qw"], ["w"], ["q0"]))
        if headings and width < 12 and headings[:3] not in (["x", "y", "z"], ["tx", "ty", "tz"]):
            raise InputError(path, f"the columns are {', '.join(headings)}.", _LAYOUTS)
        matrices[:, :3, 3] *= MM_PER_UNIT[unit]
        transform, findings = checked_poses(source, "tracker", matrices, time_ms)
        if not transform.valid.any():
            raise InputError(path, "no row is a valid pose.", _LAYOUTS)
        return transform, findings, bool(timed)


def _matrices(rows: Array, scalar_first: bool) -> Array:
    if rows.shape[1] >= 12:
        return rigid((upper := rows[:, :12].reshape(-1, 3, 4))[..., :3], upper[..., 3])
    sound, turns = np.isfinite(rows).all(axis=1), np.full((len(rows), 3, 3), np.nan)
    if rows.shape[1] == 7:
        sound &= np.abs(lengths(rows[:, 3:]) - 1) < 0.02
        turns[sound] = Rotation.from_quat(rows[sound, 3:], scalar_first=scalar_first).as_matrix()
    else:  # Flock of Birds and Polhemus turn about z, then the new y, then the new x
        turns[sound] = Rotation.from_euler("ZYX", rows[sound, 3:], degrees=True).as_matrix()
    return rigid(turns, rows[:, :3])
