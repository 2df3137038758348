"""What an inverse method found for one beat."""

from dataclasses import dataclass

from .arrays import Array
from .findings import Finding
from .transfer import check_matrix


@dataclass(frozen=True, eq=False)
class Origin:
    xyz_mm: Array
    radius_95_mm: float | None = None
    segment: str | None = None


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
    findings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        check_matrix("potential", self.potentials_mv, (len(self.potentials_mv), len(self.time_ms)))
        check_matrix("fitted", self.fitted_mv, (len(self.fitted_mv), len(self.time_ms)))
