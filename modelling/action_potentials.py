"""Transmembrane voltages from activation and recovery times."""

import numpy as np
from scipy.special import expit

from ..core.arrays import Array

JUMP_MV = 100.0
# Time constants of the two flanks. The upstroke's stands for the time that the front needs to pass one vertex.
UPSTROKE_MS, DOWNSTROKE_MS = 2.0, 18.0


def transmembrane_mv(time_ms: Array, activation_ms: Array, recovery_ms: Array | None = None) -> Array:
    """Nodes x times, above the resting voltage."""
    voltages = JUMP_MV * expit(np.subtract.outer(-activation_ms, -time_ms) / UPSTROKE_MS)
    if recovery_ms is not None:
        voltages *= expit(np.subtract.outer(recovery_ms, time_ms) / DOWNSTROKE_MS)
    return voltages
