"""PLY, STL and OBJ surfaces."""

import io
from pathlib import Path

import numpy as np
import trimesh

from ..core import Surface
from ..core.surface import check_mesh_arrays, outward_surface
from .files import reader_for, reading, require_file

MAX_MESH_BYTES = 500_000_000
_FORMATS = {".ply": "ply", ".stl": "stl", ".obj": "obj"}


def read_surface(path: str | Path) -> Surface:
    """A closed surface of either winding. Vertices keep their order."""
    path = Path(path)
    kind = reader_for(path, _FORMATS)
    require_file(path, MAX_MESH_BYTES)
    with reading(path, f"a mesh in {kind.upper()} format"):
        content = io.BytesIO(path.read_bytes())
        mesh = trimesh.load_mesh(content, file_type=kind, process=False, maintain_order=True, skip_materials=True)
        if kind == "stl":  # STL lists the corners of each triangle anew
            mesh.merge_vertices()
        vertices, triangles = np.asarray(mesh.vertices), np.asarray(mesh.faces)
        check_mesh_arrays(vertices, triangles)
        return outward_surface(vertices, triangles)
