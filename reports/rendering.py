"""A Document as HTML and as PDF."""

import base64
import json
import tempfile
from dataclasses import asdict
from pathlib import Path

import jinja2
import matplotlib
import typst

from .document import Document

TEMPLATES = Path(__file__).parent / "templates"


def write_html(path: Path, document: Document) -> None:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True, trim_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    path.write_text(environment.get_template("report.html").render(document=document), encoding="utf-8")


def write_pdf(path: Path, document: Document) -> None:
    """Text reaches Typst as JSON data, so none of it is ever read as markup."""
    with tempfile.TemporaryDirectory(dir=path.parent) as name:
        folder, pictures = Path(name), []

        def as_file(png: bytes) -> str:
            pictures.append(folder / f"{len(pictures)}.png")
            pictures[-1].write_bytes(png)
            return pictures[-1].name

        (folder / "document.json").write_text(json.dumps(asdict(document), default=as_file))
        (folder / "report.typ").write_bytes((TEMPLATES / "report.typ").read_bytes())
        fonts = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
        typst.compile(str(folder / "report.typ"), output=str(path), font_paths=[str(fonts)])
