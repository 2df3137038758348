"""The ventricles of a CT whose contrast shows their cavities. It is resliced, and traced like a cine stack."""

import numpy as np

from ..core import InputError, Volume
from ..core.arrays import Array, unit
from ..core.scans import Outlines, Slice
from .cine import CineSegmentation, segment_cine
from .ventricle_fit import frame_along

LEAST_CONTRAST_HU = 100
# Fat and lung are then alike dark, as lung is in MRI.
WINDOW_HU = (-100, 900)
PIXEL_MM, PIXELS, STEP_MM, REACH_MM = 1.25, 176, 6.0, 85.0


def segment_contrast(ct: Volume, centre_mm: Array, to_apex: Array, outlines: Outlines) -> CineSegmentation | None:
    """None where the walls do not show, or what is traced is not plausible."""
    found = None
    for _ in range(2):  # the second time, along the axis that the first has found
        try:
            found = segment_cine(_resliced(ct, centre_mm, to_apex), outlines, breath_holds=False)
        except InputError:
            return None
        ventricles = found.ventricles
        apex_mm = ventricles.lv_inner.points_mm(np.array([[0, 0, 1.0]]))[0]
        centre_mm, to_apex = (ventricles.base_mm + apex_mm) / 2, unit(apex_mm - ventricles.base_mm)
    if not found or found.contrast < LEAST_CONTRAST_HU:
        return None
    return None if any(one.severity == "serious" for one in (*found.findings, *found.ventricles.findings())) else found


def _resliced(ct: Volume, centre_mm: Array, to_apex: Array) -> list[Slice]:
    frame, slices = frame_along(to_apex), []
    pixels = np.stack(np.indices((PIXELS, PIXELS)), axis=-1)
    for height_mm in np.arange(-REACH_MM, REACH_MM, STEP_MM):
        affine = np.eye(4)
        affine[:3, :3] = frame * (PIXEL_MM, PIXEL_MM, 1)
        affine[:3, 3] = centre_mm + affine[:3, :3] @ (-PIXELS / 2, -PIXELS / 2, height_mm)
        points_mm = affine[:3, 3] + pixels @ affine[:3, :2].T
        slab = np.mean([ct.sample(points_mm + offset_mm * frame[:, 2]) for offset_mm in (-2, 0, 2)], axis=0)
        slices.append(Slice(slab.clip(*WINDOW_HU)[None] - WINDOW_HU[0], affine, np.full(1, np.nan)))
    return slices
