"""Runs a subject up to a stage, and writes its result folder."""

import json
import re
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from ..core import Finding
from ..core.body_surface import body_surface_maps
from ..core.findings import listed
from ..reports import exports
from ..reports.results import BeatResult, SubjectResult
from ..segmentation.standard_leads import standard_electrodes
from .cache import Step, digest
from .progress import working_on
from .result_folder import CACHE, Output, check_apart, publish
from .steps import Steps
from .subject import Subject

SUMMARY = "summary.json"


def process(subject: Subject, out: Path, stage: str = "report") -> dict[str, Any]:
    """`stage` is "anatomy", "model" or "report". Returns the summary."""
    steps = Steps(subject, out / CACHE)
    with_beats = stage == "report" and bool(subject.recording)
    # Signals come first: they are quick, and the likeliest to be refused.
    needed: list[Step] = [*(steps.signals if with_beats else []), steps.anatomy]
    needed += [steps.electrodes] if steps.has_electrodes else []
    anatomy_key = digest(needed[-1].key)
    with_model = stage == "model" or (stage == "report" and bool(subject.electrodes or subject.transfer))
    needed += [steps.model] if with_model else []
    needed += steps.inverses if with_beats else []
    last_key = digest([step.key for step in needed])
    inputs = [file for step in needed for file in step.files]
    check_apart(out, inputs)

    def result() -> SubjectResult:
        for step in needed:
            _ = step.value
        return _gathered(steps, with_model, with_beats)

    outputs = [Output("anatomy", anatomy_key, lambda folder: _write_anatomy(folder, result(), steps))]
    if with_model:
        outputs.append(Output("model", steps.model.key, lambda folder: _write_model(folder, steps)))
    if with_beats:
        outputs.append(Output("beats", last_key, lambda folder: _write_beats(folder, result())))
    if stage == "report":
        outputs.append(Output("reports", digest(subject.id, last_key), lambda to: _write_reports(to, result())))
    summary = Output(SUMMARY, subject.id, lambda folder: exports.write_summary(folder / SUMMARY, result(), stage))
    publish(out, outputs, summary, inputs)
    return json.loads((out / SUMMARY).read_text(encoding="utf-8"))


def _gathered(steps: Steps, with_model: bool, with_beats: bool) -> SubjectResult:
    subject, built = steps.subject, steps.anatomy.value
    placed = steps.electrodes.value if steps.has_electrodes else None
    findings = [*built.findings, *(placed.findings if placed else ())]
    findings += steps.model.value.findings if with_model else ()
    beats, excluded = [], {}
    standard = standard_electrodes(built.anatomy) if placed and with_beats and built.anatomy.axes != "unknown" else None
    for given, step in zip(subject.recording, steps.signals) if with_beats else ():
        excluded[given.name] = list(step.value.excluded)
        findings += _about(given.name, step.value.findings)
        for number, beat in zip(step.value.numbers, step.value.beats):
            name = given.name if step.value.is_single else f"{given.name}-{number}"
            found, *compared = (inverse.value[len(beats)] for inverse in steps.inverses)
            maps = body_surface_maps(beat, placed.electrodes, standard) if placed else None
            beats.append(BeatResult(given.name, name, _free_folder(name, beats), beat, found, tuple(compared), maps))
    # What is said of the pose or the wiring comes with every beat, and is listed once.
    for finding in dict.fromkeys(finding for beat in beats for finding in beat.reconstruction.findings):
        names = [beat.name for beat in beats if finding in beat.reconstruction.findings]
        findings += _about("All beats" if len(names) == len(beats) > 1 else listed(names), (finding,))
    if with_beats and subject.transfer and subject.inverse.method == "auto":
        message = (
            f"The default method needs a torso, so the given matrix is solved by {beats[0].reconstruction.method}."
        )
        findings.append(Finding("no-torso", message, "Give a torso and electrodes in its place if you can.", "note"))
    return SubjectResult(
        subject.id,
        metadata.version("isochrone"),
        built.anatomy,
        placed and placed.electrodes,
        built.image,
        built.labels,
        tuple(beats),
        excluded,
        tuple(findings),
        built.slices,
    )


def _about(name: str, findings: tuple[Finding, ...]) -> list[Finding]:
    return [replace(finding, message=f"{name}: {finding.message}") for finding in findings]


def _free_folder(name: str, earlier: list[BeatResult]) -> str:
    """A folder name that is safe, and unique also where the file system ignores case."""
    folder = "beats/" + re.sub(r"[^\w-]", "_", name)[:60]
    while any(folder.casefold() == beat.folder.casefold() for beat in earlier):
        folder += "_"
    return folder


def _write_anatomy(folder: Path, result: SubjectResult, steps: Steps) -> None:
    exports.write_anatomy(folder / "anatomy", result.anatomy, result.electrodes, result.labels)
    if echo := steps.anatomy.value.echo:
        exports.write_image(folder / "anatomy/ultrasound.nii.gz", echo)


def _write_model(folder: Path, steps: Steps) -> None:
    exports.write_transfer(folder / "model", steps.anatomy.value.anatomy, steps.model.value)


def _write_beats(folder: Path, result: SubjectResult) -> None:
    for beat in result.beats:
        exports.write_beat(folder / beat.folder, result.anatomy, beat.reconstruction)
        exports.write_signals(folder / beat.folder, beat.beat, beat.body_surface)
        for comparison in beat.comparisons:
            exports.write_beat(folder / comparison.folder, result.anatomy, comparison.reconstruction)


def _write_reports(folder: Path, result: SubjectResult) -> None:
    from ..reports.content import describe
    from ..reports.rendering import write_html, write_pdf

    with working_on("Reports"):
        document = describe(result)
        write_html(folder / "report.html", document)
        write_pdf(folder / "report.pdf", document)
