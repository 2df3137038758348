"""The nouns that the stages pass to each other. Units are mm, ms, mV and S/m."""

from .anatomy import Anatomy
from .electrodes import Electrodes
from .findings import Finding, InputError
from .reconstruction import Origin, Reconstruction
from .signals import Beat, Recording
from .surface import Surface
from .transfer import Transfer
from .volume import Volume

__all__ = [
    "Anatomy",
    "Beat",
    "Electrodes",
    "Finding",
    "InputError",
    "Origin",
    "Reconstruction",
    "Recording",
    "Surface",
    "Transfer",
    "Volume",
]
