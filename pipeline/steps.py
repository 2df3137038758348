"""A subject's steps: what each reads, and which stage does the work."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from ..core import Electrodes, Finding, GivenTransfer, InputError, Reconstruction, Transfer
from ..core.electrodes import rows_of
from ..core.findings import blaming, listed
from ..core.leads import CHEST, LIMBS, TWELVE_LEADS, at_standard_electrodes
from ..ingest import BeatGroups, find_beats, read_electrodes, read_recording, single_beat
from ..ingest.matrices import read_transfer
from ..ingest.recordings import files_of_recording
from ..inverse.reconstruct import check_channels, reconstruct
from ..modelling import build_transfer
from ..segmentation import BuiltAnatomy, register_electrodes
from ..segmentation.markers import on_markers
from ..segmentation.standard_leads import with_standard_electrodes
from .anatomy_inputs import anatomy_files, anatomy_settings, read_anatomy
from .cache import Step
from .subject import ElectrodeSettings, MethodSettings, RecordingSettings, Subject, TransferSettings


@dataclass(frozen=True, eq=False)
class PlacedElectrodes:
    electrodes: Electrodes
    findings: tuple[Finding, ...]


class Steps:
    """Each step is declared when it is first asked for, and computed or loaded when its value is."""

    def __init__(self, subject: Subject, cache: Path) -> None:
        self.subject, self._cache = subject, cache

    @cached_property
    def anatomy(self) -> Step[BuiltAnatomy]:
        files, settings = anatomy_files(self.subject), anatomy_settings(self.subject)
        return Step(self._cache, "Anatomy", partial(read_anatomy, self.subject), files=files, settings=settings)

    @cached_property
    def electrodes(self) -> Step[PlacedElectrodes]:
        given = self._electrode_settings
        files = [path for path in (given.file, given.fiducials) if path]
        return Step(
            self._cache,
            "Electrodes",
            partial(_place_electrodes, given, self.anatomy),
            after=[self.anatomy],
            files=files,
            settings=given.layout,
        )

    @cached_property
    def model(self) -> Step[Transfer | GivenTransfer]:
        if given := self.subject.transfer:
            files = [given.file, *filter(None, [self._electrode_table])]
            read = partial(_read_transfer, given, self._electrode_table, self.anatomy)
            settings = given.model_dump(exclude={"file"})
            return Step(self._cache, "Transfer matrix", read, after=[self.anatomy], files=files, settings=settings)
        options = self.subject.model.options()

        def build() -> Transfer | GivenTransfer:
            anatomy, electrodes = self.anatomy.value.anatomy, self.electrodes.value.electrodes
            if options.reference == "wilson":
                electrodes = with_standard_electrodes(anatomy, electrodes, LIMBS)
            return build_transfer(anatomy, electrodes, options)

        return Step(self._cache, "Torso model", build, after=[self.anatomy, self.electrodes], settings=asdict(options))

    @cached_property
    def signals(self) -> list[Step[BeatGroups]]:
        layout = self.subject.electrodes and self.subject.electrodes.layout
        return [
            Step(
                self._cache,
                f"Beats of {given.name}",
                partial(_find_beats, given, self._electrode_table, bool(layout)),
                files=[*files_of_recording(given.file), *filter(None, [self._electrode_table])],
                settings=[given.model_dump(exclude={"file"}), layout],
            )
            for given in self.subject.recording
        ]

    @cached_property
    def inverses(self) -> list[Step[tuple[Reconstruction, ...]]]:
        """For the chosen method, and then for each that it is compared with."""
        return [self._inverse(one) for one in (self.subject.inverse, *self.subject.inverse.compare)]

    def _inverse(self, method: MethodSettings) -> Step[tuple[Reconstruction, ...]]:
        """One reconstruction for each beat of each recording, in order."""
        options = method.options()

        def solve() -> tuple[Reconstruction, ...]:
            for given, step in zip(self.subject.recording, self.signals):
                with blaming(given.file):
                    for beat in step.value.beats:
                        check_channels(beat, self.model.value.channels)
            beats, built = [beat for step in self.signals for beat in step.value.beats], self.anatomy.value
            return tuple(reconstruct(built.anatomy, self.model.value, beats, options, built.findings))

        after = [*self.signals, self.anatomy, self.model]
        return Step(self._cache, f"Inverse solution by {options.label}", solve, after=after, settings=asdict(options))

    @property
    def has_electrodes(self) -> bool:
        """Whether there are positions to place on a torso."""
        given = self.subject.anatomy
        return bool(self.subject.electrodes and (given.torso or given.ct or given.thorax or not self.subject.transfer))

    @property
    def _electrode_table(self) -> Path | None:
        return self.subject.electrodes.file if self.subject.electrodes else None

    @property
    def _electrode_settings(self) -> ElectrodeSettings:
        if self.subject.electrodes is None:
            raise InputError("subject.toml", "a torso model needs electrodes.", "Add [electrodes] with a `file`.")
        return self.subject.electrodes


def _read_transfer(given: TransferSettings, table: Path | None, built: Step[BuiltAnatomy]) -> Transfer | GivenTransfer:
    anatomy = built.value.anatomy
    surface = anatomy.heart if given.sources == "transmembrane" else anatomy.epicardium
    return read_transfer(
        given.file, surface, given.sources, read_electrodes(table).names if table else None, given.variable
    )


def _place_electrodes(given: ElectrodeSettings, built: Step[BuiltAnatomy]) -> PlacedElectrodes:
    anatomy, electrodes, findings = built.value.anatomy, None, []
    if given.file:
        digitised = read_electrodes(given.file)
        fiducials = read_electrodes(given.fiducials) if given.fiducials else None
        try:
            electrodes, findings = register_electrodes(digitised, anatomy.skin, fiducials)
        except InputError as error:
            source = given.fiducials if error.source == "fiducials" and given.fiducials else given.file
            raise InputError(source, error.cause, error.remedy) from None
        if built.value.markers_mm is not None:
            electrodes, remarks = on_markers(electrodes, built.value.markers_mm, anatomy.skin)
            findings += remarks
    placed = with_standard_electrodes(anatomy, electrodes, LIMBS + CHEST if given.layout else ())
    if by_rule := placed.names[len(electrodes.names) if electrodes else 0 :]:
        message = f"These electrodes were placed by rule, not measured: {listed(by_rule, 9)}."
        findings.append(Finding("electrodes-by-rule", message, "Check them on the picture of the torso."))
    return PlacedElectrodes(placed, tuple(findings))


def _find_beats(given: RecordingSettings, table: Path | None, standard: bool) -> BeatGroups:
    recording = read_recording(given.file, rate_hz=given.rate_hz, variable=given.variable)
    listed_names = read_electrodes(table).names if table else ()
    with blaming(given.file):
        unknown = [name for name in given.exclude if name not in recording.channels]
        if unknown:
            remedy = f"Correct `exclude`; the channels are {listed(recording.channels)}."
            raise InputError(given.file, f"there is no channel {listed(unknown)} to exclude.", remedy)
        recording = recording.without(given.exclude)
        recorded, findings = {name.strip().upper() for name in recording.channels}, []
        if standard:
            findings = _lead_findings(recorded)
            recording = at_standard_electrodes(recording)
        elif table:
            rows_of(recording.channels, listed_names)
        groups = single_beat(recording, given.qrs_ms) if given.single_beat else find_beats(recording)
    return replace(
        groups,
        excluded=dict.fromkeys(given.exclude, "excluded by the user") | groups.excluded,
        findings=(*groups.findings, *findings),
    )


def _lead_findings(recorded: set[str]) -> list[Finding]:
    standard = {name.upper() for name in (*TWELVE_LEADS, *LIMBS)}
    faults = {"missing": sorted(set(CHEST) - recorded), "not standard, and left out": sorted(recorded - standard)}
    action = "Check the leads' names. To use further ones, give an electrode table without `layout`."
    return [
        Finding("leads-differ", f"Leads {fault}: {listed(names)}.", action) for fault, names in faults.items() if names
    ]
