"""Steps that are skipped while the content of what they read stays the same."""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..core import InputError
from ..ingest.files import require_file
from . import storage
from .progress import working_on

Value = TypeVar("Value")
PACKAGES = ("core", "ingest", "segmentation", "modelling", "inverse", "reports", "pipeline")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def content_digest(path: Path) -> str:
    """Of a file, or of all files below a folder."""
    if path.is_dir():
        files = (file for file in path.rglob("*") if file.is_file() and file.parent.name != "__pycache__")
        return digest(sorted((file.relative_to(path).as_posix(), content_digest(file)) for file in files))
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        require_file(path)
        raise InputError(path, f"the file cannot be read: {error.strerror}.", "Check its permissions.") from None


@cache
def code_digest() -> str:
    """Other code may give other results, whatever its version number says."""
    return digest([content_digest(Path(__file__).parent.parent / package) for package in PACKAGES])


class Step(Generic[Value]):
    """`compute` must read nothing but `files`, `settings` and the values of the steps in `after`."""

    def __init__(
        self,
        folder: Path,
        title: str,
        compute: Callable[[], Value],
        *,
        after: Sequence["Step"] = (),
        files: Sequence[Path] = (),
        settings: Any = None,
    ) -> None:
        own = [content_digest(file) for file in files]
        self.title, self.files = title, [*files, *(file for step in after for file in step.files)]
        self.digests = [*own, *(known for step in after for known in step.digests)]
        self._folder, self._compute, self._after = folder, compute, after
        self._reads = {
            "the program": code_digest(),
            "an input file": digest(own),
            "a setting": digest(settings),
            "an earlier step": digest([step.key for step in after]),
        }
        self.key = digest(title, self._reads)

    @cached_property
    def value(self) -> Value:
        path = self._folder / f"{digest(self.title)[:16]}.npz"
        try:
            reads, value = storage.load(path)
            changed = [name for name, now in self._reads.items() if reads[name] != now]
            if not changed:
                return value
            reason = f" ({changed[0]} changed)"
        except FileNotFoundError:
            reason = ""
        except (OSError, ValueError, LookupError, TypeError, AttributeError, ImportError, EOFError, zipfile.BadZipFile):
            reason = " (its cached result is damaged or outdated)"
        for step in self._after:
            _ = step.value
        with working_on(self.title + reason):
            value = self._compute()
        self._folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.partial")
        try:
            storage.save(partial, (self._reads, value))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        return value
