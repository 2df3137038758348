"""Reads the files of a subject's [anatomy], and has them made into one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import Finding
from ..core.arrays import Array
from ..core.findings import blaming
from ..core.scans import Outlines
from ..ingest import read_cine, read_electrodes, read_image, read_labels, read_points, read_surface
from ..ingest.images import files_of_image
from ..ingest.labels import check_same_patient
from ..ingest.meshes import read_cloud
from ..segmentation import BuiltAnatomy, Evidence, build_anatomy
from ..segmentation.registration import on_fiducials
from .subject import AnatomySettings, Subject


def anatomy_files(subject: Subject) -> list[Path]:
    given = subject.anatomy
    named = [*(path for _, path in given if isinstance(path, Path)), *given.lungs, *given.regions.values()]
    return [file for path in (*named, *_electrode_files(subject)) for file in files_of_image(path)]


def anatomy_settings(subject: Subject) -> list:
    """Paths count by their content, so only which of them are set matters here."""
    given = subject.anatomy
    plain = {name: isinstance(value, Path) or value for name, value in given if name not in ("lungs", "regions")}
    return [plain, list(given.regions), bool(subject.transfer)]


def _electrode_files(subject: Subject) -> list[Path]:
    """A generic torso is fitted to the electrodes."""
    given, electrodes = subject.anatomy, subject.electrodes
    if given.torso or given.thorax or subject.transfer or not (electrodes and electrodes.file):
        return []
    return [electrodes.file, *filter(None, [electrodes.fiducials])]


def read_anatomy(subject: Subject) -> BuiltAnatomy:
    given, findings = subject.anatomy, []

    def noting(read: tuple) -> Any:
        findings.extend(read[1])
        return read[0]

    paths = {"torso": given.torso, "ventricles": given.ventricles, "epicardium": given.epicardium}
    paths |= {f"lung_{number}": path for number, path in enumerate(given.lungs, 1)} | given.regions
    named = {"scan": given.ct or given.thorax, "MRI": given.mri, "labels": given.labels}
    named |= {"contours": given.contours or given.labels, "landmarks": given.landmarks}
    for other in (given.labels, given.mri):
        check_same_patient(other, given.ct or given.thorax or given.mri)
    evidence = Evidence(
        ct=given.ct and noting(read_image(given.ct, "CT", given.series)),
        thorax=given.thorax and noting(read_image(given.thorax, "MR", given.series)),
        cine=read_cine(given.mri, None if given.ct or given.thorax else given.series) if given.mri else (),
        outlines=_outlines(given, findings),
        meshes={name: noting(read_surface(path)) for name, path in paths.items() if path},
        electrodes_mm=_electrode_cloud(_electrode_files(subject)),
        axes=given.axes,
        species=given.species,
        layers=given.layers,
        needs_torso=not subject.transfer or bool(given.ct or given.thorax),
        sources={name: str(path) for name, path in (paths | named).items() if path},
    )
    built = build_anatomy(evidence)
    return replace(built, findings=(*findings, *built.findings))


def _outlines(given: AnatomySettings, findings: list[Finding]) -> Outlines:
    masks, points = {}, {}
    if given.labels:
        masks, remarks = read_labels(given.labels, given.label_values)
        findings += remarks
    for path in filter(None, (given.contours, given.landmarks)):
        own, remarks = read_points(path)
        points |= own
        findings += remarks
    if given.skin:
        points["skin"] = read_cloud(given.skin)
    return Outlines(masks, points)


def _electrode_cloud(files: list[Path]) -> Array | None:
    if not files:
        return None
    tables = [read_electrodes(file) for file in files]
    with blaming(files[-1]):
        return on_fiducials(*tables) if len(tables) == 2 else tables[0].positions_mm
