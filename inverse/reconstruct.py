"""The one way in to every inverse method."""

from collections.abc import Sequence

from ..core import Anatomy, Beat, Finding, InputError, Reconstruction, Transfer
from ..core.electrodes import rows_of
from .auto import Auto
from .classical import tikhonov_reconstructions
from .verdict import judged

MIN_CHANNELS = 4
METHODS = {
    "auto": lambda anatomy, transfer, beats: Auto(anatomy, transfer, beats).reconstructions(),
    "tikhonov": tikhonov_reconstructions,
}


def reconstruct(
    anatomy: Anatomy, transfer: Transfer, beats: Sequence[Beat], method: str = "auto", doubts: Sequence[Finding] = ()
) -> list[Reconstruction]:
    """One reconstruction for each beat. Give all of a subject's beats together: they share the heart's pose.

    `doubts` are findings on the anatomy; a serious one makes every beat unreliable."""
    check_method(method)
    for beat in beats:
        check_channels(beat, transfer.electrodes.names)
    found = dict(METHODS[method](anatomy, transfer, beats)) if beats else {}
    return [judged(anatomy, beat, found[index], doubts) for index, beat in enumerate(beats)]


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError("inverse.method", f"{method!r} is not a method.", f"Give one of {', '.join(METHODS)}.")


def check_channels(beat: Beat, electrodes: Sequence[str]) -> None:
    if len(rows_of(beat.channels, electrodes)) < MIN_CHANNELS:
        raise InputError(
            "recording", f"only {len(beat.channels)} channels are usable.", f"A map needs at least {MIN_CHANNELS}."
        )
