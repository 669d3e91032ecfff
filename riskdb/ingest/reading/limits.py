"""The most that riskdb reads. Each is checked before the memory is spent."""

from riskdb.errors import RiskdbError

FILE_BYTES = 2**30
# JSON, XML and workbooks are held as objects, which take many times the room of their text.
DOCUMENT_BYTES = 2**27
WORKBOOK_BYTES = 2**29
COLUMNS = 50_000
CELLS = 200_000_000
# Cells that are never turned into text.
TYPED_CELLS = 400_000_000
WORKBOOK_CELLS = 20_000_000
ARCHIVE_DEPTH = 2
ARCHIVE_FILES = 1_000
DOCUMENT_DEPTH = 32
DOCUMENT_ELEMENTS = 3_000_000
# The header must begin within so many rows.
TITLE_ROWS = 200
HEADERS = 50


def check(name: str, found: int, limit: int, unit: str) -> None:
    if found > limit:
        most = f"{limit >> 20:,} MiB" + unit.removeprefix("bytes") if unit.startswith("bytes") else f"{limit:,} {unit}"
        remedy = "Save it as plain CSV" if "deep" in unit else "Split it into smaller files"
        raise RiskdbError(f"{name}: this is past the limit of {most}. {remedy}.")
