"""subject.toml; docs/subject.md describes it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..core import InputError
from ..core.axes import to_lps
from .settings import InputPath, Section, load_settings

Name = Annotated[str, Field(min_length=1, max_length=100)]


class AnatomySettings(Section):
    ct: InputPath | None = None
    torso: InputPath | None = None
    ventricles: InputPath | None = None
    epicardium: InputPath | None = None
    lungs: tuple[InputPath, ...] = ()
    axes: str = "LPS"

    @field_validator("axes")
    @classmethod
    def _known_axes(cls, axes: str) -> str:
        try:
            to_lps(axes)
        except InputError as error:
            raise ValueError(f"{error.cause} {error.remedy}") from None
        return axes

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.ct and not (self.torso and (self.ventricles or self.epicardium)):
            raise ValueError("give a `ct`, or a `torso` with `ventricles` or `epicardium`")
        if self.ct and self.axes != "LPS":
            raise ValueError("a scan is always read in LPS, so `axes` must be left out and meshes must be in LPS")
        return self


class ElectrodeSettings(Section):
    file: InputPath
    fiducials: InputPath | None = None


class RecordingSettings(Section):
    name: Name
    file: InputPath
    single_beat: bool = False
    qrs_ms: tuple[float, float] | None = None
    exclude: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _limits_apply(self) -> Self:
        if self.qrs_ms and not self.single_beat:
            raise ValueError("`qrs_ms` applies only with `single_beat = true`")
        return self


class InverseSettings(Section):
    method: Literal["auto"] = "auto"


class Subject(Section):
    format: Literal[1] = 1
    id: Name
    anatomy: AnatomySettings
    electrodes: ElectrodeSettings | None = None
    recording: tuple[RecordingSettings, ...] = ()
    inverse: InverseSettings = InverseSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [recording.name for recording in self.recording]
        if len(set(names)) < len(names):
            raise ValueError(f"two recordings are named {max(names, key=names.count)!r}")
        if names and not self.electrodes:
            raise ValueError("recordings need an [electrodes] section with a `file`")
        return self


def load_subject(path: Path, overrides: Sequence[str] = ()) -> Subject:
    return load_settings(Subject, path / "subject.toml" if path.is_dir() else path, overrides)
