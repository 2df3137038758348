"""Maps that follow from others on a surface."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ..core import Surface
from ..core.arrays import Array, lengths, unit

VELOCITY_LIMITS_M_PER_S = (0.05, 5.0)
MAX_DELAY_MS = 25
SLOPE_BLUR_MS = 2.0
# The weight of each vertex's own time beside the delays to its neighbours.
OWN_WEIGHT = 0.5


def conduction_velocity(surface: Surface, activation_ms: Array) -> Array:
    """In m/s along the surface. Where a front meets the surface from below, this is faster than the front itself."""
    opposite = surface.corners_mm[:, [2, 0, 1]] - surface.corners_mm[:, [1, 2, 0]]
    turned = np.cross(unit(surface.area_vectors_mm2)[:, None], opposite)
    weighted_slowness = lengths((turned * activation_ms[surface.triangles, None]).sum(axis=1)) / 2
    sums = np.bincount(surface.triangles.ravel(), np.repeat(weighted_slowness, 3)) / 3
    around = surface.adjacency + sparse.eye_array(len(surface))
    return np.clip(around @ surface.vertex_areas_mm2 / (around @ sums + 1e-12), *VELOCITY_LIMITS_M_PER_S)


def downslope_times(surface: Surface, potentials_mv: Array, time_ms: Array) -> Array:
    """Activation times from electrograms. The steepest downslope alone jumps between deflections, which draws false
    lines of block, so it is reconciled with the delays between neighbours."""
    step_ms = time_ms[1] - time_ms[0]
    falls = np.maximum(-ndimage.gaussian_filter1d(potentials_mv, SLOPE_BLUR_MS / step_ms, order=1, mode="nearest"), 0)
    own_ms, shapes = time_ms[falls.argmax(axis=1)], unit(falls**2)
    first, second = surface.edges.T
    lags = np.arange(-(reach := min(round(MAX_DELAY_MS / step_ms), len(time_ms) // 2)), reach + 1)
    spectra = np.fft.rfft(shapes, 2 * len(time_ms))
    likeness = np.fft.irfft(spectra[first].conj() * spectra[second])[:, lags]
    weights, delays_ms = likeness.max(axis=1) ** 2, step_ms * lags[likeness.argmax(axis=1)]
    identity = sparse.eye_array(len(surface), format="csr")
    differences = identity[second] - identity[first]
    system = differences.T @ sparse.diags_array(weights) @ differences + OWN_WEIGHT * identity
    return spsolve(system.tocsc(), differences.T @ (weights * delays_ms) + OWN_WEIGHT * own_ms)
