"""The two ways to tell the user that something is wrong: refuse bad input, or flag doubtful input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Literal


class InputError(ValueError):
    """Input that cannot be used. `source` is the file, or the part where no file is known."""

    def __init__(self, source: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}\n{self.remedy}"


@dataclass(frozen=True)
class Finding:
    """Something that a reviewer must know. A serious one means that a map must not be relied on."""

    code: str
    message: str
    action: str
    severity: Literal["note", "warning", "serious"] = "warning"


@contextmanager
def blaming(source: str | PathLike[str]) -> Iterator[None]:
    """Names the file in an error from code that saw only its content."""
    try:
        yield
    except InputError as error:
        raise InputError(source, error.cause, error.remedy) from error


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def place(point_mm: Iterable[float]) -> str:
    return "({:.0f}, {:.0f}, {:.0f}) mm".format(*point_mm)
