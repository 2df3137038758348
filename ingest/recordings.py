"""Signals from EDF, BDF and WFDB files."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..core import InputError, Recording
from ..core.arrays import Array
from . import matrices
from .files import read_text, reader_for, reading, require_file
from .matrix_recordings import Hints, read_matrix_recording

MAX_VALUES = 1_200_000_000
_MV_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "nv": 1e-6}


def read_recording(path: str | Path, *, rate_hz: float | None = None, variable: str | None = None) -> Recording:
    """The channels that hold a voltage, in mV. A WFDB record is named by its .hea file."""
    path = Path(path)
    of_matrix = partial(read_matrix_recording, hints=Hints(rate_hz, variable))
    return reader_for(path, _READERS | dict.fromkeys(matrices.READERS, of_matrix))(path)


def files_of_recording(path: Path) -> list[Path]:
    """The file, and the signal files that a WFDB header names."""
    require_file(path)
    if path.suffix != ".hea":
        return [path]
    lines = [line.split() for line in read_text(path).splitlines() if line.strip()[:1] not in ("", "#")]
    segmented = bool(lines) and "/" in lines[0][0]
    names = sorted({line[0] for line in lines[1:]} - {"~"})
    if segmented:
        return [path, *(file for name in names for file in sorted(path.parent.glob(f"{Path(name).name}.*")))]
    return [path, *(path.parent / name for name in names)]


def _read_edf(path: Path) -> Recording:
    import edfio

    with reading(path, "an EDF or BDF recording"), warnings.catch_warnings():
        with path.open("rb") as stream:
            header = stream.read(256)
        is_bdf = header[0] == 255
        _check_value_count(path, path.stat().st_size // (3 if is_bdf else 2))
        if header[192:197] in (b"EDF+D", b"BDF+D"):
            raise InputError(path, "the recording has gaps.", "Export one continuous stretch.")
        # edfio only warns of a file that ends early. A count of -1 means that the recorder never knew it.
        warnings.simplefilter("ignore" if int(header[236:244]) == -1 else "error", UserWarning)
        signals = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1").signals
        voltages = [signal for signal in signals if signal.physical_dimension.lower() in _MV_PER_UNIT]
        _require_voltages(path, voltages, (signal.physical_dimension for signal in signals))
        rate_hz = Counter(signal.sampling_frequency for signal in voltages).most_common(1)[0][0]
        kept = [signal for signal in voltages if signal.sampling_frequency == rate_hz and signal.label != "Status"]
        rows = [_in_mv(signal.data, signal.physical_dimension) for signal in kept]
        return Recording(tuple(signal.label for signal in kept), np.array(rows), rate_hz)


def _read_wfdb(path: Path) -> Recording:
    import wfdb

    for file in files_of_recording(path):
        require_file(file)
    with reading(path, "a WFDB record with whole signal files"):
        name = str(path.absolute().with_suffix(""))
        header = wfdb.rdheader(name)
        _check_value_count(path, header.n_sig * (header.sig_len or 0))
        record = wfdb.rdrecord(name)
        kept = [index for index, unit in enumerate(record.units) if unit.lower() in _MV_PER_UNIT]
        _require_voltages(path, kept, record.units)
        rows = [_in_mv(record.p_signal[:, index], record.units[index]) for index in kept]
        names = tuple(record.sig_name[index] or str(index + 1) for index in kept)
        return Recording(names, np.array(rows), float(record.fs))


def _in_mv(values: Array, unit: str) -> Array:
    return (values * _MV_PER_UNIT[unit.lower()]).astype(np.float32)


def _require_voltages(path: Path, voltages: Sequence[object], units: Iterable[str]) -> None:
    if not voltages:
        cause = f"no channel is a voltage; the units are {sorted(set(units))}."
        raise InputError(path, cause, "Export the signals with V, mV or uV as their unit.")


def _check_value_count(path: Path, count: int) -> None:
    if count > MAX_VALUES:
        cause = f"the recording has {count:,} samples over all channels, past the limit of {MAX_VALUES:,}."
        raise InputError(path, cause, "Export the stretch that holds the beats of interest.")


_READERS: dict[str, Callable[[Path], Recording]] = {".edf": _read_edf, ".bdf": _read_edf, ".hea": _read_wfdb}
