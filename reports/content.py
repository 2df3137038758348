"""What the report says, in order."""

import numpy as np

from ..core import PoseCorrection, Reconstruction
from ..core.findings import place
from .anatomy_figures import segmentation_figure, torso_figure
from .document import Block, Document, Findings, Paragraph, Picture, Section, Table
from .map_figures import activation_figure, further_maps_figure
from .results import BeatResult, SubjectResult
from .signal_figures import fit_figure

PATTERNS = {
    "focal": "One focus",
    "multifocal": "Several foci",
    "normal": "Normal conduction",
    "left-block": "Left bundle branch block",
    "right-block": "Right bundle branch block",
    None: "Not determined",
}
VENTRICLES = {"left": "Left ventricle", "right": "Right ventricle", "septum": "Septum"}
ACTIVATION_CAPTION = (
    "Activation map with isochrones. The star is the earliest site, hollow where the heart hides it, "
    "and the dashed line bounds its 95% region."
)


def describe(result: SubjectResult) -> Document:
    notice = f"Isochrone {result.version} is research software, not a medical device. Not for clinical decisions."
    findings: list[Block] = [Findings(result.ranked_findings) if result.findings else Paragraph("None.")]
    sections = [Section("Findings", findings)]
    if result.beats:
        poses = [one.reconstruction.pose for one in result.beats if one.reconstruction.reliable]
        sections.append(Section("Beats", [_overview(result), *[_pose_in_words(pose) for pose in poses if pose][:1]]))
    sections += [_beat_section(result, beat) for beat in result.beats]
    return Document(result.id, notice, [*sections, _anatomy_section(result)])


def _origin_in_words(found: Reconstruction) -> str:
    if not found.reliable:
        return "Not determined"
    origin = found.origin
    words = f"{VENTRICLES[origin.ventricle]}, {origin.segment}" if origin.ventricle else place(origin.xyz_mm)
    return (
        f"{words}, error unknown"
        if origin.radius_95_mm is None
        else f"{words}, within {origin.radius_95_mm:.0f}\N{NO-BREAK SPACE}mm"
    )


def _overview(result: SubjectResult) -> Table:
    rows = [
        [
            one.name,
            str(len(one.beat.onsets_ms)),
            f"{one.beat.qrs_ms[1] - one.beat.qrs_ms[0]:.0f}",
            PATTERNS[one.reconstruction.pattern if one.reconstruction.reliable else None],
            _origin_in_words(one.reconstruction),
            f"{one.reconstruction.fit_correlation:.2f}",
        ]
        for one in result.beats
    ]
    return Table(rows, ["Beat", "Count", "QRS (ms)", "Kind", "Earliest site and its 95% radius", "Fit (r)"])


def _pose_in_words(pose: PoseCorrection) -> Paragraph:
    shift, turn = (", ".join(str(round(value)) for value in values) for values in (pose.shift_mm, pose.rotation_deg))
    return Paragraph(
        f"To fit the signals, the heart was shifted by ({shift}) mm along x, y and z, turned by ({turn})° about them, "
        f"and scaled by {pose.scale:.2f}. "
        "The scale also takes up errors of the model and reads low. Maps are shown on the heart as it was given."
    )


def _beat_section(result: SubjectResult, one: BeatResult) -> Section:
    beat, found = one.beat, one.reconstruction
    origin = _origin_in_words(found)
    if (inner := found.origin.endocardial_probability) is not None:
        side = f"endocardial ({inner:.0%})" if inner >= 0.5 else f"epicardial ({1 - inner:.0%})"
        origin += f"; {side}; at {place(found.origin.xyz_mm)}"
    kinds = ", ".join(f"{PATTERNS[name]} ({share:.0%})" for name, share in found.patterns.items() if share >= 0.05)
    signals = f"{len(beat.channels)} channels, {len(beat.onsets_ms)} averaged, {1000 * beat.noise_mv:.0f} µV noise"
    facts = [
        ["Origin" if found.pattern == "focal" else "Earliest site", origin],
        ["Activation", f"{np.ptp(found.activation_ms):.0f} ms in all. {kinds}" if found.reliable else "Not determined"],
        ["Fit to the QRS", f"r = {found.fit_correlation:.3f} by method {found.method}; {signals}"],
    ]
    blocks: list[Block] = [Findings(list(found.findings))] if found.findings else []
    blocks += [Table(facts), Picture.of(activation_figure(result.anatomy, found), ACTIVATION_CAPTION)]
    if found.maps and found.reliable:
        caption = "Velocity is along the surface. ARI is the activation-recovery interval."
        blocks.append(Picture.of(further_maps_figure(result.anatomy, found), caption))
    blocks.append(Picture.of(fit_figure(beat, found), "Measured (black) and fitted (red) signals. The QRS is shaded."))
    return Section(f"Beat {one.name}", blocks, new_page=True)


def _anatomy_section(result: SubjectResult) -> Section:
    anatomy, blocks = result.anatomy, []
    if result.image and result.labels:
        figure = segmentation_figure(result.image, result.labels, anatomy)
        blocks.append(Picture.of(figure, "The segmentation over the CT."))
    blocks.append(Picture.of(torso_figure(anatomy, result.electrodes), "Torso, heart (red) and electrodes (blue)."))
    rows = [
        [name, anatomy.provenance.get(name, "given"), f"{len(surface):,}", f"{surface.volume_mm3 / 1000:,.0f}"]
        for name, surface in anatomy.surfaces.items()
    ]
    return Section("Anatomy", [*blocks, Table(rows, ["Surface", "Source", "Vertices", "Volume (ml)"])], new_page=True)
