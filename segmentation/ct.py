"""From a chest CT to labels and closed surfaces."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core import Finding, InputError, Surface, Volume
from ..core.anatomy import Label
from ..core.arrays import Array, lengths
from ..core.proximity import voxelise
from .assembly import envelope_of
from .chambers import find_chambers
from .generic_ventricles import fit_ventricles
from .heart_outline import find_heart
from .masks import mask_surface
from .thorax import CHEST_CT, find_body, find_lungs, whole_trunk

VOXEL_MM = 2.5
MAX_EXTENT_MM = 2500
PLAUSIBLE_HEART_ML = (300, 1400)
CLEARANCE_MM = 4.0


@dataclass(frozen=True, eq=False)
class CtSegmentation:
    """`image` is the scan on the grid of `labels`."""

    image: Volume
    labels: Volume
    torso: Surface
    lungs: tuple[Surface, ...]
    ventricles: Surface
    torso_findings: list[Finding]
    heart_findings: list[Finding]


def segment_ct(scan: Volume, given_heart: Surface | None = None) -> CtSegmentation:
    """A given heart, ventricles or envelope, takes the place of the generic ventricles."""
    extent_mm = scan.spacing_mm * scan.values.shape
    if not 50 < extent_mm.min() <= extent_mm.max() < MAX_EXTENT_MM:
        raise InputError("CT", "the image spans {:.3g} x {:.3g} x {:.3g} mm.".format(*extent_mm), CHEST_CT)
    ct = scan.aligned(VOXEL_MM, outside=-1000)
    body = find_body(ct)
    left, right = find_lungs(ct, body)
    outline = find_heart(ct, left | right)
    heart = voxelise(outline, ct.axes_mm) & body & ~(left | right)
    ventricles = given_heart or fit_ventricles(outline).surface()

    labels = np.select([heart, left, right, body], [Label.OTHER_HEART, Label.LEFT_LUNG, Label.RIGHT_LUNG, Label.BODY])
    if chambers := find_chambers(ventricles):
        parts = {Label.LV_BLOOD: chambers.lv_cavity, Label.RV_BLOOD: chambers.rv_cavity, Label.MUSCLE: ventricles}
        for label, part in parts.items():
            labels[voxelise(part, ct.axes_mm)] = label

    # A given heart has not yet been checked to lie in the scan.
    centre_mm = (outline if given_heart else ventricles).centre_mm

    def skin_edge_mm(points_mm: Array) -> Array:
        return np.clip(0.13 * lengths(points_mm - centre_mm), 11, 28)

    trunk, findings = whole_trunk(ct.with_values(body), centre_mm[2])
    margin = round(CLEARANCE_MM / VOXEL_MM)
    taken = ndimage.binary_dilation(voxelise(envelope_of(ventricles), ct.axes_mm), iterations=margin)
    free = ndimage.binary_erosion(body, iterations=margin + 1) & ~taken
    lungs = tuple(
        mask_surface(ct.with_values(lung & free & ~ndimage.binary_dilation(other, iterations=margin)), 5, 17)
        for lung, other in ((left, right), (right, left))
    )
    return CtSegmentation(
        ct.with_values(np.clip(ct.values, -1024, 3071).astype(np.int16)),
        ct.with_values(labels.astype(np.uint8)),
        mask_surface(trunk, 5, skin_edge_mm),
        lungs,
        ventricles,
        findings,
        _heart_findings(outline, ventricles, ct),
    )


def _heart_findings(outline: Surface, ventricles: Surface, ct: Volume) -> list[Finding]:
    remedy = "Look at the segmentation. If it is wrong, give the ventricles as a mesh."
    findings = []
    if not PLAUSIBLE_HEART_ML[0] < outline.volume_mm3 / 1000 < PLAUSIBLE_HEART_ML[1]:
        message = f"The heart's outline holds {outline.volume_mm3 / 1000:.0f} ml, which is not plausible for an adult."
        findings.append(Finding("heart-size", message, remedy, "serious"))
    heights_mm = ventricles.vertices_mm[:, 2]
    if heights_mm.min() < ct.axes_mm[2][0] - 5 or heights_mm.max() > ct.axes_mm[2][-1] + 5:
        findings.append(Finding("heart-cut-off", "The ventricles reach beyond the scan.", remedy, "serious"))
    return findings
