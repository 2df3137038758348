"""Files to images, meshes, electrodes, recordings and averaged beats."""

from .beats import BeatGroups, find_beats, single_beat
from .electrode_tables import read_electrodes
from .images import read_image
from .meshes import read_surface
from .recordings import read_recording

__all__ = [
    "BeatGroups",
    "find_beats",
    "read_electrodes",
    "read_image",
    "read_recording",
    "read_surface",
    "single_beat",
]
