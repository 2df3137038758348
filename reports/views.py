"""Standard views of a surface."""

from dataclasses import dataclass

import numpy as np

from ..core import Anatomy, Surface
from ..core.arrays import Array, lengths, perpendicular_part, unit
from ..core.axes import to_lps
from .raster_kernels import rasterise

PIXELS = 420
# Name, the direction of the viewer and the top of the picture in LPS, and the name where the axes are unknown.
_STANDARD = (
    ("AP", (0, -1, 0), (0, 0, 1), "From -y"),
    ("PA", (0, 1, 0), (0, 0, 1), "From +y"),
    ("LAO 45°", (1, -1, 0), (0, 0, 1), "From +x, -y"),
    ("RAO 30°", (-0.5, -0.866, 0), (0, 0, 1), "From -x, -y"),
    ("Inferior", (0, 0, -1), (0, -1, 0), "From -z"),
)


@dataclass(frozen=True, eq=False)
class View:
    name: str
    frame: Array  # rows: right, down and towards the viewer, in the subject's coordinates

    def pixels(self, surface: Surface, points_mm: Array) -> Array:
        """Column, row and nearness of points, in a picture that the surface fills."""
        centre = (surface.vertices_mm.min(axis=0) + surface.vertices_mm.max(axis=0)) / 2
        scale = 0.49 * PIXELS / lengths(surface.vertices_mm - centre).max()
        return (points_mm - centre) @ self.frame.T * scale + PIXELS / 2

    def render(self, surface: Surface, values: Array) -> tuple[Array, Array, Array]:
        """Pictures of the values, of the brightness under a light at the viewer, and of the nearness."""
        points = self.pixels(surface, surface.vertices_mm)
        layers = np.column_stack([values, 0.62 + 0.38 * np.abs(surface.vertex_normals @ self.frame[2]), points[:, 2]])
        picture = rasterise(points, surface.triangles, layers, PIXELS)
        return picture[..., 0], picture[..., 1], picture[..., 2]

    def sees(self, surface: Surface, nearness: Array, points_mm: Array) -> Array:
        """Whether points on the surface are in front, given the nearness that `render` returned."""
        column, row, near = self.pixels(surface, points_mm).T
        in_front = nearness[row.astype(int).clip(0, PIXELS - 1), column.astype(int).clip(0, PIXELS - 1)]
        return ~(in_front > near + 0.02 * PIXELS)


def standard_views(anatomy: Anatomy) -> list[View]:
    """The five views of a catheter lab, and one into the cavities."""
    known = anatomy.axes != "unknown"
    views = [_view(name if known else plain, to, up, anatomy.axes) for name, to, up, plain in _STANDARD]
    if chambers := anatomy.chambers:
        basal, anterior = (to_lps(anatomy.axes) @ v for v in (chambers.base_mm - chambers.apex_mm, chambers.anterior))
        return [*views, _view("From the base", basal, anterior, anatomy.axes)]
    return [*views, _view("Superior" if known else "From +z", (0, 0, 1), (0, 1, 0), anatomy.axes)]


def _view(name: str, to_viewer_lps: Array | tuple, up_lps: Array | tuple, axes: str) -> View:
    to_viewer = unit(np.array(to_viewer_lps, dtype=float))
    up = unit(perpendicular_part(np.array(up_lps, dtype=float), to_viewer))
    return View(name, np.array([np.cross(up, to_viewer), -up, to_viewer]) @ to_lps(axes))
