"""What a user can say about a file, where the file does not say it."""

import codecs
import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from riskdb.ingest.reading.dates import parse_day
from riskdb.measures.keys import Keys, SettingError

# The name that --rename gives a column which is to be ignored.
UNUSED = "unused"
_TEXTS = "factor column prefix encoding delimiter decimal date_format sheet portfolio values"
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


class Condition(NamedTuple):
    """Keeps the rows whose cell in `column` is one of the comma-separated `values`; or drops them."""

    column: str
    values: str
    keeps: bool = True


@dataclass(frozen=True)
class Options:
    """`date_format` is the order of day, month and year. `rename` has new column names by the old.

    `values` says whether a table with a column for each asset has quantities or amounts. `without` names portfolios
    whose rows are left for a later load. With `merge`, a row of portfolios keeps the stored terms that its file has
    no column for.
    """

    factor: str | None = None
    column: str | None = None
    prefix: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    date: datetime.date | None = None
    portfolio: str | None = None
    where: tuple[Condition, ...] = ()
    columns: tuple[str, ...] = ()
    allow_unknown: bool = False
    merge: bool = False
    values: str | None = None
    shift_days: int = 0
    without: frozenset[str] = frozenset()


def read_options(keys: Keys) -> Options:
    texts: dict[str, Any] = {name: keys.text(name) for name in _TEXTS.split()}
    rename = keys.take(
        "rename",
        {},
        'a table such as { ISIN = "instrument" }',
        lambda value: isinstance(value, dict) and all(isinstance(name, str) for name in value.values()),
    )
    if texts["encoding"]:
        try:
            "".encode(codecs.lookup(texts["encoding"]).name)
        except (LookupError, ValueError):
            raise SettingError("encoding", f'there is no encoding "{texts["encoding"]}". Try cp1252.') from None
    if texts["delimiter"]:
        texts["delimiter"] = _DELIMITERS.get(texts["delimiter"], texts["delimiter"])
        if not re.fullmatch(r"[\t -!#-/:-@^|~]", texts["delimiter"]):
            raise SettingError("delimiter", 'the delimiter must be one mark, such as ";", or "tab".')
    if texts["decimal"]:
        if texts["decimal"] not in _DECIMALS:
            raise SettingError("decimal", 'the decimal mark must be "point" or "comma".')
        texts["decimal"] = _DECIMALS[texts["decimal"]]
    if texts["date_format"]:
        letters = re.findall("[dmy]", texts["date_format"].lower().replace("b", "m"))
        texts["date_format"] = "".join(dict.fromkeys(letters))
        if texts["date_format"] not in ("dmy", "mdy", "ymd"):
            raise SettingError("date_format", 'the date format must be "dmy", "mdy" or "ymd".')
    if texts["values"] not in (None, "quantity", "amount"):
        raise SettingError("values", 'the values must be "quantity" or "amount".')
    if texts["portfolio"] is not None and not texts["portfolio"].strip():
        raise SettingError("portfolio", "the portfolio's name is empty. Give one.")
    return Options(
        **texts,
        rename=rename,
        date=_date(keys),
        where=_conditions(keys),
        columns=_columns(keys),
        allow_unknown=keys.flag("allow_unknown"),
        merge=keys.flag("merge"),
        shift_days=keys.whole("shift_days", 0, -7, 7),
    )


def _date(keys: Keys) -> datetime.date | None:
    given = keys.take("date", None, "a date", lambda value: value is None or isinstance(value, str | datetime.date))
    try:
        return None if given is None else parse_day(str(given))
    except ValueError as error:
        raise SettingError("date", f'"{given}" {error}') from None


def _texts(keys: Keys, key: str, example: str) -> list[str]:
    """One text or a list of them. A table stands for KEY=VALUE."""
    given = keys.take(key, [], f'text such as "{example}"', lambda value: isinstance(value, str | list | dict))
    if isinstance(given, dict):
        return [f"{name}={','.join(map(str, own)) if isinstance(own, list) else own}" for name, own in given.items()]
    return [given] if isinstance(given, str) else list(map(str, given))


def _conditions(keys: Keys) -> tuple[Condition, ...]:
    conditions = []
    for text in _texts(keys, "where", "Asset Class=Equity"):
        if not (parts := re.fullmatch(r"(?s)([^=]+?)(!?)==?(.*)", text)):
            raise SettingError("where", f'write COLUMN=VALUE, COLUMN=VALUE,VALUE or COLUMN!=VALUE, and not "{text}".')
        conditions.append(Condition(parts[1].strip(), parts[3].strip(), not parts[2]))
    return tuple(conditions)


def _columns(keys: Keys) -> tuple[str, ...]:
    titles = ",".join(_texts(keys, "columns", "date,instrument,quantity"))
    return tuple(title.strip() or UNUSED for title in titles.split(",")) if titles else ()
