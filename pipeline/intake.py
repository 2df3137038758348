"""Sorts an export into subject folders, without identities."""

import csv
import errno
import hashlib
import io
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path, PurePosixPath

import filelock
import pydicom

from ..core import InputError
from ..core.findings import listed
from ..ingest.exports import Opener, files_of_export
from ..ingest.files import read_text
from ..ingest.identities import Disguise, Identity, Key
from ..ingest.manifests import Listing, read_manifest
from ..reports.cells import as_text_cell
from .cache import content_digest, digest
from .init import describe_subject
from .intake_items import Item, item_of, on_disk, unfit
from .intake_ledger import LEDGER, Ledger, key_for
from .intake_matching import Match, matched
from .whole_files import PARTIAL, write_whole

MANIFEST = "manifest.csv"


def take_in(source: Path, subjects: Path, key_file: Path, manifest: Path | None = None) -> Iterator[str]:
    """Yields lines for the user. They hold no identity; what does is written beside the key."""
    root = source.parent if source.name.upper() == "DICOMDIR" else source
    for inner, outer in ((key_file, subjects), (key_file, root), (subjects, root), (root, subjects)):
        if inner.resolve().is_relative_to(outer.resolve()):
            raise InputError(inner, f"this lies within {outer}.", "Keep the source, the subjects and the key apart.")
    files, aside = files_of_export(source)
    listings = _listings(manifest, root, files)
    subjects.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(subjects / ".lock", timeout=0).acquire()
    except filelock.Timeout:
        raise InputError(subjects, "another intake is writing here.", "Wait for it to end.") from None
    with held, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom's quote the values that they are about
        intake = _Intake(files, aside, subjects, key_for(key_file, subjects))
        patients = intake.patients(listings)
        _note_pseudonyms(key_file, [[intake.key.pseudonym(patient), patient] for patient in patients])
        added = sum(intake.add(patient, matches) for patient, matches in patients.items())
        for ledger in sorted(subjects.glob(f"*/{LEDGER}")):
            yield from _status(ledger.parent)
        yield f"Added {added} of {len(files)} files."
        _write_table(table := _beside(key_file, "set-aside"), [["file", "reason"], *map(list, sorted(aside.items()))])
    for reason, count in Counter(aside.values()).most_common():
        yield f"Set aside, {count} file{'s' * (count > 1)}: {reason}"
    if aside:
        yield f"They stay in the source, and are listed in {table}."


def _listings(manifest: Path | None, root: Path, files: dict[str, Opener]) -> dict[str, Listing]:
    if manifest:
        files.pop(next((name for name in files if root / name == manifest), ""), None)
        return read_manifest(manifest)
    if MANIFEST not in files:
        return {}
    with on_disk((MANIFEST,), {MANIFEST: files.pop(MANIFEST)}) as path:
        try:
            return read_manifest(path)
        except InputError as error:
            raise InputError(root / MANIFEST, error.cause, error.remedy) from None


class _Intake:
    def __init__(self, files: Mapping[str, Opener], aside: dict[str, str], subjects: Path, key: Key) -> None:
        self._files, self._aside, self._subjects, self.key = files, aside, subjects, key
        self._owners = {
            original: path.parent.name
            for path in subjects.glob(f"*/{LEDGER}")
            for original, copies in Ledger.of(path.parent).copies.items()
            if copies[0].startswith("ecg/")
        }

    def patients(self, listings: Mapping[str, Listing]) -> dict[str, list[Match]]:
        items, used = {}, set()
        for name in self._files:
            lines = [one for one in (name, *map(str, PurePosixPath(name).parents)) if one in listings]
            used.update(lines)
            with self._or_set_aside(name):
                listing = listings[lines[0]] if lines else None
                items[item_of(name, self._files, listing)] = listing.patient_id if listing else ""
        self._aside |= dict.fromkeys(listings.keys() - used, "the manifest lists it, but the source lacks it.")
        parts = {name for item in items for name in item.files[1:]}
        for name in parts:
            self._aside.pop(name, None)
        items = {item: listed for item, listed in items.items() if item.files[0] not in parts}
        patients, unmatched = matched(items, self.key, cache(self._known))
        self._aside |= {name: reason for item, reason in unmatched.items() for name in item.files}
        return patients

    def _known(self, patient: str) -> list[Identity] | None:
        folder = self._subjects / self.key.pseudonym(patient)
        return Ledger.of(folder).identities if (folder / LEDGER).is_file() else None

    def add(self, patient: str, matches: list[Match]) -> int:
        """Returns how many files were new."""
        disguise = Disguise(self.key, patient, {secret for _, claim in matches for secret in claim.secrets})
        ledger = Ledger.of(folder := self._subjects / disguise.pseudonym)
        before, added = ledger.model_copy(deep=True), 0
        for file in folder.rglob(f".*{PARTIAL}"):
            file.unlink()
        # The identity is on disk before any file is, so that no crash lets another patient in.
        ledger.identities += {self.key.hidden(claim) for _, claim in matches} - set(ledger.identities)
        if ledger != before:
            ledger.save(folder)
        for item, _ in matches:
            with self._or_set_aside(*item.files):
                added += len(item.files) * self._copy(item, disguise, ledger, folder)
        if ledger != before:
            ledger.save(folder)
        return added

    def _copy(self, item: Item, disguise: Disguise, ledger: Ledger, folder: Path) -> bool:
        digests = []
        for name in item.files:
            with self._files[name]() as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())  # pyright: ignore[reportArgumentType]
        original, copies, is_new = self.key.digest("file", *digests)[:24], [], False
        if original in ledger.copies and all((folder / copy).is_file() for copy in ledger.copies[original]):
            return False
        if self._owners.get(original, folder.name) != folder.name:
            raise unfit("the same recording has been taken in for another patient.")
        for copy, content in item.copies(disguise, original[:8]):
            copies.append(copy)
            if not (path := folder / copy).exists():
                _write(path, content)
                is_new = True
            elif item.is_dicom and not _same_object(path, b"".join(content)):
                raise unfit("another object with the same UID has been taken in.")
        ledger.copies[original] = copies
        ledger.flagged.update(copies if item.may_show_text else ())
        self._owners |= {original: folder.name} if copies[0].startswith("ecg/") else {}
        return is_new

    @contextmanager
    def _or_set_aside(self, *names: str) -> Iterator[None]:
        """A parser's own words may quote the file, so they are not passed on."""
        try:
            yield
        except _CannotWrite:
            raise
        except Exception as error:
            reason = error.cause if isinstance(error, InputError) and not error.source else None
            self._aside |= dict.fromkeys(names, reason or "it is truncated, damaged, locked or unreadable.")


class _CannotWrite(OSError): ...


def _write(path: Path, content: Iterable[bytes]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS):
            raise _CannotWrite(error.errno, error.strerror, str(path)) from None
        raise


def _same_object(path: Path, content: bytes) -> bool:
    """It may have come again in another transfer syntax."""
    return pydicom.dcmread(path) == pydicom.dcmread(io.BytesIO(content))


def _status(folder: Path) -> Iterator[str]:
    """Brings subject.toml up to date, unless someone has edited it."""
    ledger, settings = Ledger.of(folder), folder / "subject.toml"
    files = [path for path in folder.rglob("*") if path.is_file() and path != settings and path.name[0] != "."]
    listing = digest(sorted((path.relative_to(folder).as_posix(), path.stat().st_size) for path in files))
    is_ours = not settings.exists() or content_digest(settings) in ledger.written
    if listing != ledger.described or not settings.exists():
        text, ledger.lacks, ledger.remarks = describe_subject(folder)
        if is_ours:
            ledger.written.append(hashlib.sha256(text).hexdigest())
            ledger.save(folder)
            write_whole(settings, text)
        else:
            yield f"{folder.name}: its subject.toml has been edited, so add the new files to it yourself."
        ledger.described = listing
        ledger.save(folder)
    if not is_ours:
        yield f"{folder.name}: edited; `isochrone batch --dry-run` checks it."
    else:
        yield f"{folder.name}: lacks {'; '.join(ledger.lacks)}." if ledger.lacks else f"{folder.name}: ready."
        yield from (f"  {remark}" for remark in ledger.remarks)
    if flagged := [name for name in sorted(ledger.flagged) if (folder / name).exists()]:
        yield f"  May carry burned-in text, so look at: {listed(flagged, 3)}."


def _beside(key_file: Path, name: str) -> Path:
    return key_file.with_name(f"{key_file.name}.{name}.csv")


def _note_pseudonyms(key_file: Path, rows: list[list[str]]) -> None:
    path = _beside(key_file, "patients")
    old = list(csv.reader(io.StringIO(read_text(path)))) if path.exists() else [["pseudonym", "patient_id"]]
    known = {row[0] for row in old if row}
    _write_table(path, old + [row for row in rows if row[0] not in known])


def _write_table(path: Path, rows: list[list[str]]) -> None:
    table = csv.writer(stream := io.StringIO(), lineterminator="\n", quoting=csv.QUOTE_ALL)
    table.writerows(map(as_text_cell, row) for row in rows)
    write_whole(path, stream.getvalue().encode(errors="backslashreplace"), private=True)
