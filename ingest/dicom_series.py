"""One series of DICOM slices as a volume."""

import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pydicom
from pydicom.misc import is_dicom
from pydicom.uid import CTImageStorage

from ..core import InputError, Volume
from ..core.arrays import Array, lengths
from .files import reading

MAX_VOXELS = 1_000_000_000
MIN_SLICES = 10
Slices = list[tuple[Path, pydicom.Dataset]]


def check_voxel_count(path: Path, voxels: int) -> None:
    if voxels > MAX_VOXELS:
        cause = f"the image declares {voxels:,} voxels, past the limit of {MAX_VOXELS:,}."
        raise InputError(path, cause, "Crop it to the chest, or export thicker slices.")


def read_dicom_series(folder: Path) -> Volume:
    """The longest series of parallel slices in a folder and those below it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scanners break rules on dates and UIDs that do not matter here
        slices = _longest_series(folder)
        with reading(folder, "a DICOM series"):
            slices, affine = _stacked(slices)
        header = slices[0][1]
        check_voxel_count(folder, header.Rows * header.Columns * len(slices))
        values = np.empty((len(slices), header.Rows, header.Columns), dtype=np.float32)
        for plane, (path, _) in zip(values, slices):
            with reading(path, "a DICOM image"):
                image = pydicom.dcmread(path)
                plane[:] = image.pixel_array * float(image.get("RescaleSlope", 1))
                plane += float(image.get("RescaleIntercept", 0))
    return Volume(values.T, affine)


def _longest_series(folder: Path) -> Slices:
    series: dict[tuple, Slices] = defaultdict(list)
    patients, placeless = set(), []
    for path in sorted(path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".")):
        with reading(path, "a DICOM file"):
            if path.suffix.lower() != ".dcm" and not is_dicom(path):
                continue
            header = pydicom.dcmread(path, stop_before_pixels=True)
            if "Rows" in header and "ImagePositionPatient" in header and "ImageOrientationPatient" in header:
                orientation = tuple(np.round(np.array(header.ImageOrientationPatient, dtype=float), 2))
                series[header.get("SeriesInstanceUID"), orientation, header.Rows, header.Columns].append((path, header))
                patients.add(header.get("PatientID"))
            elif header.file_meta.get("MediaStorageSOPClassUID") in (None, CTImageStorage):
                placeless.append((path, header.get("SeriesInstanceUID")))
    if len(patients) > 1:
        raise InputError(folder, f"the images belong to {len(patients)} patients.", "Keep one patient in a folder.")
    longest = max(series.values(), key=len, default=[])
    if len(longest) < MIN_SLICES:
        cause = f"the longest series has {len(longest)} slices." if longest else "the folder holds no DICOM images."
        raise InputError(folder, cause, f"Give a folder with a series of {MIN_SLICES} or more slices, or a NIfTI file.")
    # A dose page has no position either, but it has a series of its own.
    for path, series_uid in placeless:
        if not series_uid or str(longest[0][1].get("SeriesInstanceUID")).startswith(series_uid):
            raise InputError(path, "the file is truncated: it lacks the slice's size or position.", "Export it again.")
    return longest


def _stacked(slices: Slices) -> tuple[Slices, Array]:
    """Slices in spatial order, and their affine. A tilted gantry shears it."""
    header = slices[0][1]
    along_row, along_column = np.array(header.ImageOrientationPatient, dtype=float).reshape(2, 3)
    positions = np.array([header.ImagePositionPatient for _, header in slices], dtype=float)
    order = np.argsort(positions @ np.cross(along_row, along_column))
    steps = np.diff(positions[order], axis=0)
    usual = np.median(steps, axis=0)
    uneven = np.flatnonzero(lengths(steps - usual) >= 0.1 * lengths(usual))
    if len(uneven):
        cause = (
            f"slices are missing or repeated: the one after {slices[order[uneven[0]]][0].name} is "
            f"{lengths(steps[uneven[0]]):.1f} mm from it, where most are {lengths(usual):.1f} mm apart."
        )
        raise InputError("series", cause, "Export the whole series again, evenly spaced and with one phase.")
    between_rows, between_columns = (float(value) for value in header.PixelSpacing)
    affine = np.eye(4)
    affine[:3] = np.column_stack(
        [along_row * between_columns, along_column * between_rows, steps.mean(axis=0), positions[order[0]]]
    )
    return [slices[index] for index in order], affine
