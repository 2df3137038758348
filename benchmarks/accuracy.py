"""Runs the reference subjects with the default method and with Tikhonov, and prints the table of docs/accuracy.md.

usage: accuracy.py [SUBJECT ...]
"""

import runpy
import sys
from pathlib import Path

from isochrone.pipeline.run import process
from isochrone.pipeline.subject import load_subject

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SUBJECTS = {
    "sim-exact": "simulated",
    "sim-clinical": "simulated",
    "ct-005": "simulated on a real CT",
    "sock-paced": "heart measured, torso simulated",
    "tank-cage": "measured",
    "tank-sock": "measured",
    "human-sinus": "measured; truth is a model",
}


def main(names: list[str]) -> None:
    if not SHARED.is_dir():
        sys.exit(f"The reference subjects belong in {SHARED}.")
    scorer = runpy.run_path(str(SHARED / "score.py"))
    print("| Subject | Signals | Figure | Tikhonov | Default | Target |\n|---|---|---|---|---|---|")
    for name in names:
        folder, out, figures = SHARED / "data/subjects" / name, ROOT / "out/accuracy" / name, []
        for method in ("tikhonov", "auto"):
            process(load_subject(folder, [f"inverse.method={method}"]), out)
            figures.append(scorer["score"](folder, out))
        label = f"{name} | {SUBJECTS[name]}"
        for key, target in scorer["targets_for"](name).items():
            if key in figures[1]:
                cells = [_cell(key, column[key]) for column in figures]
                if key.endswith("_covered"):
                    cells[0] = "-"  # Tikhonov states no region
                verdict = "" if scorer["meets"](key, figures[1][key], target) else ", **missed**"
                print(f"| {label} | {key} | {cells[0]} | {cells[1]} | {target}{verdict} |", flush=True)
                label = "|"


def _cell(key: str, value: float) -> str:
    return "-" if value != value else f"{value:.1f}" if key.endswith(("_mm", "_ms")) else f"{value:.3f}"


if __name__ == "__main__":
    main(sys.argv[1:] or list(SUBJECTS))
