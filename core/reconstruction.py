"""What an inverse method found for one beat."""

from dataclasses import dataclass, field

from .arrays import Array
from .findings import Finding
from .transfer import check_matrix


@dataclass(frozen=True, eq=False)
class Origin:
    """The 95% region is the heart within `radius_95_mm` of the point. The rest needs ventricles with cavities."""

    xyz_mm: Array
    radius_95_mm: float | None = None
    segment: str | None = None
    ventricle: str | None = None
    endocardial_probability: float | None = None


@dataclass(frozen=True, eq=False)
class PoseCorrection:
    """How the data place the heart, about its centre and in the anatomy's axes."""

    shift_mm: Array
    rotation_deg: Array  # a rotation vector
    scale: float


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Maps lie on the vertices of the anatomy's heart, potentials on those of its epicardium."""

    method: str
    activation_ms: Array
    origin: Origin
    time_ms: Array
    potentials_mv: Array  # epicardial vertices x times
    fitted_mv: Array  # channels x times: what the solution predicts on the skin, against the average
    fit_correlation: float
    regularisation: float
    maps: dict[str, Array] = field(default_factory=dict)  # further columns of maps.csv
    patterns: dict[str, float] = field(default_factory=dict)  # the support for each kind of activation
    pose: PoseCorrection | None = None
    findings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        check_matrix("potential", self.potentials_mv, (len(self.potentials_mv), len(self.time_ms)))
        check_matrix("fitted", self.fitted_mv, (len(self.fitted_mv), len(self.time_ms)))
        for name, values in {"activation_ms": self.activation_ms, **self.maps}.items():
            check_matrix(name, values, self.activation_ms.shape)

    @property
    def pattern(self) -> str | None:
        return max(self.patterns, key=lambda name: self.patterns[name], default=None)

    @property
    def reliable(self) -> bool:
        return all(finding.severity != "serious" for finding in self.findings)
