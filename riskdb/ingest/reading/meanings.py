"""Columns that change what a row means. A file is refused where its reader would pass over one."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from riskdb.ingest.reading.words import MISSING_MARKS, key_of, keys_of


class Meaning(NamedTuple):
    """A value that matches `harmful` has the `effect`, which goes on to the remedy."""

    titles: frozenset[str]
    harmful: str
    effect: str


class Found(NamedTuple):
    value: str
    effect: str


VOID = r"cancell?ed|canceled|cxl|deleted?|void(ed)?|reversed|rejected|superseded|withdrawn"
_OTHER_UNITS = "changes the units of its row, and is not applied here. Give whole units, and rates in percent."
OF_ANY_FILE = (
    Meaning(
        keys_of("side long_short ls buy_sell pay_receive pay_rec payer_receiver direction sign dr_cr debit_credit"),
        r"short|s|sell|sold|pay(er)?( fixed)?|p|dr?|debit|down|fall|decrease|-1?",
        "reverses the sign of its row, and is not applied here. Give signed numbers; a short is a negative position.",
    ),
    Meaning(
        keys_of("unit units uom scale scaling unit_mult quote_unit price_unit quoted_in denomination"),
        r".*(thousand|million|billion|'000|\b000|basis point|decimal|pence|\b(k|mm?|mn|bn|bps?|cents?|gbx)\b).*",
        _OTHER_UNITS,
    ),
    Meaning(
        keys_of("scale scaling scale_factor unit unit_mult quote_unit price_unit price_scale divisor per"),
        r"(?!([01]([.,]0*)?)$)[\d.,]+",
        _OTHER_UNITS,
    ),
    Meaning(
        keys_of("status state record_status action record_action"),
        VOID,
        "withdraws its row. Leave such rows out with --where COLUMN!=VALUE.",
    ),
    Meaning(
        keys_of("inverted inverse is_inverted invert cancelled canceled deleted is_deleted"),
        r"y|yes|true|1",
        "changes or withdraws its row, and is not applied here. Correct those rows, or leave them out with --where.",
    ),
)
OF_INSTRUMENTS = (
    Meaning(keys_of("style"), r"american|bermudan", 'is how it is exercised. Read it with --rename "style=exercise".'),
    Meaning(keys_of("basis"), r"(a|30)\w*/(36|act).*", 'is a day count. Read it with --rename "basis=day_count".'),
)
# These matter only where the figures are those of one day.
OF_DAILY_FIGURES = (
    Meaning(
        keys_of("horizon horizon_days time_horizon holding_period var_horizon"),
        r"(?!(1([.,]0*)?|one)[ -]?(d|day)?$|daily$).*",
        "is a horizon other than one day. Keep the one-day rows with --where.",
    ),
    Meaning(
        keys_of("period basis pnl_type frequency"),
        r"[wmqy]td|cumulative|(week|month|quarter|year)[ -]to[ -]date",
        "is not the figure of a single day. Keep the daily rows with --where.",
    ),
)


def changed_by(title: str, column: pa.ChunkedArray, meanings: Sequence[Meaning]) -> Found | None:
    for meaning in meanings:
        if key_of(title) in meaning.titles:
            for value in pc.unique(column.cast(pa.string()).drop_null()).to_pylist():
                if value.lower() not in MISSING_MARKS and re.fullmatch(meaning.harmful, value[:200], re.IGNORECASE):
                    return Found(value, meaning.effect)
    return None
