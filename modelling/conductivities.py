"""Tissue conductivities."""

import math
from dataclasses import asdict, dataclass

from ..core import InputError


@dataclass(frozen=True)
class Conductivities:
    """In S/m. Torso, lungs and blood are from Cheng (2001), table 4.3."""

    torso: float = 0.22
    lungs: float = 0.05
    blood: float = 0.63
    # Across the fibres, within the range of Cheng's table 4.4.
    intracellular_across: float = 0.04

    def __post_init__(self) -> None:
        for tissue, value in asdict(self).items():
            if not (math.isfinite(value) and value > 0):
                raise InputError(f"conductivity of {tissue}", f"it is {value:g}.", "Give a positive value in S/m.")
