"""What a user can say about a file, where the file does not say it."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from riskdb.measures.keys import Keys, SettingError

_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class Options:
    """`date_format` is the order of day, month and year. `rename` has new column names by the old."""

    factor: str | None = None
    column: str | None = None
    prefix: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)


def read_options(keys: Keys) -> Options:
    texts: dict[str, Any] = {one.name: keys.text(one.name) for one in fields(Options) if one.name != "rename"}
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
    return Options(**texts, rename=rename)
