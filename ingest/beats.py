"""From a recording to one averaged beat for each shape."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from ..core import Beat, Finding, InputError, Recording
from ..core.arrays import Array
from ..core.findings import listed
from .bad_channels import dead_channels, noise_levels_mv, noisy_channels
from .detection import T_WAVE_WITHIN_MS, detect_qrs, group_by_shape
from .filtering import low_passed, mains_frequency, without_baseline, without_mains
from .wave_limits import qrs_limits, t_wave_limits

BEFORE_MS, AFTER_MS = 180, 480
MAX_SHAPES = 8
MIN_DURATION_MS = 2000


@dataclass(frozen=True, eq=False)
class BeatGroups:
    """What one recording gave. `excluded` has the reason for each channel left out."""

    beats: tuple[Beat, ...]
    excluded: dict[str, str]
    findings: tuple[Finding, ...]


def find_beats(recording: Recording) -> BeatGroups:
    """Cleans a raw recording and averages its beats by shape. Times in each beat count from its QRS onset."""
    if recording.signals_mv.shape[1] < recording.samples_in(MIN_DURATION_MS):
        remedy = "If it is one averaged beat, set `single_beat = true`."
        raise InputError("recording", f"the recording is shorter than {MIN_DURATION_MS / 1000:g} s.", remedy)
    recording, excluded = _cleaned(recording)
    groups = group_by_shape(recording, detect_qrs(recording))
    if not groups:
        raise InputError("recording", "no heartbeat was found.", "Check that the channels hold an ECG.")
    findings = _exclusion_findings(excluded)
    if len(groups) > MAX_SHAPES:
        message = f"The beats have {len(groups)} shapes; only the {MAX_SHAPES} commonest are mapped."
        findings += (Finding("many-shapes", message, "Check the recording for artefacts, or export a shorter part."),)
    recording = _levelled(recording, groups)
    return BeatGroups(
        tuple(_averaged_beat(recording, group, np.concatenate(groups)) for group in groups[:MAX_SHAPES]),
        excluded,
        findings,
    )


def single_beat(recording: Recording, qrs_ms: tuple[float, float] | None = None) -> BeatGroups:
    """Takes a recording as one beat that is already clean. Times count from its start."""
    if not recording.samples_in(20) < recording.signals_mv.shape[1] <= recording.samples_in(5000):
        remedy = "A single beat lasts 20 ms to 5 s; for a raw recording, remove `single_beat = true`."
        raise InputError("recording", f"it lasts {recording.signals_mv.shape[1] / recording.rate_hz:.3g} s.", remedy)
    recording, excluded = _alive(recording)
    signals_mv = recording.signals_mv.astype(float)
    time_ms = np.arange(signals_mv.shape[1]) * 1000 / recording.rate_hz
    qrs_ms = qrs_ms or qrs_limits(signals_mv, time_ms)
    noise_mv = float(np.median(noise_levels_mv(signals_mv)))
    t_wave_ms = t_wave_limits(signals_mv, time_ms, qrs_ms)
    beat = Beat(recording.channels, signals_mv, time_ms, qrs_ms, noise_mv, (qrs_ms[0],), t_wave_ms)
    return BeatGroups((beat,), excluded, _exclusion_findings(excluded))


def _alive(recording: Recording) -> tuple[Recording, dict[str, str]]:
    dead = dead_channels(recording)
    if len(dead) == len(recording.channels):
        raise InputError("recording", "every channel is flat or has missing samples.", "Check the export.")
    return recording.without(dead), dead


def _cleaned(recording: Recording) -> tuple[Recording, dict[str, str]]:
    recording, dead = _alive(recording)
    raw_mv, rate_hz = recording.signals_mv, recording.rate_hz
    quiet = replace(recording, signals_mv=without_mains(raw_mv, rate_hz, mains_frequency(raw_mv, rate_hz)))
    noisy = noisy_channels(quiet, hum_mv=np.std(raw_mv - quiet.signals_mv, axis=1))
    quiet = quiet.without(noisy)
    return replace(quiet, signals_mv=low_passed(quiet.signals_mv, rate_hz)), dict(sorted((dead | noisy).items()))


def _exclusion_findings(excluded: dict[str, str]) -> tuple[Finding, ...]:
    message = f"Channels left out: {listed(f'{name} ({reason})' for name, reason in excluded.items())}."
    return (Finding("channels-excluded", message, "Check their contact.", "note"),) if excluded else ()


def _mean_beat(recording: Recording, anchors: Array) -> tuple[Array, Array, Array]:
    """The trimmed mean around the anchors, its times, and the beats themselves."""
    offsets = np.arange(-recording.samples_in(BEFORE_MS), recording.samples_in(AFTER_MS))
    beats = recording.signals_mv.take(anchors[:, None] + offsets, axis=1, mode="clip")
    return stats.trim_mean(beats, 0.2, axis=1).astype(float), offsets * 1000 / recording.rate_hz, beats


def _levelled(recording: Recording, groups: list[Array]) -> Recording:
    """Takes the level just before each QRS as zero, unless that QRS sits on the T wave before it."""
    onsets = []
    for anchors in groups:
        mean_mv, time_ms, _ = _mean_beat(recording, anchors)
        onsets.append(anchors + round(qrs_limits(mean_mv, time_ms, near_ms=0)[0] * recording.rate_hz / 1000))
    knots = np.sort(np.concatenate(onsets)) - recording.samples_in(12)
    rested = np.diff(knots, prepend=-np.inf) > recording.samples_in(T_WAVE_WITHIN_MS)
    knots = knots[rested] if rested.mean() > 0.3 else knots
    return replace(recording, signals_mv=without_baseline(recording.signals_mv, knots, recording.samples_in(20)))


def _averaged_beat(recording: Recording, anchors: Array, all_anchors: Array) -> Beat:
    mean_mv, time_ms, beats = _mean_beat(recording, anchors)
    onset_ms, end_ms = qrs_limits(mean_mv, time_ms, near_ms=0)
    time_ms, qrs_ms = time_ms - onset_ms, (0.0, max(end_ms - onset_ms, 20.0))
    early = beats[:, :, : recording.samples_in(40)]
    noise_mv = float(np.median(early.std(axis=2)) / np.sqrt(len(anchors)))
    onsets_ms = tuple(np.round(anchors * 1000 / recording.rate_hz + onset_ms, 1).tolist())
    # Anchors lie within their QRS, so the next beat begins some way before its own.
    cycles = [(all_anchors[all_anchors > anchor] - anchor).min(initial=10**9) for anchor in anchors]
    alone = time_ms + onset_ms < np.quantile(cycles, 0.2) * 1000 / recording.rate_hz - 70
    t_wave_ms = t_wave_limits(mean_mv[:, alone], time_ms[alone], qrs_ms)
    return Beat(recording.channels, mean_mv, time_ms, qrs_ms, noise_mv, onsets_ms, t_wave_ms)
