"""JSON: the replies of the data services, and any list of records."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.table import Table, finished

Records = Sequence[Mapping[str, Any]]


def excerpt(data: bytes) -> str:
    """What a page or a message says, in a line."""
    text = re.sub(r"(?is)<(script|style)\b.*?</\1>|<[^<>]*>", " ", data[: 2**15].decode(errors="replace"))
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())[:200]


def parse_json(name: str, text: bytes) -> Any:
    """Numbers stay as they are written. A record on each line makes a list."""
    limits.check(name, len(text), limits.DOCUMENT_BYTES, "bytes of JSON")
    marks = np.frombuffer(re.sub(rb'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]+', b"", text), np.uint8)
    depths = np.cumsum(np.where((marks == ord("[")) | (marks == ord("{")), np.int8(1), np.int8(-1)), dtype=np.int32)
    limits.check(name, int(depths.max(initial=0)), limits.DOCUMENT_DEPTH, "levels deep")
    if np.count_nonzero(depths == 0) > 1:
        text = b"[" + b",\n".join(text.strip().splitlines()) + b"]"
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise RiskdbError(
            f"{name} line {error.lineno}: the JSON is damaged or cut off ({error.msg}). Get it again."
        ) from None


def read_json(name: str, text: bytes, options: Options) -> Table:
    document = parse_json(name, text)
    if isinstance(document, dict) and "chart" in document:
        try:
            return _yahoo(name, document["chart"], options)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError):
            raise no_table(name, text) from None
    lists = [document] if isinstance(document, list) else list(document.values())
    lists = [own for own in lists if isinstance(own, list) and own and all(isinstance(one, dict) for one in own)]
    if len(lists) != 1:
        raise no_table(name, text)
    return of_records(name, lists[0], "JSON", options)


def no_table(name: str, text: bytes) -> RiskdbError:
    return RiskdbError(f'{name}: there is no list of records, but: "{excerpt(text)}". Get the data again.')


def yahoo_day(stamp: Any, zone: ZoneInfo) -> date:
    """Around a change to summer time, Yahoo stamps a day that begins at midnight an hour or two before it."""
    moment = datetime.fromtimestamp(int(stamp), zone)
    return moment.date() + timedelta(moment.time() in (time(22), time(23)))


def _yahoo(name: str, chart: Any, options: Options) -> Table:
    """A bar is stamped with its session's opening, so its day is that of the exchange's own time zone."""
    (result,) = chart["result"]
    zone, quotes = ZoneInfo(result["meta"]["exchangeTimezoneName"]), result["indicators"]["quote"][0]
    series = quotes | result["indicators"].get("adjclose", [{}])[0]
    bars: dict[str, dict[str, Any]] = {}
    for stamp, *values in zip(result["timestamp"], *series.values(), strict=True):
        day, bar = yahoo_day(stamp, zone).isoformat(), dict(zip(series, values, strict=True))
        # The last bar may repeat a day, with a later price.
        if bar["close"] is not None or day not in bars:
            bars[day] = {"date": day, **bar}
    table = of_records(name, list(bars.values()), f"Yahoo's JSON, dated in {zone.key}", options)
    return replace(table, owners=[str(result["meta"]["symbol"])] * len(table.header))


def of_records(name: str, records: Records, how: str, options: Options) -> Table:
    if all("realtime_start" in record for record in records):
        # FRED repeats a date for each of its vintages.
        by_vintage = sorted(records, key=lambda record: str(record["realtime_start"]))
        records = list({str(record.get("date")): record for record in by_vintage}.values())
    header = list(dict.fromkeys(key for record in records for key in record))
    limits.check(name, len(header), limits.COLUMNS, "columns")
    limits.check(name, len(header) * len(records), limits.WORKBOOK_CELLS, "cells")
    try:
        columns = [
            pa.chunked_array([[None if one.get(key) is None else str(one[key]) for one in records]], pa.string())
            for key in header
        ]
        "".join(header).encode()
    except UnicodeError:
        raise RiskdbError(f"{name}: some text is not valid Unicode. Get the file again.") from None
    table = Table(name, header, columns, lambda row: name if row < 0 else f"{name} record {row + 1}", [how])
    return finished(replace(table, is_one_series=True), options)
