"""Tries every site of the heart as the origin of a spreading front."""

import itertools

import numpy as np
from scipy import interpolate, ndimage

from ..core import Beat
from ..core.arrays import Array, unit
from ..core.signals import average_referenced
from .scan_kernels import running_sums
from .tikhonov import Spectrum

MODES, SAMPLES = 24, 40
ONSET_SHIFTS_MS = (-24, -16, -8, 0, 8)
END_SHIFTS_MS = (-10, 0, 10, 20, 35)
# Candidates share in the answer while their misfit is within about this share of the best.
MISFIT_TOLERANCE = 0.1


class Scan:
    """The signals of all candidates, in time from first to last activation, so that every beat can use them."""

    def __init__(self, spectrum: Spectrum, travel_ms: Array) -> None:
        self._modes = spectrum.electrode_modes[:, :MODES]
        self._phases = travel_ms / travel_ms.max(axis=1, keepdims=True)
        leads = np.ascontiguousarray((spectrum.source_modes * spectrum.values)[:, :MODES], dtype=np.float32)
        signals = ndimage.gaussian_filter1d(running_sums(self._phases * (SAMPLES - 1), leads, SAMPLES), 0.7, axis=1)
        self._signals = unit(signals.reshape(len(signals), -1))

    def activation(self, beat: Beat) -> tuple[Array, Array]:
        """The mean map of the candidates that fit, and each candidate's share in it."""
        projected = self._modes.T @ average_referenced(beat.signals_mv)
        measured = interpolate.interp1d(beat.time_ms, projected, bounds_error=False, fill_value=0.0)
        limits = np.array(list(itertools.product(ONSET_SHIFTS_MS, END_SHIFTS_MS))) + beat.qrs_ms
        windows = np.array([measured(np.linspace(onset, end, SAMPLES)).T.ravel() for onset, end in limits])
        misfits = 1 - np.maximum(self._signals @ unit(windows).T, 0) ** 2
        shares = np.exp((1 - misfits / misfits.min()) / MISFIT_TOLERANCE)
        shares /= shares.sum()
        onsets, durations = limits[:, 0], limits[:, 1] - limits[:, 0]
        return shares.sum(axis=0) @ onsets + (shares @ durations) @ self._phases, shares.sum(axis=1)
