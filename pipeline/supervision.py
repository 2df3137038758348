"""Runs one subject in a process of its own, so that no crash, hang or leak reaches another."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import filelock
import psutil

from ..core import InputError
from ..reports.cohort import FAILURE, LOG
from . import runtime
from .result_folder import CACHE, Busy
from .whole_files import write_whole

_THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
    "RAYON_NUM_THREADS",
)
_BUSY_STATUS, _POLL_S, _LOCK_WAIT_S = 3, 0.1, 10
_BUSY = "Another run is writing this result."


@dataclass(frozen=True)
class Limits:
    minutes: float
    memory_gb: float | None
    threads: int


@dataclass(frozen=True)
class Job:
    id: str
    subject: Path
    out: Path
    overrides: tuple[str, ...]


def supervise(job: Job, limits: Limits) -> str:
    """Returns the cause of the failure, or nothing."""
    try:
        if not job.subject.exists():
            return f"The worker does not see {job.subject}. All must share its file system."
        (job.out / CACHE).mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(job.out / CACHE / "log-lock", timeout=_LOCK_WAIT_S):
            if (cause := _run(job, limits)) not in ("", _BUSY):
                record_failure(job, cause)
            return cause
    except filelock.Timeout:
        return _BUSY
    except OSError as error:
        return str(error)


def record_failure(job: Job, cause: str) -> None:
    with contextlib.suppress(OSError):  # a full disk may be the cause; the batch still reports it
        job.out.mkdir(parents=True, exist_ok=True)
        write_whole(job.out / FAILURE, json.dumps({"format": 1, "id": job.id, "cause": cause}).encode())
        with (job.out / LOG).open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"Failed: {cause}\n")


def _run(job: Job, limits: Limits) -> str:
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), job.subject, job.out, *job.overrides]
    runtime.configure()
    environment = os.environ | runtime.THREADING | dict.fromkeys(_THREAD_VARIABLES, str(limits.threads))
    environment["PYTHONUTF8"] = "1"
    with (
        (job.out / LOG).open("wb") as log,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            start_new_session=True,
        ) as child,
    ):
        if cause := _watch(child, limits):
            child.kill()
        child.wait()
        assert child.stdout
        said = child.stdout.read().decode(errors="replace").strip()
    if cause or child.returncode == 0:
        return cause
    if child.returncode < 0:
        return f"Its process was ended by signal {-child.returncode}, as when the machine runs out of memory."
    return _BUSY if child.returncode == _BUSY_STATUS else said or f"It ended with status {child.returncode}."


def _watch(child: subprocess.Popen, limits: Limits) -> str:
    from distributed import get_worker

    deadline, process, worker = time.monotonic() + 60 * limits.minutes, psutil.Process(child.pid), get_worker()
    while child.poll() is None:
        if time.monotonic() > deadline:
            return f"It ran past the time limit of {limits.minutes:g} min."
        with contextlib.suppress(psutil.Error):
            if limits.memory_gb and process.memory_info().rss > 1e9 * limits.memory_gb:
                return f"It ran out of memory, past the limit of {limits.memory_gb:.3g} GB."
        if worker.status.name in ("closing", "closed"):
            return "The batch was stopped."
        time.sleep(_POLL_S)
    return ""


def _end_with_the_supervisor(supervisor_id: int) -> None:
    with contextlib.suppress(psutil.Error):
        supervisor = psutil.Process(supervisor_id)
        while supervisor.is_running() and supervisor.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_S)
    os._exit(1)


def _child(supervisor_id: str, subject: str, out: str, *overrides: str) -> int:
    """Standard output carries the cause alone, so that it arrives when the disk is too full for the log."""
    threading.Thread(target=_end_with_the_supervisor, args=[int(supervisor_id)], daemon=True).start()
    from .run import run_subject

    try:
        with contextlib.redirect_stdout(sys.stderr):
            for finding in run_subject(Path(subject), overrides, Path(out))["findings"]:
                print(f"{finding['severity'].capitalize()}: {finding['message']}")
    except Busy:
        return _BUSY_STATUS
    except Exception as error:
        expected = isinstance(error, (InputError, OSError))
        print((str(error) if expected else f"{type(error).__name__}: {error}")[:900], flush=True)
        if not expected:
            raise
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_child(*sys.argv[1:]))
