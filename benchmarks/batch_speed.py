"""Two workers beside one, and the memory and the check of a cohort. usage: batch_speed.py [SUBJECTS]"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from measuring import ISOCHRONE, measured
from small_subjects import write_subject

FEW = 4


def write_cohort(folder: Path, original: Path, count: int) -> Path:
    for number in range(count):
        settings = shutil.copytree(original, folder / str(number)) / "subject.toml"
        settings.write_text(settings.read_text().replace('"P"', f'"P{number}"'))
    return folder


def main(folder: Path, count: int) -> None:
    write_subject(original := folder / "original")
    batch, few = (*ISOCHRONE, "batch", "--method=tikhonov"), write_cohort(folder / "few", original, FEW)
    measured(*ISOCHRONE, "run", original, "--method=tikhonov", "--out", folder / "compiling")
    one, two = (measured(*batch, few, "--out", folder / str(n), "--workers", n).seconds for n in (1, 2))
    print(f"{FEW} subjects: {one:.0f} s on one worker, {two:.0f} s on two; {one / two:.2f} times", flush=True)

    command = [*batch, write_cohort(folder / "many", original, count), "--out", folder / "out"]
    start, process = time.perf_counter(), subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    sizes_mb = [psutil.Process(process.pid).memory_info().rss / 1e6 for line in process.stderr if "] P" in line]
    assert process.wait() == 0
    print(f"{count} subjects: {time.perf_counter() - start:.0f} s")
    print(f"The batch's own memory: {sizes_mb[0]:.0f} MB after the first, {sizes_mb[-1]:.0f} MB after the last")
    print(f"Unchanged: {measured(*command).seconds:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if sys.argv[1:] else 100)
