"""Recordings that are stored as a bare matrix, with or without their rate and unit beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core import InputError, Recording
from ..core.findings import blaming
from .matrices import one_matrix, read_variables


@dataclass(frozen=True)
class Hints:
    rate_hz: float | None = None
    variable: str | None = None


def read_matrix_recording(path: Path, hints: Hints) -> Recording:
    values = one_matrix(path, read_variables(path), hints.variable, ["potvals"])[1]
    if not hints.rate_hz:
        raise InputError(path, "the file does not give its sampling rate.", "Add `rate_hz` to the recording.")
    with blaming(path):
        return Recording(tuple(str(row) for row in range(1, len(values) + 1)), values.astype(np.float32), hints.rate_hz)
