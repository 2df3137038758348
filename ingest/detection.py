"""Finds the QRS complexes over all leads, and groups them by shape."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from ..core import Recording
from ..core.arrays import Array, lengths, unit
from .filtering import band_passed

REFRACTORY_MS = 200
T_WAVE_WITHIN_MS = 420
SAME_SHAPE_CORRELATION = 0.93


def leading_components(signals_mv: Array, count: int = 8) -> Array:
    """The signals along their strongest spatial patterns: all of the ECG, and little of the noise."""
    patterns = np.linalg.eigh(signals_mv @ signals_mv.T)[1][:, ::-1]
    return patterns[:, :count].T @ signals_mv


def detect_qrs(recording: Recording) -> Array:
    """A sample near the middle of each QRS."""
    components = leading_components(band_passed(recording.signals_mv, recording.rate_hz, 6, 30))
    energy = np.sqrt(ndimage.gaussian_filter1d(lengths(components.T) ** 2, recording.samples_in(25)))
    # Any 2 s hold a beat, so the median of their maxima is a usual QRS whatever the artefacts.
    usual = np.median(ndimage.maximum_filter1d(energy, recording.samples_in(2000)))
    if usual < 2 * np.quantile(energy, 0.2):
        return np.zeros(0, dtype=int)
    peaks = signal.find_peaks(energy, height=0.25 * usual, distance=recording.samples_in(REFRACTORY_MS))[0]
    kept = list(peaks[:1])
    for peak in peaks[1:]:
        if peak - kept[-1] > recording.samples_in(T_WAVE_WITHIN_MS) or energy[peak] > 0.5 * energy[kept[-1]]:
            kept.append(peak)
    return np.array(kept, dtype=int)


def group_by_shape(recording: Recording, peaks: Array) -> list[Array]:
    """For each shape, the samples at which its beats line up. The commonest shape comes first."""
    components = leading_components(band_passed(recording.signals_mv, recording.rate_hz, 1, 40))
    half, slack = recording.samples_in(90), recording.samples_in(50)
    templates: list[Array] = []
    groups: list[list[int]] = []
    for peak in peaks[(peaks >= half + slack) & (peaks < components.shape[1] - half - slack)]:
        windows = sliding_window_view(components[:, peak - half - slack : peak + half + slack], 2 * half, axis=1)
        shapes = unit((windows - windows.mean(axis=2, keepdims=True)).transpose(1, 0, 2).reshape(2 * slack + 1, -1))
        likeness = unit(np.reshape(templates, (-1, shapes.shape[1]))) @ shapes.T
        if likeness.max(initial=0) < SAME_SHAPE_CORRELATION:
            templates.append(shapes[slack].copy())
            groups.append([peak])
        else:
            group, shift = np.unravel_index(np.argmax(likeness), likeness.shape)
            templates[group] += shapes[shift]
            groups[group].append(peak + shift - slack)
    return sorted((np.array(group) for group in groups), key=len, reverse=True)
