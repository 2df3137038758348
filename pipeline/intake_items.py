"""What each file of an export is, whose it claims to be, and its copy without that identity.

An InputError's cause is shown as the reason to set a file aside, so none here quotes a file or its name.
"""

import csv
import io
import posixpath
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from trimesh import Trimesh

from ..core import InputError
from ..ingest import electrode_files, matrices, meshes, read_electrodes, read_recording
from ..ingest.dicom_deidentification import deidentified, dicom_identity, may_show_text
from ..ingest.dicom_frames import read_header
from ..ingest.exports import Opener
from ..ingest.files import MAX_TEXT_BYTES, decoded
from ..ingest.identities import Disguise, Identity, labelled_identity
from ..ingest.manifests import Listing
from ..ingest.signal_deidentification import (
    deidentified_edf,
    deidentified_wfdb,
    edf_identities,
    wfdb_identity,
    wfdb_parts,
)
from ..ingest.survey import survey
from ..reports.cells import as_text_cell
from .init import mesh_part

# Paths within the subject, with their content. The one that the others belong to comes last.
Copies = Iterator[tuple[str, Iterable[bytes]]]
_FOLDERS = {"CT": "ct", "MR": "mri", "US": "ultrasound", "SEG": "labels", "RTSTRUCT": "labels", "ECG": "ecg"}
_SECONDARY_CAPTURES = uid.SecondaryCaptureImageStorage
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True, eq=False)
class Item:
    files: tuple[str, ...]  # the first names the others
    claims: tuple[Identity, ...]  # the readings of its header
    copies: Callable[[Disguise, str], Copies]  # takes a name that is unique to its content
    is_dicom: bool = False
    may_show_text: bool = False


def unfit(reason: str) -> InputError:
    return InputError("", reason, "")


def item_of(name: str, files: Mapping[str, Opener], listing: Listing | None) -> Item:
    ending = PurePosixPath(name).suffix.lower()
    with files[name]() as stream:
        start = stream.read(4096)
        stream.seek(0)
        if (start[128:132] == b"DICM" or ending not in (".dat", *matrices.READERS)) and (
            header := read_header(stream, name)
        ):
            return _dicom_item(name, files[name], header)
    if ending in (".edf", ".bdf"):
        return Item((name,), tuple(edf_identities(start)), partial(_edf_copies, files[name], ending))
    if ending == ".hea":
        parts = _wfdb_files(name, files)
        return Item(parts, (wfdb_identity(_text(files[name])),), partial(_wfdb_copies, parts, files))
    if ending not in (*electrode_files.READERS, *meshes.READERS, *matrices.READERS):
        raise unfit("intake cannot de-identify this kind of file.")
    lines = start.decode("utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace").splitlines()
    beside = [one for one in [name[: -len(ending)] + ".fac"] if ending == ".pts" and one in files]
    claim = labelled_identity(lines[:20])
    return Item((name, *beside), (claim,), partial(_rewritten, (name, *beside), files, listing or Listing("")))


def _dicom_item(name: str, opener: Opener, header: pydicom.Dataset) -> Item:
    kind = uid.UID(header.SOPClassUID)
    if kind.startswith(_SECONDARY_CAPTURES):
        raise unfit("it is a screen capture, which may carry burned-in text.")
    if header.get("Modality") not in _FOLDERS or not kind.keyword or re.search("Encapsulated|SR|RawData", kind.keyword):
        raise unfit("it is DICOM, but not CT, MRI, ultrasound, an ECG or a segmentation.")
    return Item((name,), (dicom_identity(header),), partial(_dicom_copies, opener), True, may_show_text(header))


def _dicom_copies(opener: Opener, disguise: Disguise, _: str) -> Copies:
    with opener() as stream:
        dataset = pydicom.dcmread(stream, force=True)
    if not {"PixelData", "WaveformSequence", "ROIContourSequence"} & set(dataset.dir()):
        raise EOFError
    content = deidentified(dataset, disguise)
    series, instance = (f"{int(dataset[key].value[5:]):030x}" for key in ("SeriesInstanceUID", "SOPInstanceUID"))
    folder = _FOLDERS[dataset.Modality] + f"/{series[:8]}" * (dataset.Modality in ("CT", "MR"))
    yield f"{folder}/{instance[:16]}.dcm", [content]


def _edf_copies(opener: Opener, ending: str, disguise: Disguise, unique: str) -> Copies:
    with opener() as stream:
        size = stream.seek(0, io.SEEK_END)
        stream.seek(0)
        yield f"ecg/ecg-{unique}{ending}", deidentified_edf(stream, size, disguise)


def _text(opener: Opener) -> str:
    with opener() as stream:
        return decoded(stream.read(MAX_TEXT_BYTES))


def _beside(header: str, part: str) -> str:
    return posixpath.join(posixpath.dirname(header), part)


def _wfdb_files(header: str, files: Mapping[str, Opener]) -> tuple[str, ...]:
    found = [header]
    for name in found:
        for part in wfdb_parts(_text(files[name])) if name.lower().endswith(".hea") else ():
            if "/" in part or _beside(name, part) not in files:
                raise unfit("a file that this WFDB header names is not beside it.")
            found += [_beside(name, part)] * (_beside(name, part) not in found)
    return tuple(found)


def _wfdb_copies(parts: tuple[str, ...], files: Mapping[str, Opener], disguise: Disguise, unique: str) -> Copies:
    headers = {name: _text(files[name]) for name in parts if name.lower().endswith(".hea")}
    prologues = {part: size for text in headers.values() for part, size in wfdb_parts(text).items()}
    renamed = {
        posixpath.basename(name): f"ecg-{unique}"
        + f"_{number}" * (number > 0)
        + (".hea" if name in headers else ".dat")
        for number, name in enumerate(parts)
    }
    for name, (old, new) in reversed(list(zip(parts, renamed.items()))):
        if name in headers:
            yield f"ecg/{new}", [deidentified_wfdb(headers[name], new.removesuffix(".hea"), renamed, disguise)]
        else:
            yield f"ecg/{new}", _samples(files[name], prologues[old])


def _samples(opener: Opener, prologue_bytes: int) -> Iterator[bytes]:
    with opener() as stream:
        yield bytes(len(stream.read(prologue_bytes)))
        yield from iter(partial(stream.read, _CHUNK_BYTES), b"")


@contextmanager
def on_disk(names: tuple[str, ...], files: Mapping[str, Opener]) -> Iterator[Path]:
    """For readers that take a path. The folder is private, and the file has lost its name."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "file" + PurePosixPath(name).suffix.lower()) for name in names]
        for name, path in zip(names, paths):
            with files[name]() as stream, path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        yield paths[0]


def _rewritten(
    names: tuple[str, ...], files: Mapping[str, Opener], listing: Listing, disguise: Disguise, unique: str
) -> Copies:
    """Other formats have no fixed place for an identity, so only their numbers and their channels' names are kept."""
    hints = {key: value for key in ("rate_hz", "unit") if (value := getattr(listing, key))}
    with on_disk(names, files) as path:
        try:
            facts = {} if listing.role else survey(path, **hints if listing.rate_hz else {})
            role, own_name = listing.role or facts["kind"], posixpath.basename(names[0]).lower()
            if role == "mesh":
                role = {"lungs": "lung"}.get(part := mesh_part(own_name, facts) or "", part)
            elif not listing.role and role == "electrodes" and "fiduc" in own_name:
                role = "fiducials"
            pattern, rewrite = _REWRITERS[role]
            labels, content = rewrite(path, hints)
        except (InputError, KeyError):
            raise unfit(
                "it does not read as a recording, electrodes or a mesh. See `isochrone inspect`, and give its `role`, "
                "`rate_hz` or `unit` in the manifest."
            ) from None
    if disguise.is_betrayed_by("\n".join(labels)):
        raise unfit("the name of a channel or an electrode identifies the patient.")
    yield pattern.format(role=role, unique=unique), [content]


def _recording(path: Path, hints: dict[str, Any]) -> tuple[tuple[str, ...], bytes]:
    recording = read_recording(path, **hints)
    marks, rate_hz = recording.marks, recording.rate_hz
    arrays: dict[str, Any] = {"signals_mv": recording.signals_mv, "rate_hz": rate_hz}
    arrays |= {"channels": np.array(recording.channels)} if marks.named else {}
    arrays |= {"bad_leads": [recording.channels.index(name) + 1 for name in marks.bad_channels]}
    arrays |= {key: value for key in ("qrs_ms", "t_end_ms") if (value := getattr(marks, key))}
    np.savez(stream := io.BytesIO(), **arrays)
    return recording.channels, stream.getvalue()


def _points(path: Path, hints: dict[str, Any]) -> tuple[tuple[str, ...], bytes]:
    stored, headings = electrode_files.read_named_points(path), ["name", "vertex"]
    values = stored.values
    if values.shape[1] == 3:
        values, headings = read_electrodes(path, hints.get("unit"))[0].positions_mm, ["name", "x_mm", "y_mm", "z_mm"]
    rows = [[as_text_cell(name), *row] for name, row in zip(stored.names, values.tolist())]
    csv.writer(stream := io.StringIO(), lineterminator="\n").writerows([headings, *rows])
    return stored.names, stream.getvalue().encode()


def _mesh(path: Path, _: dict[str, Any]) -> tuple[tuple[str, ...], bytes]:
    Trimesh(*meshes.read_mesh(path), process=False).export(stream := io.BytesIO(), file_type="ply")
    return (), stream.getvalue()


_REWRITERS = {
    "recording": ("ecg/ecg-{unique}.npz", _recording),
    **dict.fromkeys(("electrodes", "fiducials"), ("{role}-{unique}.csv", _points)),
    **dict.fromkeys(("torso", "ventricles", "epicardium", "lung"), ("{role}-{unique}.ply", _mesh)),
}
