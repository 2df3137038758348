"""How far one map is from another, in the measures of Cheng (2001), section 6.4."""

import numpy as np

from .arrays import Array, rms, unit


def similarity(found: Array, true: Array) -> float:
    """Pearson's correlation."""
    return float(unit(np.ravel(found - found.mean())) @ unit(np.ravel(true - true.mean())))


def relative_rms(found: Array, true: Array) -> float:
    return rms(found - true) / rms(true)
