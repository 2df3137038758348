"""Tables of electrode names and positions."""

from pathlib import Path

from ..core import Electrodes
from ..core.findings import blaming
from .tables import read_table


def read_electrodes(path: str | Path) -> Electrodes:
    table = read_table(Path(path), ("name", "x", "y", "z"))
    with blaming(path):
        return Electrodes(tuple(table.texts("name")), table.numbers("x_mm", "y_mm", "z_mm"))
