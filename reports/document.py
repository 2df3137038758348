"""What a report consists of. The HTML and the PDF are two renderings of one Document."""

import io
from dataclasses import dataclass

from matplotlib.figure import Figure

from ..core import Finding

PAGE_INCHES = 7.2
DOTS_PER_INCH = 170


@dataclass(frozen=True)
class Paragraph:
    text: str
    kind: str = "paragraph"


@dataclass(frozen=True)
class Findings:
    findings: list[Finding]
    kind: str = "findings"


@dataclass(frozen=True)
class Table:
    """Without headings, the first column names the facts in the second."""

    rows: list[list[str]]
    headings: list[str] | None = None
    kind: str = "table"


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str
    kind: str = "picture"

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        stream = io.BytesIO()
        figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
        return cls(stream.getvalue(), caption)


Block = Paragraph | Findings | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    new_page: bool = False


@dataclass(frozen=True)
class Document:
    subject: str
    notice: str
    sections: list[Section]
    title: str = "activation maps"


def page_wide_figure(height_inches: float) -> Figure:
    return Figure(figsize=(PAGE_INCHES, height_inches))
