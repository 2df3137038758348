"""What the report says, in order."""

from dataclasses import replace

import numpy as np

from ..core import PoseCorrection, Reconstruction
from ..core.findings import place
from ..core.metrics import similarity
from .anatomy_figures import segmentation_figure, slices_figure, torso_figure
from .document import Block, Document, Findings, Paragraph, Picture, Section, Table
from .ecg_figures import body_surface_figure, twelve_lead_figure
from .map_figures import activation_figure, further_maps_figure, side_by_side_figure
from .results import BeatResult, SubjectResult
from .signal_figures import curves_figure, fit_figure

PATTERNS = {
    "focal": "One focus",
    "multifocal": "Several foci",
    "normal": "Normal conduction",
    "left-block": "Left bundle branch block",
    "right-block": "Right bundle branch block",
    None: "Not determined",
}
VENTRICLES = {"left": "Left ventricle", "right": "Right ventricle", "septum": "Septum"}
ACTIVATION_CAPTION = "Activation map with isochrones. The star is the earliest site, hollow where the heart hides it."
FRONT_MAPS_CAPTION = "Velocity is along the surface. ARI is the activation-recovery interval."
CRITICAL_MAPS_CAPTION = "Where the refinement starts: the zero of the critical-point function, and its jump there."
CURVE_CAPTION = (
    "The rule's curve and its choice (red; hollow if it found none). "
    "With a choice for each instant or component, that of the largest."
)
PARAMETERS_TEXT = "Speeds are in m/s, and the wall's durations are factors. The SDs hold only if the model is right."
AGREEMENT_TEXT = "The correlation between the maps. The methods share one model, so they can agree and all be wrong."


def describe(result: SubjectResult) -> Document:
    notice = f"Isochrone {result.version} is research software, not a medical device. Not for clinical decisions."
    findings: list[Block] = [Findings(result.ranked_findings) if result.findings else Paragraph("None.")]
    sections = [Section("Findings", findings)]
    if result.beats:
        poses = [one.reconstruction.pose for one in result.beats if one.reconstruction.reliable]
        sections.append(Section("Beats", [_overview(result), *[_pose_in_words(pose) for pose in poses if pose][:1]]))
    for beat in result.beats:
        sections += [_beat_section(result, beat), *([_comparison_section(result, beat)] if beat.compared else [])]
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
        ["Fit to the QRS", f"r = {found.fit_correlation:.3f} over {signals}"],
        ["Method", _method_in_words(found)],
    ]
    region = "" if found.origin.radius_95_mm is None else " The dashed line bounds its 95% region."
    if scar := found.scar:
        extent = f"{scar.depth}, {scar.radius_mm:.0f} mm in radius, at {place(scar.centre_mm)}"
        facts.append(["Scar", f"{', '.join(scar.segments).capitalize()}; {extent}. The map does not hold within it."])
    blocks: list[Block] = [Findings(list(found.findings))] if found.findings else []
    blocks += [
        Table(facts),
        Picture.of(
            activation_figure(result.anatomy, found.activation_ms, found.origin, found.reliable),
            ACTIVATION_CAPTION + region,
        ),
    ]
    if found.maps and found.reliable:
        caption = CRITICAL_MAPS_CAPTION if "critical_jump" in found.maps else FRONT_MAPS_CAPTION
        blocks.append(Picture.of(further_maps_figure(result.anatomy, found.maps), caption))
    blocks.append(Picture.of(fit_figure(beat, found), "Measured (black) and fitted (red) signals. The QRS is shaded."))
    if found.model:
        rows = [
            [name, f"{value:.3g} ± {sd:.2g}", "well" if sd < 0.5 * prior else "poorly" if sd < 0.85 * prior else "not"]
            for name, (value, sd, prior) in found.model.parameters.items()
        ]
        blocks += [Paragraph(PARAMETERS_TEXT), Table(rows, ["Parameter", "Value and SD", "Determined"])]
    if found.curve and not one.compared:
        blocks.append(Picture.of(curves_figure({found.method: found.curve}), CURVE_CAPTION))
    if maps := one.body_surface:
        cut = "cut down the right side: chest, then back" if result.anatomy.axes != "unknown" else "about its z axis"
        caption = f"Potentials and integrals on the unrolled torso, {cut}. Red is positive; dots are electrodes."
        blocks.append(Picture.of(body_surface_figure(result.anatomy, beat, maps), caption))
        if maps.twelve_leads_mv is not None:
            caption = "The 12-lead ECG, interpolated to sites on the trunk that are placed by rule."
            blocks.append(Picture.of(twelve_lead_figure(beat.time_ms, maps.twelve_leads_mv), caption))
    return Section(f"Beat {one.name}", blocks, new_page=True)


def _method_in_words(found: Reconstruction) -> str:
    return f"{found.options.label}; regularisation {found.regularisation:.2g}" if found.curve else found.method


def _comparison_section(result: SubjectResult, one: BeatResult) -> Section:
    methods = {
        f"{number}. {found.method}": found for number, found in enumerate((one.reconstruction, *one.compared), 1)
    }
    numbers = [str(number) for number in range(1, len(methods) + 1)]
    gaps = ["", *(f"{other.origin_mm:.0f}" for other in one.comparisons)]
    agreement = [
        [title, *(f"{similarity(found.activation_ms, other.activation_ms):.2f}" for other in methods.values()), gap]
        for (title, found), gap in zip(methods.items(), gaps)
    ]
    facts = [[title, f"{_origin_in_words(found)}. {_method_in_words(found)}"] for title, found in methods.items()]
    remarks = [
        replace(finding, message=f"{title}: {finding.message}")
        for title, found in list(methods.items())[1:]
        for finding in found.findings
        if finding.severity != "note"
    ]
    blocks: list[Block] = [Findings(remarks)] if remarks else []
    blocks += [
        Picture.of(side_by_side_figure(result.anatomy, methods), "Each method's map, from the front and from behind."),
        Paragraph(AGREEMENT_TEXT),
        Table(agreement, ["Method", *numbers, "Origin from 1 (mm)"]),
        Table(facts),
    ]
    if curves := {title: found.curve for title, found in methods.items() if found.curve}:
        blocks.append(Picture.of(curves_figure(curves), CURVE_CAPTION))
    return Section(f"Methods on beat {one.name}", blocks, new_page=True)


def _anatomy_section(result: SubjectResult) -> Section:
    anatomy, blocks = result.anatomy, []
    if result.image and result.labels:
        figure = segmentation_figure(result.image, result.labels, anatomy)
        blocks.append(Picture.of(figure, "The segmentation over the scan of the chest."))
    if result.slices:
        caption = "The fitted muscle over the images at end-diastole."
        blocks.append(Picture.of(slices_figure(result.slices, anatomy), caption))
    if anatomy.torso:
        blocks.append(Picture.of(torso_figure(anatomy, result.electrodes), "Torso, heart (red) and electrodes (blue)."))
    rows = [
        [name, anatomy.provenance.get(name, "given"), f"{len(surface):,}", f"{surface.volume_mm3 / 1000:,.0f}"]
        for name, surface in anatomy.surfaces.items()
    ]
    return Section("Anatomy", [*blocks, Table(rows, ["Surface", "Source", "Vertices", "Volume (ml)"])], new_page=True)
