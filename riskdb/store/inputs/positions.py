"""Snapshots of positions in the store."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from hashlib import sha256
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, offsets
from riskdb.store.server import bulk
from riskdb.store.server.database import Connection
from riskdb.valuation.snapshots import Snapshots


class Neighbours(NamedTuple):
    """A portfolio's snapshots from earlier loads, beside those of a span of days that a load has changed."""

    previous: date | None = None
    next: date | None = None
    latest: date | None = None
    is_correction: bool = False
    has_weekends: bool = False
    recent: int = 0


_HOLDINGS = "instruments", "sizes", "is_amount", "currencies", "given", "stated_values", "value_currencies"
_FIELDS = """s.date - DATE '2000-01-01', cardinality(instruments), array_send(instruments), array_send(sizes),
             array_send(is_amount), array_send(currencies), array_send(stated_values), array_send(value_currencies)"""


def read_snapshots(
    connection: Connection, through_load: int, portfolios: Sequence[str], first: np.datetime64, last: np.datetime64
) -> Snapshots:
    """The snapshots that are in force on some day from `first` to `last`."""
    found = connection.execute(
        f"""
        SELECT p.place - 1, {_FIELDS}, NULL
        FROM unnest(%(portfolios)b::text[]) WITH ORDINALITY AS p (name, place)
        CROSS JOIN LATERAL (
            SELECT DISTINCT ON (date) * FROM inputs.snapshots_through(%(load)s)
            WHERE portfolio = p.name AND date <= %(last)s
              AND date >= coalesce((SELECT date FROM inputs.snapshots_through(%(load)s)
                                    WHERE portfolio = p.name AND date <= (SELECT %(first)s)
                                    ORDER BY date DESC LIMIT 1), %(first)s)
            ORDER BY date DESC, load_id DESC) s
        """,
        {"portfolios": list(portfolios), "load": through_load, "first": first.item(), "last": last.item()},
        binary=True,
    ).fetchall()
    return _snapshots(found)


def snapshots_with(connection: Connection, symbols: Sequence[int]) -> tuple[list[str], Snapshots]:
    """The snapshots in force that hold one of these symbols, or were given it; and the names of their holders."""
    found = (
        connection.execute(
            f"""
        SELECT portfolio, {_FIELDS}, array_send(given) FROM inputs.snapshot s
        WHERE (instruments && %(symbols)s::integer[] OR given && %(symbols)s::integer[]) AND NOT EXISTS (
            SELECT FROM inputs.snapshot newer
            WHERE (newer.portfolio, newer.date) = (s.portfolio, s.date) AND newer.load_id > s.load_id)
        """,
            {"symbols": list(symbols)},
            binary=True,
        ).fetchall()
        if symbols
        else []
    )
    places = {name: place for place, name in enumerate(sorted({row[0] for row in found}))}
    return list(places), _snapshots([(places[row[0]], *row[1:]) for row in found])


def snapshots_of(connection: Connection, through_load: int, keys: Sequence[tuple[str, date]]) -> Snapshots:
    """The snapshots that these portfolios had on these very dates at a load. A holder is a place in `keys`."""
    found = connection.execute(
        f"""
        SELECT p.place - 1, {_FIELDS}, array_send(given)
        FROM unnest(%b::text[], %b::date[]) WITH ORDINALITY AS p (name, day, place)
        CROSS JOIN LATERAL (SELECT * FROM inputs.snapshots_through(%s) WHERE (portfolio, date) = (p.name, p.day)
                            ORDER BY load_id DESC LIMIT 1) s
        """,
        [[name for name, _ in keys], [day for _, day in keys], through_load],
        binary=True,
    ).fetchall()
    return _snapshots(found)


def _snapshots(found: list[tuple[Any, ...]]) -> Snapshots:
    found.sort(key=lambda row: row[:2])
    holders, days, counts, instruments, sizes, is_amount, currencies, values, value_currencies, given = (
        zip(*found, strict=True) if found else [()] * 10
    )

    def optional(fields: Sequence[bytes | None], none: float = -1) -> Any:
        if not any(fields):
            return None
        own = (
            bulk.array_view(field, "i" if none == -1 else "f") if field else np.full(count, none)
            for field, count in zip(fields, counts, strict=True)
        )
        return np.concatenate(list(own), dtype=type(none))

    return Snapshots(
        np.array(holders, np.int64),
        bulk.days_from(days),
        offsets(np.array(counts, np.int64)),
        bulk.array_values(instruments, "i"),
        bulk.array_values(sizes, "f"),
        bulk.array_values(is_amount, "b"),
        optional(currencies),
        optional(given),
        optional(values, np.nan),
        optional(value_currencies),
    )


def write_snapshots(connection: Connection, load_id: int, portfolios: Sequence[str], new: Snapshots) -> Flags:
    """Store the snapshots that differ from the ones in force for their dates. Returns which those were."""
    stored = {
        (name, day): digest
        for name, day, digest in connection.execute(
            """
            SELECT p.name, p.date, sha256(array_send(instruments) || array_send(sizes) || array_send(is_amount)
                                          || coalesce('c' || array_send(currencies), '')
                                          || coalesce('g' || array_send(given), '')
                                          || coalesce('v' || array_send(stated_values), '')
                                          || coalesce('u' || array_send(value_currencies), ''))
            FROM unnest(%b::text[], %b::date[]) AS p (name, date)
            CROSS JOIN LATERAL (SELECT * FROM inputs.snapshot WHERE (portfolio, date) = (p.name, p.date)
                                ORDER BY load_id DESC LIMIT 1) s
            WHERE NOT s.is_withdrawn
            """,
            [[portfolios[holder] for holder in new.holders.tolist()], new.dates.tolist()],
            binary=True,
        )
    }
    arrays = [bulk.array_fields(values, new.bounds) for values in (new.instruments, new.sizes, new.is_amount)]
    optional = new.currencies, new.given, new.values, new.value_currencies
    arrays += [_optional_fields(values, new.bounds) for values in optional]  # type: ignore[misc]
    differs = np.zeros(len(new.holders), bool)
    load = bulk.integer_field(load_id)

    def rows() -> Iterator[tuple[bytes | None, ...]]:
        for i, (holder, day, *fields) in enumerate(zip(new.holders.tolist(), new.dates, *arrays, strict=True)):
            before = stored.get((portfolios[holder], day.item()))
            marks = b"", b"", b"", b"c", b"g", b"v", b"u"
            whole = (mark + field for mark, field in zip(marks, fields, strict=True) if field)
            if before is None or before != sha256(b"".join(whole)).digest():
                differs[i] = True
                yield portfolios[holder].encode(), bulk.day_field(day), load, *fields

    names = ["portfolio", "date", "load_id", *_HOLDINGS]
    bulk.copy_rows(connection, "store.snapshot", names, rows())
    return differs


def _optional_fields(values: Ints | Floats | None, bounds: Ints) -> Iterator[bytes | None]:
    """None for a snapshot in which no holding has a value."""
    if values is None:
        return repeat(None, len(bounds) - 1)
    is_present = ~np.isnan(values) if values.dtype.kind == "f" else values >= 0
    has_any = np.diff(offsets(is_present.astype(np.int64))[bounds]) > 0
    return (field if kept else None for field, kept in zip(bulk.array_fields(values, bounds), has_any, strict=True))


def neighbours(connection: Connection, load_id: int, spans: Mapping[str, tuple[date, date]]) -> dict[str, Neighbours]:
    found = connection.execute(
        """
        WITH now AS NOT MATERIALIZED (SELECT * FROM inputs.snapshots_through(%(load)s)),
        before AS NOT MATERIALIZED (SELECT * FROM inputs.snapshots_through(%(load)s - 1))
        SELECT p.name,
               (SELECT date FROM now WHERE portfolio = p.name AND date < p.first ORDER BY date DESC LIMIT 1),
               (SELECT date FROM now WHERE portfolio = p.name AND date > p.last ORDER BY date LIMIT 1),
               r.latest,
               EXISTS (SELECT FROM before WHERE (portfolio, date) = (p.name, p.first)),
               coalesce(r.has_weekends, false), r.count
        FROM unnest(%(names)b::text[], %(firsts)b::date[], %(lasts)b::date[]) AS p (name, first, last)
        CROSS JOIN LATERAL (
            SELECT max(date) AS latest, bool_or(extract(isodow FROM date) > 5) AS has_weekends, count(*)
            FROM (SELECT date FROM before WHERE portfolio = p.name ORDER BY date DESC LIMIT 10) recent) r
        """,
        {
            "names": list(spans),
            "firsts": [first for first, _ in spans.values()],
            "lasts": [last for _, last in spans.values()],
            "load": load_id,
        },
        binary=True,
    )
    return {name: Neighbours(*own) for name, *own in found}


def read_warned(connection: Connection, through_load: int, portfolios: Sequence[str]) -> set[tuple[str, date]]:
    """The portfolio and the date of each snapshot that has a warning."""
    query = """
        SELECT name, effective_from FROM (
            SELECT DISTINCT ON (name, effective_from) * FROM inputs.definition
            WHERE kind = 'position_warning' AND name = ANY (%b) AND load_id <= %s
            ORDER BY name, effective_from, load_id DESC) d
        WHERE terms ? 'messages'"""
    return set(connection.execute(query, [list(portfolios), through_load]))


def snapshot_sizes(
    connection: Connection, through_load: int, since: dict[str, date]
) -> dict[str, list[tuple[date, int]]]:
    """For each portfolio, the date and the number of holdings of each snapshot in force, from its date in `since`."""
    sizes: dict[str, list[tuple[date, int]]] = {}
    for name, day, count in connection.execute(
        """
        SELECT p.name, s.date, s.count FROM unnest(%b::text[], %b::date[]) AS p (name, since)
        CROSS JOIN LATERAL (SELECT DISTINCT ON (date) date, cardinality(instruments) AS count
                            FROM inputs.snapshots_through(%s)
                            WHERE portfolio = p.name AND date >= p.since ORDER BY date DESC, load_id DESC) s
        ORDER BY s.date
        """,
        [list(since), list(since.values()), through_load],
        binary=True,
    ):
        sizes.setdefault(name, []).append((day, count))
    return sizes


def restore_snapshots(
    connection: Connection, load_id: int, sources: Mapping[tuple[str, date], tuple[str, int]]
) -> list[tuple[str, date]]:
    """Give each portfolio and date the snapshot that a named portfolio had on that date at some load, or none.

    Returns the portfolios and dates that this changed.
    """
    holdings = ", ".join(_HOLDINGS)
    query = f"""
        INSERT INTO store.snapshot (portfolio, date, load_id, {holdings}, is_withdrawn)
        SELECT p.name, p.day, %s, coalesce(s.instruments, '{{}}'), coalesce(s.sizes, '{{}}'),
               coalesce(s.is_amount, '{{}}'),
               s.currencies, s.given, s.stated_values, s.value_currencies, s.instruments IS NULL
        FROM unnest(%b::text[], %b::date[], %b::text[], %b::integer[]) AS p (name, day, source, load)
        LEFT JOIN LATERAL (SELECT {holdings} FROM inputs.snapshots_through(p.load)
                           WHERE (portfolio, date) = (p.source, p.day) ORDER BY load_id DESC LIMIT 1) s ON true
        LEFT JOIN LATERAL (SELECT {holdings} FROM inputs.snapshots_through(%s)
                           WHERE (portfolio, date) = (p.name, p.day) ORDER BY load_id DESC LIMIT 1) now ON true
        WHERE s IS DISTINCT FROM now
        RETURNING portfolio, date"""
    columns = [list(column) for column in zip(*((*cell, *source) for cell, source in sources.items()), strict=True)]
    return connection.execute(query, [load_id, *columns, load_id]).fetchall() if sources else []
