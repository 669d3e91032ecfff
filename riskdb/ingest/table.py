"""A delimited file as columns of text that remember their lines."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.source import Source

DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Table:
    """Rows are numbered from 0, after the header and without empty lines. An empty cell is null."""

    name: str
    header: list[str]
    columns: list[pa.ChunkedArray]
    delimiter: str
    text: bytes

    def __len__(self) -> int:
        return len(self.columns[0])

    def place(self, row: int) -> str:
        """'positions.csv line 14'. Row -1 is the header. Lines are counted only when a message needs one."""
        line, _ = next(islice(_records(self.name, self.text, self.delimiter), row + 1, None))
        return f"{self.name} line {line}"

    def error(self, row: int, message: str) -> RiskdbError:
        return RiskdbError(f"{self.place(row)}: {message}")

    @property
    def keys(self) -> list[str]:
        """The header as column names are compared: 'Effective From' is effective_from."""
        return [re.sub(r"[\s-]+", "_", title.casefold()) for title in self.header]

    def select(
        self, required: Sequence[str], optional: Collection[str], notes: list[str]
    ) -> dict[str, pa.ChunkedArray]:
        """The named columns, null for an absent optional one. Others are passed over, unless they look misspelt."""
        keys, known = self.keys, [*required, *optional]
        for key in known:
            if keys.count(key) > 1:
                raise self.error(-1, f'there are two columns "{key}". Remove one.')
        absent = [key for key in known if key not in keys]
        extra = [(key, title) for key, title in zip(keys, self.header, strict=True) if key not in known]
        for key, title in extra:
            if remedy := suggestion(key, absent, closeness=0.8):
                raise self.error(-1, f'there is no such column as "{title}". {remedy}')
        for key in required:
            if key not in keys:
                raise self.error(-1, f'the column "{key}" is missing. The header must name {", ".join(required)}.')
        if extra:
            notes.append(f"{self.name}: these columns are not used: {', '.join(title for _, title in extra)}.")
        nothing = pa.chunked_array([pa.nulls(len(self), pa.string())])
        return {key: self.columns[keys.index(key)] if key in keys else nothing for key in known}


def read_table(source: Source) -> Table:
    text = source.utf8()
    first_line = re.search(rb"\S[^\r\n]*", text)
    if first_line is None:
        raise RiskdbError(f"{source.name}: the file is empty. It needs a header line, and rows.")
    unquoted = re.sub('"[^"]*"', "", first_line[0].decode())
    delimiter = max(DELIMITERS, key=unquoted.count)
    header_line, titles = next(_records(source.name, text, delimiter))
    names = [str(number) for number in range(len(titles))]
    try:
        cells = pyarrow.csv.read_csv(
            pa.py_buffer(text if text.endswith((b"\n", b"\r")) else text + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(2**22, 4096 * len(names))),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in text,
                invalid_row_handler=lambda row: "error" if row.text.strip() else "skip",
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        ).slice(1)
        # An unclosed quotation mark can swallow the rest of the file, and still leave a table.
        if text.count(b'"') % 2:
            for _ in _records(source.name, text, delimiter):
                pass
    except pa.ArrowInvalid as error:
        for line, record in _records(source.name, text, delimiter):
            if len(record) != len(titles):
                raise RiskdbError(
                    f"{source.name} line {line}: there are {len(record)} cells, and the header on line {header_line} "
                    f'has {len(titles)}. Put any text that contains "{delimiter}" in quotation marks, and leave only '
                    "the header and the rows in the file."
                ) from None
        raise RiskdbError(f"{source.name}: {error}. Save the file again as CSV.") from None
    kept = [i for i, title in enumerate(titles) if title.strip() or cells.column(i).null_count < len(cells)]
    table = Table(source.name, [titles[i].strip() for i in kept], [cells.column(i) for i in kept], delimiter, text)
    if "" in table.header or not kept:
        raise table.error(-1, "a column has no name. Name it, or remove it.")
    return table


def filled(table: Table) -> np.ndarray:
    """Whether each row has any cell. Spreadsheets save their empty rows as bare delimiters."""
    found = np.zeros(len(table), bool)
    for column in table.columns:
        if found.all():
            break
        found |= is_present(column)
    return found


def is_present(column: pa.ChunkedArray) -> np.ndarray:
    return np.asarray(column.is_valid().cast(pa.uint8())).view(bool)


def _records(name: str, text: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not an empty line, with the line on which it starts."""
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(text), "utf-8", newline=""), delimiter=delimiter, strict=True)
    line = 1
    try:
        for record in reader:
            if len(record) > 1 or "".join(record).strip():
                yield line, record
            line = reader.line_num + 1
    except csv.Error:
        raise RiskdbError(
            f'{name} line {line}: a quotation mark is not closed where its cell ends. Write one inside a cell as "".'
        ) from None
