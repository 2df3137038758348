"""Scans from DICOM folders and NIfTI files."""

import gzip
import math
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..core import InputError, Volume
from .dicom_series import check_voxel_count, read_dicom_series
from .files import reader_for, reading


def read_image(path: str | Path) -> Volume:
    """A volume in DICOM's LPS coordinates, in Hounsfield units for a CT."""
    path = Path(path)
    return read_dicom_series(path) if path.is_dir() else reader_for(path, _READERS)(path)


def _read_nifti(path: Path) -> Volume:
    with reading(path, "a NIfTI image"):
        reader = sitk.ImageFileReader()
        reader.SetImageIO("NiftiImageIO")
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        if reader.GetDimension() != 3:
            raise InputError(path, f"the image has {reader.GetDimension()} dimensions.", "Give one 3D volume.")
        voxels = math.prod(reader.GetSize())
        check_voxel_count(path, voxels)
        _check_length(
            path, int(float(reader.GetMetaData("vox_offset"))) + voxels * int(reader.GetMetaData("bitpix")) // 8
        )
        image = reader.Execute()
        affine = np.eye(4)
        affine[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
        affine[:3, 3] = image.GetOrigin()
        return Volume(sitk.GetArrayFromImage(image).T, affine)


def _check_length(path: Path, expected_bytes: int) -> None:
    """ITK fills the missing part of a truncated file with zeros, and says nothing."""
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as stream:
        stream.seek(expected_bytes - 1)
        if not stream.read(1):
            raise EOFError("it ends before its last voxel")


_READERS = {".nii": _read_nifti, ".nii.gz": _read_nifti}
