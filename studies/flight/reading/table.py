"""A CSV, TSV or xlsx file as headers and columns of text, wherever in it the table stands."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, compress, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....plant.errors import InputError
from ...loop.text import read_text
from .rows import (
    HEAD_ROWS,
    TEXT_LIMIT_MB,
    Row,
    blocks_of,
    holds_data,
    regular_columns,
    separator_of,
    sheet_rows,
    text_rows,
    without_holes,
)
from .units import is_unit

MAX_ROWS = 10_000_000
_CHUNK_ROWS = 512  # few enough to be freed before the garbage collector looks at them
_NO_VALUE = re.compile(r"#.*|n/?a|nan|null|none|[-+]?inf|\d.*:.*", re.IGNORECASE)


class Cells(NamedTuple):
    """Some columns of every row that has the table's width."""

    columns: list[np.ndarray]
    lines: np.ndarray  # where each row stands in the file, from 1
    ragged_lines: np.ndarray


class Table:
    def __init__(self, path: Path, sheet: str | None = None) -> None:
        is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
        if path.suffix.lower() in (".xls", ".ods"):
            raise InputError(f"{path}: this kind of workbook is not read. Save it as xlsx or CSV.")
        if sheet and not is_workbook:
            raise InputError(f"{path}: is not a workbook, and has no sheets. Leave out --sheet.")
        self._path = path
        self.separator, self._text, self._damaged = "", "", list[int]()
        self._sheet = sheet_rows(path, sheet) if is_workbook else []
        if not is_workbook:
            self._text, self._damaged = without_holes(read_text(path, TEXT_LIMIT_MB, holes=True))
            if self._text.count("\n") > MAX_ROWS + HEAD_ROWS:
                raise InputError(f"{path}: is over the limit of {MAX_ROWS:,} rows. Split it.")
            self.separator = separator_of(self._text)
        head = [[cell.strip() for cell in row] for row in islice(self._rows(self._text), HEAD_ROWS)]
        data = [k for k, row in enumerate(head) if holds_data(row)]
        if not data:
            raise InputError(
                f"{path}: has no rows of numbers. A log needs a row of headers, then a time and "
                "three axes on each row."
            )
        self.headers, self._first = _headers(head[: data[0]])
        usual = Counter(len(head[k]) for k in data).most_common(1)[0][0]
        self._widths = (usual, len(self.headers) or usual)
        self.headers = self.headers or [str(k + 1) for k in range(usual)]
        self.first_row = head[data[0]]
        spilt = [k for k in data if any(head[k][len(self.headers) :])]
        if len(spilt) > len(data) / 2:
            raise InputError(
                f"{path}: line {spilt[0] + 1} has {len(head[spilt[0]])} cells under "
                f"{len(self.headers)} headers. If its numbers have decimal commas, save it with "
                "semicolons between the cells."
            )

    def cells(self, wanted: list[int]) -> Cells:
        """A row of another width has lost or gained a cell, so none of it can be trusted."""
        parts: list[Cells] = []
        line = self._first + 1
        blocks = blocks_of(self._text, self._first) if self._text else None
        if blocks is None:
            parts += self._by_rows(islice(self._rows(self._text), self._first, None), wanted, line)
        for block in blocks or ():
            if columns := regular_columns(block, self.separator, self._widths[0], wanted):
                parts.append(Cells(columns, line + np.arange(len(columns[0])), np.zeros(0, int)))
            else:
                parts += self._by_rows(self._rows(block), wanted, line)
            line += block.count("\n")
        texts, lines, ragged = zip(*parts, strict=True)
        return Cells(
            [np.concatenate(column) for column in zip(*texts, strict=True)],
            np.concatenate(lines),
            np.concatenate([*ragged, np.array(self._damaged, int)]),
        )

    def _by_rows(self, rows: Iterator[Row], wanted: list[int], line: int) -> Iterator[Cells]:
        spare = [""] * (max(wanted) + 1)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            widths, ragged = np.fromiter(map(len, chunk), int, len(chunk)), []
            fits = (widths == self._widths[0]) | (widths == self._widths[1])
            for k in np.flatnonzero(~fits):
                row, width = chunk[k], min(self._widths)
                fits[k] = len(row) > width and not "".join(row[width:]).strip()
                if not fits[k] and holds_data(row):
                    ragged.append(line + k)
            whole = chunk if fits.all() else list(compress(chunk, fits))
            if widths.min() < len(spare):
                whole = [row + spare for row in whole]
            texts = np.array(list(chain.from_iterable(map(itemgetter(*wanted), whole))), dtype="T")
            columns = [np.strings.strip(texts[k :: len(wanted)]) for k in range(len(wanted))]
            yield Cells(columns, line + np.flatnonzero(fits), np.array(ragged, int))
            line += len(chunk)

    def _rows(self, text: str) -> Iterator[Row]:
        try:
            yield from self._sheet or text_rows(text, self.separator or ",")
        except csv.Error as error:
            raise InputError(
                f"{self._path}: is not a table ({error}). Look for a quote mark that is not closed."
            ) from None


def _headers(above: list[Row]) -> tuple[Row, int]:
    """From the rows above the data, with the number of rows that they and any title take."""

    def words(row: Row) -> Row:
        return [c for c in row if re.search(r"[^\W\d]", c) and not _NO_VALUE.fullmatch(c)]

    def are_units(row: Row) -> bool:
        return sum(map(is_unit, row)) >= min(3, sum(map(bool, row)) / 2 or 1)

    named = [k for k, row in enumerate(above) if len(words(row)) >= 3 and not are_units(row)]
    if not named:
        return [], 0
    k = named[-1]
    headers = [" ".join(cell.lstrip("#%").split()) for cell in above[k]]
    if k and sum(len(header) == 1 for header in headers) >= 3:  # X, Y, Z under a merged cell
        group = ""
        for j, upper in enumerate((above[k - 1] + [""] * len(headers))[: len(headers)]):
            group = upper or group
            if len(headers[j]) <= 1:
                headers[j] = f"{group} {headers[j]}".strip()
    if k + 1 < len(above) and are_units(above[k + 1]):
        k += 1
        for j, unit in enumerate(above[k][: len(headers)]):
            headers[j] += f" ({unit.strip('()[]')})" if unit else ""
    return headers, k + 1
