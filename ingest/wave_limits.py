"""Onset and end of the QRS and of the T wave of one beat, over all leads."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, lengths
from .detection import leading_components

SPIKE_MS = 7
QUIET_MS = 10
MOVING_SHARE, FAST_SHARE, CLIMB_MS = 0.07, 0.35, 55
QRS_ALONE_MS = 200
SLOW_START_MS = 70
NEXT_QRS_SHARE = 0.85


def qrs_limits(signals_mv: Array, time_ms: Array, near_ms: float | None = None) -> tuple[float, float]:
    """The stretch around the steepest part in which the potential pattern never rests for QUIET_MS."""
    if time_ms[-1] - time_ms[0] < QRS_ALONE_MS:
        return float(time_ms[0]), float(time_ms[-1])
    step_ms = time_ms[1] - time_ms[0]
    components = ndimage.median_filter(_components(signals_mv), (1, round(SPIKE_MS / step_ms) | 1), mode="nearest")
    speed = lengths(ndimage.gaussian_filter1d(components, 2.5 / step_ms, order=1, mode="nearest").T)
    sustained = ndimage.gaussian_filter1d(speed, 12 / step_ms)
    peak = int(np.argmax(sustained if near_ms is None else sustained * (np.abs(time_ms - near_ms) < 80)))
    threshold = max(MOVING_SHARE * sustained[peak], min(2.5 * np.quantile(speed, 0.25), 0.25 * sustained[peak]))
    quiet = ndimage.binary_opening(speed < threshold, np.ones(max(1, round(QUIET_MS / step_ms))), border_value=1)
    onset = np.flatnonzero(quiet[:peak]).max(initial=0)
    # A raised ST segment or an early T wave may never rest; the QRS then ends where the pattern is slowest.
    late = (time_ms > time_ms[peak] + 20) & (time_ms < time_ms[onset] + 260)
    slowest = np.flatnonzero(late)[np.argmin(speed[late])] if late.any() else len(time_ms) - 1
    still_steep = speed[slowest] > 0.35 * sustained[peak]
    end = (peak + np.flatnonzero(quiet[peak:])).min(initial=len(time_ms) - 1 if still_steep else slowest)
    # What rests far from the baseline after a long, slow climb is the T wave's peak. The QRS ended before that climb.
    fast = np.flatnonzero(speed[: end + 1] > FAST_SHARE * sustained[peak]).max(initial=peak)
    size = lengths(components.T - components[:, onset])
    if (end - fast) * step_ms > CLIMB_MS and size[end] > max(0.2 * size.max(), 1.2 * size[fast:end].min()):
        end = fast + int(np.argmax(speed[fast:end] <= 1.3 * np.median(speed[fast:end])))
    return float(time_ms[_slow_start(components, onset, end, step_ms)]), float(time_ms[end])


def _slow_start(components: Array, onset: int, end: int, step_ms: float) -> int:
    """An ectopic beat creeps off the baseline before it moves fast. Follows it back to where it left."""
    smooth = ndimage.gaussian_filter1d(components, 3 / step_ms, mode="nearest")
    first = max(0, onset - round(SLOW_START_MS / step_ms))
    drift = lengths(ndimage.gaussian_filter1d(components, 6 / step_ms, order=1, mode="nearest").T)
    # The latest stretch that is about as still as any: an earlier one may lie before the P wave.
    still = drift[first : onset + 1] <= 2 * drift[first : onset + 1].min() + 0.005 * drift[onset:end].max(initial=0)
    rest = first + np.flatnonzero(still)[-1]
    departure = lengths(smooth.T - smooth[:, rest])
    return rest + int(np.flatnonzero(departure[rest : onset + 1] <= 0.012 * departure[rest : end + 1].max())[-1])


def t_wave_limits(signals_mv: Array, time_ms: Array, qrs_ms: tuple[float, float]) -> tuple[float, float] | None:
    """From the end of the QRS to where the T wave has died away; None if the beat stops before that."""
    signals_mv, time_ms = _before_next_qrs(signals_mv, time_ms, qrs_ms)
    size = lengths(ndimage.gaussian_filter1d(_components(signals_mv), 6 / (time_ms[1] - time_ms[0])).T)
    window = np.flatnonzero((time_ms > qrs_ms[1] + 40) & (time_ms < qrs_ms[0] + 520))
    if len(window) == 0:
        return None
    peak = window[np.argmax(size[window] * (time_ms[window] < qrs_ms[1] + 320))]
    floor = size[peak:].min()
    if floor > 0.35 * size[peak] or size[peak] < 0.03 * size.max():
        return None
    # With the baseline a little off, the wave levels out before it reaches the floor.
    fall = -np.gradient(size)[peak:]
    ended = (size[peak:] <= floor + 0.04 * size[peak]) | (
        (size[peak:] < 0.25 * size[peak]) & (fall < 0.08 * fall.max())
    )
    return qrs_ms[1], float(time_ms[peak + np.argmax(ended)])


def _before_next_qrs(signals_mv: Array, time_ms: Array, qrs_ms: tuple[float, float]) -> tuple[Array, Array]:
    """No T wave is nearly as steep as its QRS, so whatever is belongs to the next beat."""
    step_ms = time_ms[1] - time_ms[0]
    speed = lengths(ndimage.gaussian_filter1d(_components(signals_mv), 4 / step_ms, order=1, mode="nearest").T)
    steepest = speed[(time_ms >= qrs_ms[0]) & (time_ms <= qrs_ms[1])].max(initial=0)
    next_ms = time_ms[(time_ms > qrs_ms[1] + 60) & (speed > NEXT_QRS_SHARE * steepest)].min(initial=np.inf)
    return signals_mv[:, time_ms < next_ms - 25], time_ms[time_ms < next_ms - 25]


def _components(signals_mv: Array) -> Array:
    # With few leads the mean is a lead in its own right, not just an arbitrary reference.
    return leading_components(signals_mv - signals_mv.mean(axis=0) * (len(signals_mv) > 3), 6)
