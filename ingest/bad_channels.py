"""Channels that do not carry an ECG."""

import numpy as np

from ..core import Recording
from ..core.arrays import Array

FLAT_MV = 0.002
# A channel is rejected only if it is both far worse than the others and bad in itself.
TIMES_THE_USUAL = 6.0
NOISY_MV = 0.04
HUMMING_MV = 0.5


def noise_levels_mv(signals_mv: Array) -> Array:
    """Each channel's white noise, from the median second difference, which the ECG itself hardly moves."""
    return np.median(np.abs(np.diff(signals_mv, 2)), axis=1) / (0.6745 * np.sqrt(6))


def dead_channels(recording: Recording) -> dict[str, str]:
    """Channel names, with the reason."""
    gapped = ~np.isfinite(recording.signals_mv.sum(axis=1))
    flat = np.ptp(recording.signals_mv, axis=1) < FLAT_MV
    return _named(recording, flat, "flat") | _named(recording, gapped, "missing samples")


def noisy_channels(recording: Recording, hum_mv: Array) -> dict[str, str]:
    """Takes the recording without its mains hum, and the RMS of the hum that each channel had."""
    noise_mv = noise_levels_mv(recording.signals_mv)
    noisy = noise_mv > max(NOISY_MV, TIMES_THE_USUAL * np.median(noise_mv))
    humming = hum_mv > max(HUMMING_MV, TIMES_THE_USUAL * np.median(hum_mv))
    return _named(recording, noisy, "noisy") | _named(recording, humming, "mains hum")


def _named(recording: Recording, faulty: Array, reason: str) -> dict[str, str]:
    return {recording.channels[row]: reason for row in np.flatnonzero(faulty)}
