"""Tikhonov regularisation through the singular value decomposition."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The singular value decomposition of a matrix times the inverse of a penalty L. `source_modes` carry that
    inverse, so they are in the sources' own terms."""

    matrix: Array
    electrode_modes: Array
    values: Array
    source_modes: Array

    @classmethod
    def of(cls, matrix: Array, inverse_penalty: Array | None = None) -> "Spectrum":
        left, values, right = np.linalg.svd(
            matrix if inverse_penalty is None else matrix @ inverse_penalty, full_matrices=False
        )
        rank = np.count_nonzero(values > 1e-10 * values[0])
        modes = right[:rank].T if inverse_penalty is None else inverse_penalty @ right[:rank].T
        return cls(matrix, left[:, :rank], values[:rank], modes)

    def forward(self, sources: Array) -> Array:
        return self.matrix @ sources


def tikhonov(spectrum: Spectrum, signals_mv: Array, strength: float) -> Array:
    """Minimises |Ax - y|² + strength² |Lx|² for every column y at once."""
    gains = spectrum.values / (spectrum.values**2 + strength**2)
    return spectrum.source_modes @ (gains[:, None] * (spectrum.electrode_modes.T @ signals_mv))


def l_curve_strength(spectrum: Spectrum, signals_mv: Array) -> float:
    """The strength at which the curve of log solution size against log residual bends most."""
    strengths = spectrum.values[0] * np.logspace(-3.5, -0.5, 61)
    power = np.sum((spectrum.electrode_modes.T @ signals_mv) ** 2, axis=1)
    denominators = (spectrum.values**2 + strengths[:, None] ** 2) ** 2
    unreachable = max(np.sum(signals_mv**2) - power.sum(), 0)
    residual = np.gradient(np.log(strengths**4 * (power / denominators).sum(axis=1) + unreachable))
    size = np.gradient(np.log((spectrum.values**2 * power / denominators).sum(axis=1)))
    curvature = (residual * np.gradient(size) - size * np.gradient(residual)) / np.hypot(residual, size) ** 3
    return float(strengths[np.argmax(curvature)])


def left_out_error(spectrum: Spectrum, signals_mv: Array, strength: float) -> float:
    """How far the solution from all other electrodes misses each one; in closed form, as for any linear smoother."""
    passed, modes = spectrum.values**2 / (spectrum.values**2 + strength**2), spectrum.electrode_modes
    residual = signals_mv - modes @ (passed[:, None] * (modes.T @ signals_mv))
    return float(np.linalg.norm(residual / (1 - modes**2 @ passed)[:, None]))
