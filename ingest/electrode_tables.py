"""Tables of name, x, y and z, as people and spreadsheets save them."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from ..core import Electrodes, InputError
from .files import read_text, reading

_NAME_HEADINGS = ("name", "label", "electrode", "channel")
_MM_PER_UNIT = {None: 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0}
_AXIS_HEADING = re.compile(r"([xyz])(?:[ _]*[(\[]?(mm|cm|m)[)\]]?)?")
_LAYOUT = "Give a header line `name,x,y,z` and one line for each electrode, in millimetres."


def read_electrodes(path: str | Path) -> Electrodes:
    path = Path(path)
    lines = read_text(path).split("\n")
    with reading(path, "an electrode table"):
        start, delimiter, headings = _header(lines)
        name_column = next(headings.index(word) for word in _NAME_HEADINGS if word in headings)
        axes = sorted(_axis_columns(headings))
        names, positions = [], []
        for number, line in enumerate(lines[start + 1 :], start + 2):
            cells = _cells(line, delimiter)
            if not any(cells) or line.startswith("#") or [cell.lower() for cell in cells] == headings:
                continue
            if any(cells[len(headings) :]) or len(cells) <= max(name_column, *(column for _, column, _ in axes)):
                cause = f"line {number} has {len(cells)} values under {len(headings)} headings."
                raise InputError(path, cause, f"{_LAYOUT} With decimal commas, separate the values by semicolons.")
            if not cells[name_column]:
                raise InputError(path, f"line {number} has no name.", _LAYOUT)
            names.append(cells[name_column])
            positions.append([scale * _number(cells[column], number) for _, column, scale in axes])
        if not names:
            raise InputError(path, "the table lists no electrode.", _LAYOUT)
        return Electrodes(tuple(names), np.array(positions))


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))]


def _axis_columns(headings: list[str]) -> list[tuple[str, int, float]]:
    matches = enumerate(_AXIS_HEADING.fullmatch(heading) for heading in headings)
    return [(match[1], column, _MM_PER_UNIT[match[2]]) for column, match in matches if match]


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:50]):
        for delimiter in ",;\t| ":
            headings = [cell.lower() for cell in _cells(line, delimiter)]
            if sorted(axis for axis, _, _ in _axis_columns(headings)) == list("xyz") and {*headings} & {
                *_NAME_HEADINGS
            }:
                return index, delimiter, headings
    raise InputError("table", "no line has the headings name, x, y and z, each once.", _LAYOUT)


def _number(cell: str, line_number: int) -> float:
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError("table", f"line {line_number} has {cell!r} where a coordinate belongs.", _LAYOUT)
    return value
