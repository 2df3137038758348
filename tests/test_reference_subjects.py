"""The floors that the default settings keep on the reference subjects."""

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
        "focal.activation_r": 0.70,
    },
    "sim-exact": {"focal.activation_r": 0.90},
    "sock-paced": {},
    "tank-cage": {},
    "tank-sock": {},
    "human-sinus": {},
}


@pytest.mark.parametrize("name", FLOORS)
def test_a_reference_subject_keeps_its_floors(shared, tmp_path, name):
    folder, scorer = shared / "data/subjects" / name, runpy.run_path(str(shared / "score.py"))
    process(load_subject(folder), tmp_path)
    figures = scorer["score"](folder, tmp_path)
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert {
        key: figures[key] for key, floor in FLOORS[name].items() if not scorer["meets"](key, figures[key], floor)
    } == {}
