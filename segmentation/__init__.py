"""Images and meshes to a subject's anatomy, with the electrodes on its skin."""

from .assembly import assemble_anatomy
from .ct import CtSegmentation, segment_ct
from .registration import register_electrodes

__all__ = ["CtSegmentation", "assemble_anatomy", "register_electrodes", "segment_ct"]
