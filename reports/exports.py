"""The data files of a result folder; docs/results.md describes them."""

import csv
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Anatomy, Beat, Electrodes, GivenTransfer, Reconstruction, Recording, Surface, Transfer, Volume
from ..core.anatomy import Chambers
from ..core.arrays import Array, lengths
from ..core.body_surface import BodySurface
from ..core.leads import TWELVE_LEADS
from ..core.proximity import project
from ..core.scenario import Scenario
from ..core.segments import heart_coordinates
from ..core.walls import wall_depths
from .results import BeatResult, SubjectResult

FORMAT = 1
MAX_HEART_MATRIX_ENTRIES = 20_000_000


def write_anatomy(folder: Path, anatomy: Anatomy, electrodes: Electrodes | None, labels: Volume | None) -> None:
    folder.mkdir(parents=True)
    for name, surface in anatomy.surfaces.items():
        write_ply(folder / f"{name}.ply", surface)
    if electrodes:
        write_electrodes(folder / "electrodes.csv", electrodes)
    if anatomy.chambers:
        _write_coordinates(folder / "coordinates.csv", anatomy, anatomy.chambers)
    if labels:
        write_image(folder / "labels.nii.gz", labels)


def _write_coordinates(path: Path, anatomy: Anatomy, chambers: Chambers) -> None:
    points_mm = anatomy.heart.vertices_mm
    places = heart_coordinates(chambers, points_mm)
    columns = dict(zip(("x_mm", "y_mm", "z_mm"), points_mm.T)) | {
        "apex_to_base": places.height,
        "around_deg": places.around_deg,
        "through_wall": wall_depths(anatomy, points_mm)[0],
        "right_ventricle": places.is_right,
        "segment": places.segment,
        "surface": chambers.walls,
    }
    formats = ["%.3f"] * 6 + ["%d"] * 3
    np.savetxt(path, np.column_stack(list(columns.values())), formats, ",", header=",".join(columns), comments="")


def write_ply(path: Path, surface: Surface) -> None:
    from trimesh import Trimesh

    Trimesh(surface.vertices_mm, surface.triangles, process=False).export(path, file_type="ply")


def write_electrodes(path: Path, electrodes: Electrodes) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(["name", "x", "y", "z"])
        for name, position in zip(electrodes.names, electrodes.positions_mm):
            table.writerow([as_text_cell(name), *(f"{value:.3f}" for value in position)])


def as_text_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_transfer(folder: Path, anatomy: Anatomy, transfer: Transfer | GivenTransfer) -> None:
    """Columns belong to the vertices of the anatomy's own meshes, whatever meshes the model used."""
    folder.mkdir(parents=True)
    if isinstance(transfer, GivenTransfer):
        given = {"format": FORMAT, "electrodes": np.array(transfer.channels), transfer.sources: transfer.matrix}
        np.savez(folder / "transfer.npz", **given)
        return
    from_heart = project(anatomy.heart, transfer.heart.vertices_mm).interpolation
    to_epicardium = project(transfer.epicardium, anatomy.epicardium.vertices_mm).interpolation
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "electrodes": np.array(transfer.electrodes.names),
        "epicardial": transfer.epicardial @ project(anatomy.epicardium, transfer.epicardium.vertices_mm).interpolation,
        "transmembrane": transfer.transmembrane @ from_heart,
    }
    if len(anatomy.heart) * len(anatomy.epicardium) <= MAX_HEART_MATRIX_ENTRIES:
        matrix = to_epicardium @ transfer.transmembrane_to_epicardium @ from_heart
        arrays["transmembrane_to_epicardium"] = matrix.astype(np.float32)
    if transfer.myocardium:
        arrays |= {"wall": transfer.wall, "wall_nodes_mm": transfer.myocardium.nodes_mm}
    np.savez(folder / "transfer.npz", **arrays)


def write_wfdb(path: Path, recording: Recording) -> None:
    import wfdb

    count = len(recording.channels)
    wfdb.wrsamp(
        path.stem,
        recording.rate_hz,
        ["mV"] * count,
        list(recording.channels),
        np.ascontiguousarray(recording.signals_mv.T, dtype=float),
        fmt=["16"] * count,
        adc_gain=[30000 / max(np.abs(recording.signals_mv).max(), 1e-6)] * count,
        baseline=[0] * count,
        write_dir=str(path.parent),
    )


def write_potentials(folder: Path, surface: Surface, time_ms: Array, potentials_mv: Array) -> None:
    arrays = {"vertices_mm": surface.vertices_mm, "time_ms": time_ms, "potential_mv": potentials_mv.astype(np.float32)}
    np.savez(folder / "potentials.npz", allow_pickle=False, format=FORMAT, **arrays)


def write_maps(path: Path, anatomy: Anatomy, columns: dict[str, Array]) -> None:
    table, header = np.column_stack([anatomy.heart.vertices_mm, *columns.values()]), ["x_mm", "y_mm", "z_mm", *columns]
    np.savetxt(path, table, fmt="%.3f", delimiter=",", header=",".join(header), comments="")


def write_scenario(path: Path, scenario: Scenario) -> None:
    def lines(table: dict[str, Any]) -> list[str]:
        return [f"{key} = {json.dumps(value)}" for key, value in table.items()]

    parts = asdict(scenario)
    text = lines({"format": FORMAT, "blocks": scenario.blocks, "sinus_ms": scenario.firings_ms})
    text += lines({name: parts[name] for name in ("left_delays_ms", "right_delays_ms")})
    for name in ("speeds", "durations"):
        text += ["", f"[{name}]", *lines(parts[name])]
    for name in ("stimulus", "injury"):
        text += [line for table in parts[name] for line in ("", f"[[{name}]]", *lines(table))]
    path.write_text("\n".join(text) + "\n", encoding="utf-8")


def write_beat(folder: Path, anatomy: Anatomy, reconstruction: Reconstruction) -> None:
    folder.mkdir(parents=True)
    columns = {"activation_ms": reconstruction.activation_ms, **reconstruction.maps}
    if scar := reconstruction.scar:
        columns["in_scar"] = lengths(anatomy.heart.vertices_mm - scar.centre_mm) <= scar.radius_mm
    if reconstruction.model:
        write_scenario(folder / "model.toml", reconstruction.model.scenario)
    if (radius_mm := reconstruction.origin.radius_95_mm) is not None:
        columns["in_origin_region"] = lengths(anatomy.heart.vertices_mm - reconstruction.origin.xyz_mm) <= radius_mm
    write_maps(folder / "maps.csv", anatomy, columns)
    if reconstruction.potentials_mv is not None:
        write_potentials(folder, anatomy.epicardium, reconstruction.time_ms, reconstruction.potentials_mv)
    if reconstruction.voltages_mv is not None:
        arrays = {"vertices_mm": anatomy.heart.vertices_mm, "time_ms": reconstruction.time_ms}
        np.savez(
            folder / "voltages.npz", allow_pickle=False, format=FORMAT, voltage_mv=reconstruction.voltages_mv, **arrays
        )


def write_signals(folder: Path, beat: Beat, maps: BodySurface | None) -> None:
    arrays: dict[str, Any] = {"channels": np.array(beat.channels), "time_ms": beat.time_ms}
    arrays |= {"signals_mv": beat.signals_mv.astype(np.float32), "rate_hz": 1000 / (beat.time_ms[1] - beat.time_ms[0])}
    if maps:
        arrays |= {f"{name.lower()}_integral_mv_ms": values for name, values in maps.integrals_mv_ms.items()}
        if maps.twelve_leads_mv is not None:
            table, header = (
                np.vstack([beat.time_ms, maps.twelve_leads_mv]).T,
                ["time_ms", *(f"{name} (mV)" for name in TWELVE_LEADS)],
            )
            np.savetxt(folder / "12-lead.csv", table, fmt="%.4f", delimiter=",", header=",".join(header), comments="")
    np.savez(folder / "signals.npz", allow_pickle=False, format=FORMAT, **arrays)


def write_summary(path: Path, result: SubjectResult, stage: str) -> None:
    summary = {
        "format": FORMAT,
        "id": result.id,
        "version": result.version,
        "stage": stage,
        "anatomy": result.anatomy.provenance,
        "excluded_channels": result.excluded_channels,
        "findings": [asdict(finding) for finding in result.ranked_findings],
        "beats": [_beat_summary(beat) for beat in result.beats],
    }
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False, default=lambda array: array.tolist())
    path.write_text(text + "\n", encoding="utf-8")


def _beat_summary(result: BeatResult) -> dict[str, Any]:
    compared = [
        {
            "folder": other.folder,
            **_method_summary(other.reconstruction),
            "findings": [asdict(finding) for finding in other.reconstruction.findings],
            "agreement": {name: getattr(other, name) for name in ("activation_r", "activation_rms_ms", "origin_mm")},
        }
        for other in result.comparisons
    ]
    return {
        "recording": result.recording,
        "folder": result.folder,
        "onsets_ms": result.beat.onsets_ms,
        "qrs_ms": result.beat.qrs_ms,
        "t_wave_ms": result.beat.t_wave_ms,
        "noise_mv": result.beat.noise_mv,
        **_method_summary(result.reconstruction),
        "compared": compared,
    }


def _method_summary(found: Reconstruction) -> dict[str, Any]:
    return {
        "method": found.method,
        "settings": found.options.settings,
        "regularisation": found.regularisation,
        "fit_correlation": found.fit_correlation,
        "origin": {key: value for key, value in asdict(found.origin).items() if value is not None},
        "reliable": found.reliable,
        "pattern": found.pattern,
        "patterns": found.patterns,
        "pose_correction": found.pose and asdict(found.pose),
        "scar": found.scar and asdict(found.scar),
        "parameters": found.model
        and {
            name: {"value": value, "sd": sd, "prior_sd": prior}
            for name, (value, sd, prior) in found.model.parameters.items()
        },
    }


def write_image(path: Path, volume: Volume) -> None:
    import SimpleITK as sitk

    image = sitk.GetImageFromArray(volume.values.T)
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    image.SetDirection((volume.affine[:3, :3] / volume.spacing_mm).ravel().tolist())
    sitk.WriteImage(image, str(path))
