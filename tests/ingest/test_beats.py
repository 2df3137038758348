import numpy as np
import pytest
from builders import toy_beat
from isochrone.core import InputError, Recording
from isochrone.ingest import BeatChoices, find_beats, single_beat
from isochrone.ingest.filtering import low_passed

NAMES = tuple(f"C{number}" for number in range(24))
USUAL, ECTOPIC = [500, 1400, 2250, 3100, 4900, 5750, 6600, 7500, 8400, 9200], [3750]


def raw(mains_hz):
    random, time = np.random.default_rng(0), np.arange(10_000) / 1000
    signals = random.normal(0, 0.02, (24, 10_000)) + random.normal(0, 20, (24, 1))
    signals += random.normal(0, 0.3, (24, 1)) * np.sin(2 * np.pi * 0.2 * time)
    signals += random.normal(0, 0.1, (24, 1)) * np.sin(2 * np.pi * (mains_hz + 0.03) * time + 1)
    for onsets, beat in ((USUAL, toy_beat(1, 90)), (ECTOPIC, toy_beat(2, 150))):
        for onset in onsets:
            signals[:, onset : onset + 500] += beat
    signals[3], signals[9, 100] = 1.0, np.nan
    signals[5] += random.normal(0, 0.4, 10_000)
    signals[7] += 4 * np.sin(2 * np.pi * mains_hz * time)
    return Recording(NAMES, signals, 1000)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_raw_recording_gives_its_beats_without_shift_hum_or_drift(mains_hz):
    groups = find_beats(raw(mains_hz))
    assert groups.excluded == {"C3": "flat", "C5": "noisy", "C7": "mains hum", "C9": "missing samples"}
    usual, ectopic = groups.beats
    assert usual.onsets_ms == pytest.approx(USUAL, abs=8) and ectopic.onsets_ms == pytest.approx(ECTOPIC, abs=8)
    assert usual.qrs_ms[1] == pytest.approx(90, abs=15) and ectopic.qrs_ms[1] == pytest.approx(150, abs=15)
    start = int(np.argmin(np.abs(usual.time_ms - (USUAL[0] - usual.onsets_ms[0]))))
    true = toy_beat(1, 90)[[NAMES.index(name) for name in usual.channels], :400]
    assert np.std(usual.signals_mv[:, start : start + 400] - true) < 0.02


def test_filtering_does_not_move_a_peak():
    pulse = np.exp(-(((np.arange(1000) - 400) / 5) ** 2))[None]
    assert np.argmax(low_passed(pulse, 1000)) == 400


def test_noise_holds_no_beat():
    with pytest.raises(InputError, match="no heartbeat"):
        find_beats(Recording(NAMES, np.random.default_rng(0).normal(0, 0.1, (24, 8000)), 1000))


def test_a_pacing_spike_is_not_the_qrs():
    signals = np.pad(toy_beat(1, 100), ((0, 0), (150, 0)))
    signals[:, 60:62] += np.arange(24)[:, None]
    beat = single_beat(Recording(NAMES, signals, 1000)).beats[0]
    assert beat.qrs_ms == pytest.approx((150, 250), abs=10)
    assert beat.t_wave_ms[1] == pytest.approx(530, abs=20)


def test_limits_outside_the_beat_are_refused():
    with pytest.raises(InputError, match="qrs_ms"):
        single_beat(Recording(NAMES, toy_beat(1, 100), 1000), BeatChoices(qrs_ms=(450, 600)))


@pytest.mark.parametrize("cycle_ms", [350, 420])
def test_the_next_qrs_is_not_taken_for_the_t_wave(cycle_ms):
    signals = np.random.default_rng(0).normal(0, 0.005, (24, 8000))
    for onset in range(200, 7400, cycle_ms):
        signals[:, onset : onset + 500] += toy_beat(1, 100)
    averaged = find_beats(Recording(NAMES, signals, 1000)).beats[0]
    cut = single_beat(Recording(NAMES, signals[:, 100:900], 1000), BeatChoices(qrs_ms=(100, 200))).beats[0]
    for beat in (averaged, cut):
        assert beat.t_wave_ms is None or beat.t_wave_ms[1] < beat.qrs_ms[0] + cycle_ms - 10
