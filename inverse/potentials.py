"""Epicardial potentials: Tikhonov's solution, for the signals or for what a front leaves unexplained."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .tikhonov import Spectrum, l_curve_strength, left_out_error, tikhonov

# The L-curve takes errors as independent between electrodes. Those of geometry are not, and need more damping.
STRENGTH_FACTOR = 2.5


@dataclass(frozen=True, eq=False)
class Potentials:
    potentials_mv: Array
    plain_mv: Array  # without the front
    fitted_mv: Array
    relative_strength: float
    uses_front: bool
    uses_pose: bool


def estimate_potentials(spectra: Sequence[Spectrum], measured_mv: Array, in_qrs: Array, front_mv: Array) -> Potentials:
    """`spectra` are of the epicardial matrix at rest and, if it differs, in the corrected pose. Pose and front are
    each used only if they help to predict an electrode from all the others."""
    qrs_mv, trials = measured_mv[:, in_qrs], []
    strength = STRENGTH_FACTOR * l_curve_strength(spectra[0], qrs_mv)
    for posed, spectrum in enumerate(spectra):
        signals_mv = spectrum.forward(front_mv[:, in_qrs])
        for scale in (0.0, max(np.sum(signals_mv * qrs_mv) / (np.sum(signals_mv**2) + 1e-30), 0)):
            trials.append((left_out_error(spectrum, qrs_mv - scale * signals_mv, strength), posed, scale))
    _, posed, scale = min(trials)
    spectrum = spectra[posed]
    potentials_mv = scale * front_mv + tikhonov(spectrum, measured_mv - scale * spectrum.forward(front_mv), strength)
    plain_mv, share = tikhonov(spectrum, measured_mv, strength), strength / spectrum.values[0]
    return Potentials(potentials_mv, plain_mv, spectrum.forward(potentials_mv), float(share), bool(scale), bool(posed))
