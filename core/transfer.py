"""The linear maps from sources on the heart to the electrodes."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .findings import InputError
from .surface import Surface


@dataclass(frozen=True, eq=False)
class Transfer:
    """Matrices in mV per mV. `heart` and `epicardium` are the anatomy's, remeshed if too coarse or too fine."""

    electrodes: tuple[str, ...]
    heart: Surface
    epicardium: Surface
    transmembrane: Array  # electrodes x heart vertices
    epicardial: Array  # electrodes x epicardial vertices
    transmembrane_to_epicardium: Array

    def __post_init__(self) -> None:
        check_matrix("transmembrane", self.transmembrane, (len(self.electrodes), len(self.heart)))
        check_matrix("epicardial", self.epicardial, (len(self.electrodes), len(self.epicardium)))
        check_matrix("epicardium's", self.transmembrane_to_epicardium, (len(self.epicardium), len(self.heart)))


def check_matrix(name: str, matrix: Array, shape: tuple[int, ...]) -> None:
    if matrix.shape != shape:
        cause = f"its shape is {matrix.shape}, where {shape} is needed."
        raise InputError(f"the {name} matrix", cause, "Give a row for each electrode and a column for each source.")
    if not np.isfinite(matrix).all():
        where = tuple(np.argwhere(~np.isfinite(matrix))[0].tolist())
        raise InputError(f"the {name} matrix", f"the entry at {where} is not a number.", "Check how it was made.")
