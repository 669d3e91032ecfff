"""Reading a source of any format. Its content says which, and not its name."""

import re
from dataclasses import replace

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import selection
from riskdb.ingest.reading.formats import documents, xml_records
from riskdb.ingest.reading.formats.archives import is_workbook, unpack
from riskdb.ingest.reading.formats.delimited import read_delimited
from riskdb.ingest.reading.formats.parquet import read_parquet
from riskdb.ingest.reading.formats.text import utf8
from riskdb.ingest.reading.formats.workbooks import read_workbook
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.table import Table


def read_tables(source: Source, shape: Shape, options: Options) -> list[Table]:
    """An archive has a table for each of its files."""
    sought = replace(shape, rename=options.rename, columns=options.columns)
    if options.date and "date" in shape.required:
        others = [name for name in shape.required if name != "date"] or shape.optional
        sought = replace(sought, required=others, optional=[*shape.optional, "date"], wide=False)
    tables = [_read(member, sought, options) for member in unpack(source)]
    return (
        tables
        if shape.is_statement
        else [selection.as_asked(table, replace(shape, rename=options.rename)) for table in tables]
    )


def read_table(source: Source, shape: Shape, options: Options | None = None) -> Table:
    first, *others = read_tables(source, shape, options or Options())
    if others:
        raise RiskdbError(f"{source.name}: the archive has several files. Unpack the one to read.")
    return first


def _read(source: Source, shape: Shape, options: Options) -> Table:
    if is_workbook(source):
        return read_workbook(source, shape, options)
    if source.data.startswith(b"PAR1"):
        return read_parquet(source, options, shape.is_bulk)
    text, encoding = utf8(source, options.encoding)
    start = text[:400].lstrip().lower()
    if re.match(rb'\{\s*["}]|\[\s*([\[\]{"\d]|$)', start):
        return documents.read_json(source.name, text, options)
    if re.match(rb"(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|title|h1|div|p>|meta|script|table)", start):
        raise RiskdbError(
            f'{source.name}: this is a web page, which says: "{documents.excerpt(text)}". Download the data itself.'
        )
    if start.startswith(b"<") and not re.match(rb"<\w+>[,;\t]<", start):
        return xml_records.read_xml(replace(source, data=text), shape, options)
    return read_delimited(source.name, text, encoding, shape, options)
