"""The European Central Bank's euro reference rates. Its column USD becomes the factor EURUSD."""

import io
import re
import zipfile
import zlib
from dataclasses import replace

from riskdb.errors import RiskdbError, Unavailable, suggestion
from riskdb.ingest.feeds.fetch import fetch
from riskdb.ingest.load import Contents
from riskdb.ingest.prices import read_prices
from riskdb.ingest.source import Source
from riskdb.ingest.table import read_table
from riskdb.measures.keys import Keys

# The whole history is under a megabyte, and fetching it all catches every revision.
URL = "https://www.ecb.europa.eu/stats/eurofxref/eurofxref-hist.zip"
LARGEST_BYTES = 2**27


def pull(name: str, keys: Keys) -> Contents:
    url = keys.take("url", URL, "text", lambda value: isinstance(value, str))
    wanted = keys.take(
        "currencies",
        [],
        'a list such as ["USD", "JPY"]',
        lambda value: isinstance(value, list) and all(isinstance(code, str) for code in value),
    )
    keys.finish("an ECB feed")
    source = fetch(name, url)
    data = _unzip(source)
    if not re.match(rb"(\xef\xbb\xbf)?Date(, ?[A-Z]{3})+,? ?\r?\n", data):
        text = " ".join(data[:200].decode(errors="replace").split())
        raise Unavailable(f'{name}: {source.address} sent something other than rates: "{text}". Try again later.')
    table = read_table(replace(source, data=data))
    for code in set(wanted).difference(table.header[1:]):
        raise RiskdbError(f'{name}: the ECB has no rate for "{code}". {suggestion(code, table.header, "Remove it.")}')
    codes = list(dict.fromkeys(wanted or table.header[1:]))
    columns = [table.columns[table.header.index(title)] for title in ["Date", *codes]]
    table = replace(table, header=["date", *(f"EUR{code}" for code in codes)], columns=columns)
    return Contents([source], prices=[read_prices(table, [])])


def _unzip(source: Source) -> bytes:
    if not source.data.startswith(b"PK"):
        return source.data
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            (member,) = archive.infolist()
            if member.file_size > LARGEST_BYTES:
                raise ValueError("it is too large")
            return archive.read(member)
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError) as error:
        raise Unavailable(f"{source.name}: {source.address} sent a bad archive ({error}). Try again later.") from None
