"""Reading prices, in the long and wide layouts and those of the data services."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.errors import suggestion
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table, filled
from riskdb.ingest.reading.titles import without_day
from riskdb.ingest.reading.words import (
    ADJUSTED_CLOSES,
    CLOSES,
    DIVIDEND_TITLES,
    SPLIT_TITLES,
    SYNONYMS,
    key_of,
    preferred,
)
from riskdb.market.factors import CURRENCIES

SHAPE = Shape(["date"], ["factor", "value"], wide=True)
_LONG = Shape(["date", "factor", "value"])


@dataclass(frozen=True)
class Observations:
    """Each value has a date, an index into `names`, and the row of `table` that it came from.

    The other columns of one that `is_from_file` are read for actions and currencies. A feed reads its own.
    """

    table: Table
    names: list[str]
    factors: Ints
    dates: Days
    levels: Floats
    rows: Ints
    is_from_file: bool = False

    def only(self, names: Mapping[str, str]) -> "Observations":
        """These factors alone, under the names that they map to."""
        kept = np.array([name in names for name in self.names])[self.factors]
        return self._kept(kept, [names.get(name, name) for name in self.names])

    def through(self, day: np.datetime64) -> "Observations":
        return self._kept(self.dates <= day, self.names)

    def _kept(self, kept: Flags, names: list[str]) -> "Observations":
        return _observations(
            self.table, names, self.factors[kept], self.dates[kept], self.levels[kept], self.rows[kept]
        )


def read_prices(table: Table, notes: list[str]) -> Observations:
    keys = [key_of(title) for title in table.header]
    if {"timeperiod", "obsvalue"} <= set(keys) and (name := _sdmx_name(table, keys)):
        kept = [keys.index(key) for key in ("timeperiod", name, "obsvalue")]
        table.refuse_meanings([at for at in range(len(keys)) if at not in kept])
        table = replace(table, header=list(_LONG.required), columns=[table.columns[at] for at in kept])
        keys = table.header
    is_long = "factor" in keys or (SYNONYMS["factor"] & set(keys) and (SYNONYMS["value"] | ADJUSTED_CLOSES) & set(keys))
    found = _long(table, notes) if is_long else _wide(table, keys, notes)
    if "prc" in map(key_of, [*table.header, *table.options.rename]) and (found.levels < 0).any():
        table.say("prices without their minus signs, which in CRSP's PRC mark a bid-ask midpoint")
        found = replace(found, levels=np.abs(found.levels))
    if shift := table.options.shift_days:
        table.say(f"each date moved by {shift:+} day(s)")
        found = replace(found, dates=found.dates + shift)
    if prefix := table.options.prefix:
        found = replace(found, names=[prefix + name for name in found.names])
    for name in found.names:
        try:
            cells.parse_name(name)
        except ValueError as error:
            raise table.error(-1, f"{name[:60]!r} {error}") from None
    if len(found.names) > 1 and len(CURRENCIES.intersection(found.names)) > 0.9 * len(found.names):
        notes.append(
            f"{table.name}: an exchange rate is named for its pair. If these are rates per euro, give --prefix EUR."
        )
    return replace(found, names=list(map(cells.parse_name, found.names)))


def _sdmx_name(table: Table, keys: list[str]) -> str | None:
    """The column that names a series of the ECB's data service. Only an exchange rate is named by its currency."""
    series = table.columns[keys.index("key")].drop_null()[:1].to_pylist() if "key" in keys else []
    is_exchange_rate = "currencydenom" in keys or not series or series[0].startswith("EXR.")
    choices = ["factor", *(["currency"] if is_exchange_rate else []), "key"]
    return next((key for key in choices if key in keys), None)


def _long(table: Table, notes: list[str]) -> Observations:
    """--column picks the values among the columns, or failing that one of the factors."""
    factor, column = table.options.factor, table.options.column
    if column and (titles := [title for title in table.header if key_of(title) == key_of(column)]):
        renamed = {title: "other value" for title in table.header if key_of(title) == "value"} | {titles[0]: "value"}
        table, column = replace(table, header=[renamed.get(title, title) for title in table.header]), None
    applied = SPLIT_TITLES | DIVIDEND_TITLES | SYNONYMS["currency"] | {"currency"}
    kept = [at for at, title in enumerate(table.header) if key_of(title) not in applied]
    plain = replace(table, header=[table.header[at] for at in kept], columns=[table.columns[at] for at in kept])
    columns, used = plain.select(_LONG, notes), filled(table)
    dates = cells.days(table, columns["date"], used)
    named = cells.coded(table, columns["factor"], "factor", cells.parse_name, used)
    (levels,) = cells.numbers(table, [("value", columns["value"])])
    rows = np.flatnonzero(~np.isnan(levels))
    found = _observations(table, named.values, named.codes[rows], dates[rows], levels[rows], rows)
    if column and column not in found.names:
        remedy = suggestion(column, [*found.names, *table.header], f"It has {', '.join(found.names[:12])}.")
        raise table.error(-1, f'there is no column or factor "{column}". {remedy}')
    if factor and not column and len(found.names) > 1:
        raise table.error(-1, "the file names its own factors. Leave out --factor, or pick one with --column.")
    chosen = column or found.names[0]
    return found.only({chosen: factor or chosen}) if factor or column else found


def _wide(table: Table, keys: list[str], notes: list[str]) -> Observations:
    when = _date_column(table, keys)
    places, names = _series(table, keys, [at for at in range(len(keys)) if at != when], notes)
    table.refuse_meanings([at for at in range(len(keys)) if at != when and at not in places])
    dates = cells.days(table, table.columns[when], filled(table))
    by_day = cells.numbers(table, [(table.header[at], table.columns[at]) for at in places]).T
    present = ~np.isnan(by_day)
    rows, factors = np.nonzero(present)
    return _observations(table, names, factors, dates[rows], by_day[present], rows)


def _date_column(table: Table, keys: list[str]) -> int:
    """The one named for dates, or else the first if it holds them. Only one of several such names has dates."""
    named = [at for at, key in enumerate(keys) if key == "date"]
    if len(named) > 1:
        raise table.error(-1, 'there are two columns "date". Put all the series against one.')
    if named:
        return named[0]
    likely = [at for at, key in enumerate(keys) if key in SYNONYMS["date"]] or [0]
    dated = [at for at in likely if any(map(looks_like_date, table.columns[at].drop_null()[:5].to_pylist()))]
    if (dated and looks_like_date(table.header[dated[0]])) or (
        not dated and not table.options.columns and table.find(_LONG)
    ):
        raise table.missing("date", _LONG)
    if len(dated) != 1:
        raise table.error(
            -1, 'prices need a header with one column "date", then "factor" and "value", or a column for each factor.'
        )
    table.say(f'"{table.header[dated[0]]}" as date' if table.header[dated[0]] else "the first column as date")
    return dated[0]


def _series(table: Table, keys: list[str], places: list[int], notes: list[str]) -> tuple[list[int], list[str]]:
    """The columns to read, and the factor of each."""
    factor, column, header, owners = table.options.factor, table.options.column, table.header, table.owners
    listed = ", ".join(header[at] for at in places[:12])
    closes = [at for at in places if keys[at] in CLOSES] or [at for at in places if keys[at] in ADJUSTED_CLOSES]
    closes = [at for at in closes if keys[at] == "close"] or preferred(closes, keys)
    if column:
        chosen = (
            [at for at in places if header[at] == column]
            or [at for at in places if keys[at] == key_of(column)]
            or [at for at in closes if owners and owners[at].casefold() == column.casefold()]
            or [at for at in places if header[at].split()[-1:] == [column]]
        )
        if not chosen and table.is_one_series and not owners and not suggestion(column, header):
            chosen = closes
        if not chosen or (len(chosen) > 1 and (factor or not owners)):
            remedy = suggestion(column, header, f"The columns are {listed}.")
            raise table.error(-1, f'there are {len(chosen) or "no"} columns "{column}". {remedy}')
        return chosen, [factor or (owners[at] if owners else column) for at in chosen]
    if factor or owners or (closes and (len(places) < 30 or "open" in keys)):
        chosen = closes or _without_text(table, places, notes)
        if factor and len(chosen) != 1:
            raise table.error(-1, f"--factor names one series, and there are: {listed}. Pick with --column.")
        if not factor and not owners:
            raise table.error(
                -1,
                'the prices have no name. Add a column "factor", or name them with --factor NAME.',
                ("--factor", without_day(table.name) or "NAME"),
            )
        table.say(f'the values from "{header[chosen[0]]}"' if chosen else "")
        return chosen, [factor or (owners or header)[at] for at in chosen]
    chosen = _without_text(table, places, notes)
    for at in (at for at in chosen if keys[at] in SPLIT_TITLES):
        raise table.error(-1, f'nothing says which series the column "{header[at]}" splits. Load it as a splits file.')
    if any(not header[at] for at in chosen):
        raise table.error(-1, "a column has no name. Name it, or remove it.")
    # The Bank of England puts a series' code after its description and a run of spaces.
    return chosen, [re.split(r"\s{3,}", header[at])[-1] for at in chosen]


def _without_text(table: Table, places: list[int], notes: list[str]) -> list[int]:
    """Leaves out the columns of flags or comments, which have words and no digit, and one of row numbers."""

    def is_text(at: int) -> bool:
        column = table.columns[at]
        if re.fullmatch(r"|Unnamed: 0|#", table.header[at]) and at == 0:
            return column.to_pylist() in ([str(row + first) for row in range(len(table))] for first in (0, 1))
        if len(column) and (column[0].as_py() or "")[-1:].isdigit():
            return False
        has_digit = pc.any(pc.match_substring_regex(column, r"\d")).as_py()
        return not has_digit and (
            table.header[at].endswith("_FLAGS") or len(cells.without_marks(column).drop_null()) > 0
        )

    if texts := [at for at in places if is_text(at)]:
        titles = ", ".join(table.header[at] or "the row numbers" for at in texts[:40])
        notes.append(f"{table.name}: these columns hold no prices, and are not used: {titles}.")
    return [at for at in places if at not in texts]


def _observations(
    table: Table, names: list[str], factors: Ints, dates: Days, levels: Floats, rows: Ints
) -> Observations:
    """Without the names that have no value."""
    if not len(rows):
        raise table.error(-1, "no value follows the header. Check that the export finished.")
    used = np.bincount(factors, minlength=len(names)) > 0
    factors = factors if used.all() else (np.cumsum(used) - 1)[factors]
    return Observations(
        table, [name for name, keep in zip(names, used, strict=True) if keep], factors, dates, levels, rows
    )
