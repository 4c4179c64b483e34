"""A CSV, TSV or xlsx file as headers and columns of text, wherever in it the table stands."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, compress, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....plant.errors import InputError
from ...loop.text import read_bytes, read_text
from .cells import is_number
from .units import is_unit

TEXT_LIMIT_MB = 1000
WORKBOOK_LIMIT_MB = 100
MAX_ROWS = 10_000_000
_HEAD_ROWS = 500
_CHUNK_ROWS = 512  # few enough to be freed before the garbage collector looks at them
_NO_VALUE = re.compile(r"#.*|n/?a|nan|null|none|[-+]?inf|\d.*:.*", re.IGNORECASE)

Row = list[str]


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
        self.separator = ""
        self._rows = _sheet_rows(path, sheet) if is_workbook else self._text_rows()
        head = [[cell.strip() for cell in row] for row in self._read(0, _HEAD_ROWS)]
        data = [k for k, row in enumerate(head) if _holds_data(row)]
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
        texts: Row = []
        parts, kept, ragged, line = [], [], [], self._first + 1
        rows, spare = self._read(self._first, None), [""] * (max(wanted) + 1)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            widths = np.fromiter(map(len, chunk), int, len(chunk))
            fits = (widths == self._widths[0]) | (widths == self._widths[1])
            for k in np.flatnonzero(~fits):
                row, width = chunk[k], min(self._widths)
                fits[k] = len(row) > width and not "".join(row[width:]).strip()
                if not fits[k] and _holds_data(row):
                    ragged.append(line + k)
            whole = chunk if fits.all() else list(compress(chunk, fits))
            if widths.min() < len(spare):
                whole = [row + spare for row in whole]
            texts += chain.from_iterable(map(itemgetter(*wanted), whole))
            if len(texts) > 100_000:
                parts.append(np.array(texts, dtype="T"))
                texts.clear()
            kept.append(line + np.flatnonzero(fits))
            line += len(chunk)
        parts.append(np.array(texts, dtype="T"))
        columns = [
            np.concatenate([np.strings.strip(part[k :: len(wanted)]) for part in parts])
            for k in range(len(wanted))
        ]
        return Cells(columns, np.concatenate(kept), np.array(ragged, dtype=int))

    def _read(self, first: int, last: int | None) -> Iterator[Row]:
        try:
            yield from islice(self._rows(), first, last)
        except csv.Error as error:
            raise InputError(
                f"{self._path}: is not a table ({error}). Look for a quote mark that is not closed."
            ) from None

    def _text_rows(self) -> Callable[[], Iterator[Row]]:
        text = read_text(self._path, TEXT_LIMIT_MB)
        if text.count("\n") > MAX_ROWS + _HEAD_ROWS:
            raise InputError(f"{self._path}: is over the limit of {MAX_ROWS:,} rows. Split it.")
        head = [line[:10_000] for line in islice(_lines(text), _HEAD_ROWS)]

        def numbers_under(separator: str) -> int:
            rows = (line.replace('"', "").split(separator) for line in head)
            return sum(sum(map(is_number, row)) for row in rows if _holds_data(row))

        best = max("\t;,|", key=numbers_under)
        self.separator = best if numbers_under(best) else " "
        return partial(_split, text, self.separator)


def _lines(text: str) -> Iterator[str]:
    return map(re.Match.group, re.finditer(r".*\n|.+", text))


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = _lines(text)
    if separator == " ":  # a unit in brackets, and the clock after a date, stay with their cell
        cell = re.compile(r"\d\S*[-./]\d+ \d+:\S+|[^\s#]\S*(?: [(\[][^)\]]*[)\]])?")
        return map(cell.findall, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _holds_data(row: Row) -> bool:
    return len(row) > 3 and sum(map(is_number, row)) >= 3 and not row[0].startswith("#")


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


def _sheet_rows(path: Path, sheet: str | None) -> Callable[[], Iterator[Row]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path, WORKBOOK_LIMIT_MB))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(content).filelist) > TEXT_LIMIT_MB * 1e6:
            raise InputError(f"{path}: unpacks to over {TEXT_LIMIT_MB} MB. Split it.")
        with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter here
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            tables = [name for name, page in pages.items() if any(map(_holds_data, _texts(page)))]
            chosen = [name for name in pages if name == sheet] if sheet else tables
            if len(chosen) > 1 or (sheet and not chosen):
                raise InputError(f"{path}: has the sheets {', '.join(pages)}. Choose with --sheet.")
            rows = list(_texts(pages[chosen[0]])) if chosen else []
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: is not a sound workbook ({error}). Save it again.") from None
    width = max(map(len, rows), default=0)
    return lambda: (row + [""] * (width - len(row)) for row in rows)


def _texts(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some writers state them wrongly
    for row in page.values:
        yield ["" if value is None else str(value) for value in row]
