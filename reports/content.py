"""What the report says, in order."""

import numpy as np

from ..core import Origin
from ..core.findings import place
from .anatomy_figures import segmentation_figure, torso_figure
from .document import Block, Document, Findings, Paragraph, Picture, Section, Table
from .map_figures import activation_figure
from .results import BeatResult, SubjectResult
from .signal_figures import fit_figure


def describe(result: SubjectResult) -> Document:
    notice = f"Isochrone {result.version} is research software, not a medical device. Not for clinical decisions."
    findings: list[Block] = [Findings(result.ranked_findings) if result.findings else Paragraph("None.")]
    sections = [Section("Findings", findings)]
    if result.beats:
        sections.append(Section("Beats", [_overview(result)]))
    sections += [_beat_section(result, beat) for beat in result.beats]
    return Document(result.id, notice, [*sections, _anatomy_section(result)])


def _origin_in_words(origin: Origin) -> str:
    words = origin.segment or place(origin.xyz_mm)
    return words if origin.radius_95_mm is None else f"{words}, within {origin.radius_95_mm:.0f} mm"


def _overview(result: SubjectResult) -> Table:
    rows = [
        [
            one.name,
            str(len(one.beat.onsets_ms)),
            f"{one.beat.qrs_ms[1] - one.beat.qrs_ms[0]:.0f}",
            _origin_in_words(one.reconstruction.origin),
            f"{one.reconstruction.fit_correlation:.2f}",
        ]
        for one in result.beats
    ]
    return Table(rows, ["Beat", "Count", "QRS (ms)", "Origin", "Fit (r)"])


def _beat_section(result: SubjectResult, one: BeatResult) -> Section:
    beat, found = one.beat, one.reconstruction
    facts = [
        ["Origin", _origin_in_words(found.origin)],
        ["Total activation time", f"{np.ptp(found.activation_ms):.0f} ms"],
        [
            "Signals",
            f"{len(beat.channels)} channels, {len(beat.onsets_ms)} averaged, {1000 * beat.noise_mv:.0f} µV noise",
        ],
        ["Fit to the QRS", f"r = {found.fit_correlation:.3f}, by method {found.method}"],
    ]
    blocks: list[Block] = [Findings(list(found.findings))] if found.findings else []
    blocks += [
        Table(facts),
        Picture.of(
            activation_figure(result.anatomy, found),
            "Activation map with isochrones. The star marks the origin, and is hollow where the heart hides it.",
        ),
        Picture.of(fit_figure(beat, found), "Measured (black) and fitted (red) signals. The QRS is shaded."),
    ]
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
