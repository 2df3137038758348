"""Zero-phase filters and baseline removal."""

import numpy as np
from scipy import interpolate, signal

from ..core.arrays import Array

LOW_PASS_HZ = 150.0  # the usual bandwidth of a diagnostic ECG
MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 1.0


def band_passed(signals_mv: Array, rate_hz: float, low_hz: float, high_hz: float) -> Array:
    sections = signal.butter(2, (low_hz, min(high_hz, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, signals_mv).astype(np.float32)


def mains_frequency(signals_mv: Array, rate_hz: float) -> float | None:
    """50 or 60 Hz, whichever stands clearly out of the spectrum around it."""
    frequencies, power = signal.welch(signals_mv, rate_hz, nperseg=min(signals_mv.shape[1], round(2 * rate_hz)))
    prominence: dict[float | None, float] = {None: 4.0}
    for mains_hz in MAINS_HZ:
        if mains_hz + 5 < rate_hz / 2:
            gaps = np.abs(frequencies - mains_hz)
            ratios = power[:, gaps <= 0.6].max(axis=1) / (np.median(power[:, gaps < 5], axis=1) + 1e-30)
            prominence[mains_hz] = float(np.quantile(ratios, 0.75))
    return max(prominence, key=lambda mains_hz: prominence[mains_hz])


def without_mains(signals_mv: Array, rate_hz: float, mains_hz: float | None) -> Array:
    """Subtracts the slowly varying sinusoid at each harmonic. Unlike a notch, this does not ring at the ends."""
    signals_mv = signals_mv.copy()
    if mains_hz is None:
        return signals_mv
    time_s = np.arange(signals_mv.shape[1]) / rate_hz
    window = signal.windows.hann(int(2 * rate_hz / NOTCH_WIDTH_HZ) | 1).astype(np.float32)
    coverage = signal.oaconvolve(np.ones(len(time_s), np.float32), window, mode="same")
    for harmonic_hz in np.arange(mains_hz, min(2 * LOW_PASS_HZ, 0.48 * rate_hz), mains_hz):
        carrier = np.exp(2j * np.pi * harmonic_hz * time_s).astype(np.complex64)
        # Differences carry the hum but not the electrode offset, which would leak in at the ends.
        difference_gain = np.complex64(1 - np.exp(-2j * np.pi * harmonic_hz / rate_hz))
        for row in signals_mv:
            demodulated = np.diff(row, prepend=row[0]) * carrier.conj()
            amplitude = signal.oaconvolve(demodulated, window, mode="same") / (coverage * difference_gain)
            row -= 2 * (amplitude * carrier).real
    return signals_mv


def low_passed(signals_mv: Array, rate_hz: float) -> Array:
    if rate_hz <= 2.2 * LOW_PASS_HZ:
        return signals_mv
    return signal.sosfiltfilt(signal.butter(4, LOW_PASS_HZ, fs=rate_hz, output="sos"), signals_mv).astype(np.float32)


def without_baseline(signals_mv: Array, knots: Array, width: int) -> Array:
    """Subtracts a spline through the level of the `width` samples before each knot. This leaves ST levels alone."""
    knots = np.unique(knots[knots >= width])
    if len(knots) == 0:
        return signals_mv - np.median(signals_mv, axis=1, keepdims=True)
    levels = np.stack([signals_mv[:, knot - width : knot].mean(axis=1) for knot in knots], axis=1)
    if len(knots) == 1:
        return signals_mv - levels
    spline = interpolate.CubicSpline(knots - width / 2, levels, axis=1, bc_type="natural")
    samples = np.arange(signals_mv.shape[1])
    return signals_mv - spline(np.clip(samples, knots[0] - 20 * width, knots[-1] + 30 * width)).astype(np.float32)
