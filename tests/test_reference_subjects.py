"""The floors that the default settings keep on the reference subjects. `make accuracy` also runs sim-clinical."""

import runpy

import pytest
from isochrone.pipeline.run import process
from isochrone.pipeline.subject import load_subject

FLOORS = {
    "ct-005": {
        "raw-focal.detection_f1": 0.95,
        "raw-conducted.detection_f1": 0.95,
        "electrodes_mm": 5,
        "channels_wrong": 0,
        "focal.activation_r": 0.88,
        "focal.origin_covered": 0.75,
    },
    "sim-exact": {
        "focal.activation_r": 0.958,
        "focal.activation_rms_ms": 8.1,
        "focal.origin_mm": 14.4,
        "focal.origin_covered": 0.85,
        "conducted.activation_r": 0.81,
        "two-foci.activation_r": 0.71,
    },
    "sock-paced": {"focal.activation_r": 0.93, "focal.activation_rms_ms": 8.7, "focal.origin_mm": 18.1},
    "tank-cage": {"measured.activation_r": 0.90},
    "tank-sock": {"measured.activation_r": 0.62},
    "human-sinus": {"conducted.activation_r": 0.565},
}


@pytest.mark.parametrize("name", FLOORS)
def test_a_reference_subject_keeps_its_floors(shared, tmp_path, name):
    folder, scorer = shared / "data/subjects" / name, runpy.run_path(str(shared / "score.py"))
    summary = process(load_subject(folder), tmp_path)
    figures = scorer["score"](folder, tmp_path)
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert {
        key: figures[key] for key, floor in FLOORS[name].items() if not scorer["meets"](key, figures[key], floor)
    } == {}
    if name == "sim-exact":
        kinds = {beat["recording"]: beat["pattern"] for beat in summary["beats"]}
        assert [kinds[beat] for beat in ("sinus", "lbbb", "rbbb")] == ["normal", "left-block", "right-block"]
