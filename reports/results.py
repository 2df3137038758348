"""Everything that a subject's report and summary tell."""

from dataclasses import dataclass, field

from ..core import Anatomy, Beat, Electrodes, Finding, Reconstruction, Volume

_SEVERITY_ORDER = ("serious", "warning", "note")


@dataclass(frozen=True, eq=False)
class BeatResult:
    recording: str
    name: str
    folder: str
    beat: Beat
    reconstruction: Reconstruction


@dataclass(frozen=True, eq=False)
class SubjectResult:
    id: str
    version: str
    anatomy: Anatomy
    electrodes: Electrodes | None = None
    image: Volume | None = None
    labels: Volume | None = None
    beats: tuple[BeatResult, ...] = ()
    excluded_channels: dict[str, list[str]] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    @property
    def ranked_findings(self) -> list[Finding]:
        return sorted(self.findings, key=lambda finding: _SEVERITY_ORDER.index(finding.severity))
