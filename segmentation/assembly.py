"""Puts surfaces together as an anatomy, and checks that they fit each other."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core import Anatomy, Finding, InputError, Surface
from ..core.proximity import contains, project
from ..core.shapes import convex_envelope
from .chambers import find_chambers

ENVELOPE_VERTICES = 800
ENVELOPE_MARGIN_MM = 2.0
TORSO_SPAN_MM = (100, 2500)
HEART_SPAN_MM = (20, 300)
SAME_FRAME = "Both meshes must be in the same coordinates and unit."


def envelope_of(ventricles: Surface) -> Surface:
    return convex_envelope(ventricles.vertices_mm, ENVELOPE_VERTICES, ENVELOPE_MARGIN_MM)


def assemble_anatomy(
    torso: Surface,
    *,
    ventricles: Surface | None = None,
    epicardium: Surface | None = None,
    lungs: Sequence[Surface] = (),
    axes: str = "LPS",
    provenance: Mapping[str, str] | None = None,
    sources: Mapping[str, str] | None = None,
) -> tuple[Anatomy, list[Finding]]:
    """Adds what follows from the ventricles: their envelope and cavities. `sources` names the parts in errors."""
    parts = {"torso": torso, "ventricles": ventricles, "epicardium": epicardium}
    parts = {name: part for name, part in parts.items() if part}
    parts |= {f"lung_{number}": lung for number, lung in enumerate(lungs, 1)}
    source = {name: name for name in parts} | dict(sources or {})
    for name, part in parts.items():
        if not name.startswith("lung"):
            _check_span(part, source[name], TORSO_SPAN_MM if name == "torso" else HEART_SPAN_MM)
        if name != "torso":
            _check_within(part, source[name], torso, source["torso"])

    origins = dict.fromkeys(parts, "given") | dict(provenance or {})
    findings, chambers = [], None
    if ventricles:
        chambers = find_chambers(ventricles, axes)
        if chambers:
            origins |= {"lv_cavity": "derived", "rv_cavity": "derived"}
        else:
            message = "The ventricles' mesh does not have two cavities, so it is treated as one solid heart."
            findings.append(Finding("no-cavities", message, "If it is an envelope, give it as `epicardium`."))
        if not epicardium:
            epicardium, origins["epicardium"] = _under_the_skin(envelope_of(ventricles), torso), "derived"
    if not epicardium:
        raise InputError("anatomy", "there is no heart.", "Give `ventricles`, `epicardium` or a `ct`.")
    if origins.get("ventricles") == "generic":
        message = "The ventricles are a generic shape fitted into the heart's outline, not the subject's own walls."
        findings.append(Finding("generic-ventricles", message, "Check them on the scan, or give them as a mesh."))
    return Anatomy(torso, epicardium, ventricles, tuple(lungs), chambers, axes, origins), findings


def _check_span(surface: Surface, source: str, limits_mm: tuple[int, int]) -> None:
    span = np.ptp(surface.vertices_mm, axis=0).max()
    if not limits_mm[0] <= span <= limits_mm[1]:
        cause = f"the mesh spans {span:.3g} units, where {limits_mm[0]} to {limits_mm[1]} mm are plausible."
        raise InputError(source, cause, "Save it in millimetres.")


def _check_within(inner: Surface, inner_source: str, outer: Surface, outer_source: str) -> None:
    strays = inner.vertices_mm[~contains(outer, inner.vertices_mm)]
    if len(strays):
        farthest_mm = project(outer, strays).distances_mm.max()
        cause = f"{len(strays):,} of {len(inner):,} vertices lie up to {farthest_mm:.0f} mm outside {outer_source}."
        raise InputError(inner_source, cause, SAME_FRAME)


def _under_the_skin(envelope: Surface, torso: Surface) -> Surface:
    """The envelope's margin may reach through a thin chest wall."""
    skin = project(torso, envelope.vertices_mm)
    shallow = ~contains(torso, envelope.vertices_mm) | (skin.distances_mm < 1)
    sunk = skin.points_mm - skin.interpolation @ torso.vertex_normals
    return envelope.with_vertices(np.where(shallow[:, None], sunk, envelope.vertices_mm))
