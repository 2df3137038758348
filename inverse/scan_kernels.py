"""Compiled signals of many activation maps."""

import numpy as np
from numba import njit, prange

from ..core.arrays import Array


@njit(cache=True, fastmath=True, parallel=True)
def running_sums(positions: Array, leads: Array, count: int) -> Array:
    """Maps x samples x modes. Each node adds its row of `leads` from its position on, given in samples."""
    signals = np.zeros((len(positions), count + 1, leads.shape[1]), np.float32)
    for row in prange(len(positions)):
        for node in range(len(leads)):
            position = min(max(positions[row, node], 0), count - 1)
            sample = int(position)
            late = np.float32(position - sample)
            for mode in range(leads.shape[1]):
                signals[row, sample, mode] += (1 - late) * leads[node, mode]
                signals[row, sample + 1, mode] += late * leads[node, mode]
        for sample in range(1, count):
            signals[row, sample] += signals[row, sample - 1]
    return signals[:, :count]
