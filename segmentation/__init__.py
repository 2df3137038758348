"""Images, outlines and meshes to a subject's anatomy, with the electrodes on its skin."""

from .assembly import assemble_anatomy
from .building import BuiltAnatomy, Evidence, build_anatomy
from .registration import register_electrodes

__all__ = ["BuiltAnatomy", "Evidence", "assemble_anatomy", "build_anatomy", "register_electrodes"]
