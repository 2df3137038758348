"""PLY, STL and OBJ surfaces."""

import io
from pathlib import Path

import numpy as np
import trimesh

from ..core import Finding, Surface
from ..core.arrays import Array
from ..core.repair import repaired_surface
from .files import reader_for, reading, require_file
from .matlab import read_matlab
from .matrices import named
from .tables import read_table

MAX_MESH_BYTES = 500_000_000
_FORMATS = {".ply": "ply", ".stl": "stl", ".obj": "obj", ".mat": "mat"}


def read_surface(path: str | Path) -> tuple[Surface, list[Finding]]:
    """A closed surface of either winding, and what had to be repaired. Vertices keep their order."""
    path = Path(path)
    kind = reader_for(path, _FORMATS)
    require_file(path, MAX_MESH_BYTES)
    with reading(path, f"a mesh in {kind.upper()} format"):
        if kind == "mat":
            variables = read_matlab(path)
            points, faces = (variables[named(variables, name)[0]] for name in ("node", "face"))
            return repaired_surface(points.astype(float), faces.astype(int) - 1, path.name)
        content = io.BytesIO(path.read_bytes())
        mesh = trimesh.load_mesh(content, file_type=kind, process=False, maintain_order=True, skip_materials=True)
        if kind == "stl":  # STL lists the corners of each triangle anew, so that is no fault
            mesh.merge_vertices()
        return repaired_surface(np.asarray(mesh.vertices), np.asarray(mesh.faces), path.name)


def read_cloud(path: Path) -> Array:
    """The points of a scan of the skin: a mesh, which may be open, or a table of x, y and z."""
    if path.suffix.lower() not in (".ply", ".stl", ".obj"):
        return read_table(path, ("x", "y", "z")).numbers("x_mm", "y_mm", "z_mm")
    require_file(path, MAX_MESH_BYTES)
    with reading(path, "a mesh or a cloud of points"):
        scene = trimesh.load_scene(
            io.BytesIO(path.read_bytes()), file_type=path.suffix[1:].lower(), skip_materials=True
        )
        return np.vstack([np.asarray_chkfinite(part.vertices) for part in scene.geometry.values()])
