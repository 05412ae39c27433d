"""Finding a text table's separator and header from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from . import names
from .cells import BLANKS, MISSING, is_number
from .records import LINE_LIMIT, decode, line_stops, record_stops

# In order of preference. "" is one value a line, and " " is any run of spaces and tabs.
SEPARATORS = (b"", b"\t", b";", b",", b" ")
_SAMPLE_ROWS, _SAMPLE_BYTES = 300, 1 << 17
_SPREADSHEET_MARK = re.compile(rb"#(?i:n/?a\b|[a-z/0]+[!?])")
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_BOUND = re.compile(r"(?:p ?)?[<>=~\N{LESS-THAN OR EQUAL TO}]* ?[-+]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    """How a text table is arranged. The header spans the bytes up to `header_end`."""

    separator: bytes
    names: list[str]
    header: bytes | None  # without its line end
    header_end: int
    start: int  # the offset of the first line after the header
    aligned: bool
    decimal_comma: bool
    padding: int  # unnamed cells at the end of each row; -1 if the header has a spare separator


def split(text: bytes, separator: bytes) -> list[bytes]:
    """Split one record. A quote that does not enclose a whole cell is an ordinary character."""
    text = text.rstrip(b"\r\n")
    if not separator:
        return [text]
    if separator == b" ":
        text = text.replace(b"\t", b" ").strip(b" ")
    if b'"' in text:
        csv.field_size_limit(max(csv.field_size_limit(), 2 * LINE_LIMIT))
        for escape in (None, "\\"):  # R's write.table escapes a quote with a backslash
            reader = csv.reader(
                [text.decode("latin-1")],
                delimiter=separator.decode(),
                escapechar=escape,
                skipinitialspace=True,
                strict=True,
            )
            try:
                return [cell.encode("latin-1") for cell in next(reader)]
            except csv.Error:
                continue
    return text.split() if separator == b" " else text.split(separator)


def is_comment(text: bytes, separator: bytes, width: int) -> bool:
    """Tell a comment from a row whose first cell starts with #, such as #NA."""
    if not text.startswith(b"#") or _SPREADSHEET_MARK.match(text):
        return False
    return width == 1 or text.startswith((b"# ", b"##")) or len(split(text, separator)) != width


class _Line:
    """A record of the sample, split by one separator."""

    def __init__(self, text: bytes, start: int, separator: bytes) -> None:
        self.text, self.start, self.stop = text.rstrip(b"\r\n"), start, start + len(text)
        self.hashed = text.startswith(b"#") and not _SPREADSHEET_MARK.match(text)
        cells = split(text[2:] if text.startswith(b"# ") else text, separator)
        self.cells = [decode(cell).strip(BLANKS + '"') for cell in cells]
        self.filled = sum(map(bool, self.cells))
        self.has_number = any(map(is_number, self.cells))
        self.is_data = not self.hashed and (
            self.has_number or any(cell and cell.lower() in MISSING for cell in self.cells)
        )


def _sample(head: bytes, separator: bytes, final: bool) -> list[_Line]:
    stops = record_stops(head, line_stops(head, final), separator, final)
    lines: list[_Line] = []
    rows = size = 0
    for start, stop in pairwise([0, *stops.tolist()]):
        text = head[start:stop]
        if text.startswith(b"##") or not text.strip(b" \t\r\n,;"):
            continue
        line = _Line(text, start, separator)
        if line.hashed and lines and lines[-1].hashed and not rows and len(lines) > _SAMPLE_ROWS:
            lines.pop()  # of a long run of comments, only the last can be the header
        lines.append(line)
        if not line.hashed:
            rows, size = rows + 1, size + len(text)
        if rows >= _SAMPLE_ROWS or (size > _SAMPLE_BYTES and rows >= 4):
            break
    return lines


class _Reading:
    """The sample as one separator makes it look."""

    def __init__(self, head: bytes, separator: bytes, final: bool, column: str | None) -> None:
        self.separator, self.column = separator, column
        self.lines = _sample(head, separator, final)
        widths = Counter(
            len(line.cells)
            for line in self.lines
            if line.is_data and (len(line.cells) > 1 or not separator)
        )
        # Titles come first, so of two widths that are as common the later one is the table's.
        self.width = max(reversed(widths), key=widths.__getitem__, default=0)
        self.support = widths[self.width]
        self.named = self._named_header()

    def _fits(self, line: _Line) -> bool:
        if not self.separator:
            return not re.search(rb"[\t,;]", line.text)
        if not self.width:
            return len(line.cells) > 1
        return len(line.cells) - self.width in ((-1, 0) if line.cells[-1] else (-1, 0, 1))

    def _p_columns(self, line: _Line) -> list[int]:
        wanted = None if self.column is None or self.column.isdigit() else names.fold(self.column)
        return [
            at
            for at, cell in enumerate(line.cells)
            if len(cell) < 100
            and not is_number(cell)
            and (names.meaning(cell) or names.fold(cell) in (wanted, "padj", "fdr"))
        ]

    def _is_named(self, at: int) -> bool:
        line, below = self.lines[at], self.lines[at + 1 : at + 2]
        if line.hashed and below and not below[0].is_data:
            return False
        if not line.is_data:
            return bool(self._p_columns(line))
        # Among numbers, "P" is a name only if it has a number below it.
        shift = max(self.width - len(line.cells), 0)
        return any(
            is_number(cell)
            for row in below
            for column in self._p_columns(line)
            for cell in row.cells[column + shift : column + shift + 1]
        )

    def _named_header(self) -> int | None:
        """Find a line that names p-values: the last such above the data, as a title may too."""
        found: int | None = None
        scanned = 0
        for at, line in enumerate(self.lines):
            is_row = line.is_data and len(line.cells) == self.width
            if found is not None and is_row and 2 * line.filled >= self.lines[found].filled:
                if self.lines[found].filled > 1 or self.width <= 2:
                    break
                continue
            if is_row and (scanned := scanned + len(line.cells)) > 20_000 and at:
                break
            richer = found is None or 2 * line.filled > self.lines[found].filled
            if richer and self._fits(line) and self._is_named(at):
                found = at
        return found

    def header(self) -> int | None:
        """Return the position of the header in the sample, if there is one."""
        if self.named is not None:
            return self.named
        first = self.first_row()
        if first == 0:
            return None
        line = self.lines[first - 1]
        if len(line.cells) == self.width or (self._fits(line) and len(line.cells) > 1):
            return None if line.hashed and not self.separator else first - 1
        # A header of the wrong width is reported when the first row is read.
        return (
            first - 1 if not line.hashed and len(line.cells) > 1 and self._p_columns(line) else None
        )

    def first_row(self) -> int:
        """Return the position of the first line that looks like a row, going by content alone."""
        for at, line in enumerate(self.lines):
            if not self.separator:
                if line.is_data or (not line.hashed and _BOUND.match(line.cells[0])):
                    return at
            elif line.is_data and (
                2 * line.filled >= self.width == len(line.cells) or _has_fraction(line.cells)
            ):
                return at
        return len(self.lines)


def _has_fraction(cells: list[str]) -> bool:
    return any(is_number(cell) and not cell.lstrip("+-").isdigit() for cell in cells)


def sniff(head: bytes, final: bool, column: str | None, name: str) -> Layout:
    """Work out the layout from the first bytes, which are the whole file if `final`."""
    readings = [_Reading(head, separator, final, column) for separator in SEPARATORS]
    if not readings[0].lines:
        raise ValueError(f"{name} is empty" if final else f"{name} does not start with a table")
    most = max(reading.support for reading in readings)
    reading = max(
        (reading for reading in readings if 2 * reading.support >= most),
        key=lambda r: (r.named is not None, r.support > 0 or bool(r.separator and r.named == 0)),
    )
    separator, at = reading.separator, reading.header()
    first = reading.first_row() if at is None else at + 1
    rows = [line for line in reading.lines[first:] if len(line.cells) == reading.width]
    cells = [cell for row in rows for cell in row.cells[:1000]]
    commas = sum(bool(_COMMA_NUMBER.fullmatch(cell)) for cell in cells)
    points = sum("." in cell and is_number(cell) for cell in cells)
    decimal_comma = commas > points or (separator == b";" and not points)
    shown = reading.lines[first if at is None else at :][:1]
    aligned = any(line.text != b" ".join(line.text.split()) for line in shown)
    if at is None:
        start = shown[0].start if shown else len(head)
        blank = [""] * max(reading.width, 1)
        return Layout(separator, blank, None, start, start, aligned, decimal_comma, 0)

    header = reading.lines[at]
    labels, padding = header.cells, 0
    if len(labels) == reading.width - 1 and len(rows) == sum(
        line.is_data
        for line in reading.lines[first:]
        if len(line.cells) in (len(labels), reading.width)
    ):
        if all(not row.cells[-1] for row in rows):
            labels, padding = [*labels, ""], 1
        else:
            labels = ["", *labels]  # R leaves the column of row names out of the header
    elif len(labels) == reading.width + 1 and not labels[-1]:
        labels, padding = labels[:-1], -1
    _check_nothing_above(reading, at, labels, head, name)
    end = header.start + len(header.text)
    return Layout(separator, labels, header.text, end, header.stop, aligned, decimal_comma, padding)


def _check_nothing_above(
    reading: _Reading, at: int, labels: list[str], head: bytes, name: str
) -> None:
    """Refuse rows above the header, as `sort` leaves them, rather than skip them as titles."""
    columns = list(names.candidates(labels)) or range(len(labels))
    for line in reading.lines[:at]:
        is_row = line.is_data and 2 * line.filled > len(labels) == len(line.cells)
        if is_row and _has_fraction([line.cells[column] for column in columns]):
            row, header = (len(head[: x.start].splitlines()) + 1 for x in (line, reading.lines[at]))
            raise ValueError(
                f"{name}, line {row} looks like data, but the header is on line {header}; "
                "move the header to the top, or start the lines above it with #"
            )
