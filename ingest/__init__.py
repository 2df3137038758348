"""Files to images, meshes, electrodes, recordings and averaged beats."""

from .beats import BeatChoices, BeatGroups, find_beats, single_beat
from .cine import read_cine
from .electrode_files import read_electrodes
from .images import read_image
from .labels import read_labels
from .meshes import read_surface
from .points import read_points
from .recordings import read_recording

__all__ = [
    "BeatChoices",
    "BeatGroups",
    "find_beats",
    "read_cine",
    "read_electrodes",
    "read_image",
    "read_labels",
    "read_points",
    "read_recording",
    "read_surface",
    "single_beat",
]
