"""Everything that a subject's report and summary tell."""

from dataclasses import dataclass, field

import numpy as np

from ..core import Anatomy, Beat, Electrodes, Finding, Reconstruction, Volume
from ..core.arrays import lengths
from ..core.body_surface import BodySurface
from ..core.metrics import similarity
from ..core.scans import Slice

_SEVERITY_ORDER = ("serious", "warning", "note")


@dataclass(frozen=True, eq=False)
class Comparison:
    """A further method's result, and how it agrees with the chosen one's."""

    folder: str
    reconstruction: Reconstruction
    activation_r: float
    activation_rms_ms: float  # without the mean offset
    origin_mm: float


@dataclass(frozen=True, eq=False)
class BeatResult:
    recording: str
    name: str
    folder: str
    beat: Beat
    reconstruction: Reconstruction
    compared: tuple[Reconstruction, ...] = ()
    body_surface: BodySurface | None = None

    @property
    def comparisons(self) -> list[Comparison]:
        chosen = self.reconstruction
        return [
            Comparison(
                f"{self.folder}/{number}-{other.method}",
                other,
                similarity(other.activation_ms, chosen.activation_ms),
                float(np.std(other.activation_ms - chosen.activation_ms)),
                float(lengths(other.origin.xyz_mm - chosen.origin.xyz_mm)),
            )
            for number, other in enumerate(self.compared, 2)
        ]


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
    slices: tuple[Slice, ...] = ()

    @property
    def ranked_findings(self) -> list[Finding]:
        return sorted(self.findings, key=lambda finding: _SEVERITY_ORDER.index(finding.severity))
