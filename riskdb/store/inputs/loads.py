"""Loads, and the names and definitions that they store."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import psycopg
from psycopg.types.json import Jsonb

from riskdb.book.book import Book
from riskdb.book.definitions import Terms, Versions
from riskdb.market.calendars import Pins
from riskdb.store.server.database import Connection, Lock, one, take_turn, user

# The kinds of definition that have many rows for each factor, portfolio or instrument.
_SERIES = ["dividend", "nav", "tag"]


@dataclass
class OpenLoad:
    """A load in its transaction. It is kept only if it `has_changes`. The last five fields are those of store.load."""

    id: int
    origin: str = "files"
    has_changes: bool = False
    notes: list[str] = field(default_factory=list)
    reason: str | None = None
    withdraws: int | None = None
    out_of_force: list[int] | None = None
    renames: list[str] | None = None
    base_currency: str | None = None


class StoredLoad(NamedTuple):
    """`is_first_format` marks a load that did not record what its files stated."""

    id: int
    origin: str
    withdraws: int | None
    renames: list[str] | None
    is_first_format: bool


@contextmanager
def open_load(
    connection: Connection, origin: str, sources: Sequence[Mapping[str, str]], who: str = ""
) -> Iterator[OpenLoad]:
    """The load is recorded under the name `who`, which is by default that of the operating-system user."""
    with connection.transaction():
        take_turn(connection, Lock.LOAD)
        load = OpenLoad(last_load(connection) + 1, origin)
        yield load
        if not load.has_changes:
            raise psycopg.Rollback
        corrections = load.reason, load.withdraws, load.out_of_force, load.renames
        connection.execute(
            """INSERT INTO store.load (id, loaded_by, origin, sources, notes, base_currency,
                                       reason, withdraws, out_of_force, renames)
               VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s)""",
            [load.id, who or user(), origin, Jsonb(sources), load.notes, load.base_currency, *corrections],
        )


@contextmanager
def trial_load(connection: Connection) -> Iterator[OpenLoad]:
    """A load that only this connection sees, and that is then undone."""
    with connection.transaction(force_rollback=True):
        take_turn(connection, Lock.LOAD)
        yield OpenLoad(last_load(connection) + 1)


def distinct_terms(connection: Connection, through_load: int, kind: str, terms: Sequence[str]) -> list[dict[str, str]]:
    """Each combination of values that these terms have in some version of a definition, without reading them all."""
    query = "SELECT DISTINCT {} FROM inputs.definition WHERE kind = %s AND load_id <= %s AND terms <> 'null'"
    found = connection.execute(query.format(", ".join(["terms ->> %s"] * len(terms))), [*terms, kind, through_load])
    return [{term: value for term, value in zip(terms, row, strict=True) if value is not None} for row in found]


def last_load(connection: Connection) -> int:
    return int(one(connection, "SELECT coalesce(max(id), 0) FROM inputs.load"))


def read_loads(connection: Connection) -> list[StoredLoad]:
    query = "SELECT id, origin, withdraws, renames, login IS NULL FROM inputs.load ORDER BY id"
    return [StoredLoad(*row) for row in connection.execute(query)]


def base_currencies(connection: Connection, after: int, through_load: int) -> set[str]:
    """The base currencies that the loads after one, and through another, were read with."""
    query = "SELECT DISTINCT base_currency FROM inputs.load WHERE id > %s AND id <= %s AND base_currency IS NOT NULL"
    return {currency for (currency,) in connection.execute(query, [after, through_load])}


def withdrawn_loads(connection: Connection) -> set[int]:
    return {number for (number,) in connection.execute("TABLE store.withdrawn_load")}


def origins(connection: Connection) -> set[str]:
    return {origin for (origin,) in connection.execute("SELECT DISTINCT origin FROM inputs.load")}


def was_loaded(connection: Connection, checksum: str, part: str) -> bool:
    query = """
        SELECT EXISTS (SELECT FROM inputs.load
                       WHERE origin = 'inbox' AND sources @> %s AND coalesce(sources -> 0 ->> 'part', '') = %s
                         AND id NOT IN (TABLE store.withdrawn_load))"""
    return bool(one(connection, query, [Jsonb([{"sha256": checksum}]), part]))


def overwritten(connection: Connection, load_id: int, after: int, kinds: Sequence[str]) -> tuple[list[str], bool]:
    """What this load replaces of what the loads since `after` stored: the portfolios of such snapshots, and whether
    there is anything else. Of definitions, only those of these `kinds` count."""

    def replaces(table: str, key: str, condition: str = "true") -> str:
        return f"""FROM store.{table} new JOIN store.{table} old USING ({key})
                   WHERE new.load_id = %(load)s AND old.load_id > %(after)s AND old.load_id < %(load)s
                     AND {condition}"""

    others = [
        replaces("price", "date, block", "new.factors && old.factors"),
        replaces("definition", "kind, name, effective_from", "kind = ANY (%(kinds)s)"),
        replaces("loaded_pnl", "portfolio, date"),
        replaces("loaded_var", "portfolio, date, model, confidence"),
    ]
    query = f"""SELECT ARRAY(SELECT DISTINCT portfolio {replaces("snapshot", "portfolio, date")}),
                       {" OR ".join(f"EXISTS (SELECT {other})" for other in others)}"""
    ((portfolios, has_others),) = connection.execute(query, {"load": load_id, "after": after, "kinds": list(kinds)})
    return portfolios, has_others


def read_symbols(connection: Connection) -> list[str]:
    """The names of factors and instruments; a name's place is its number."""
    names: list[str] = one(connection, "SELECT coalesce(json_agg(name ORDER BY id), '[]') FROM inputs.symbol")
    return names


def count_definitions(connection: Connection, kind: str) -> int:
    """At least as many as there are names of this kind."""
    return int(one(connection, "SELECT count(*) FROM inputs.definition WHERE kind = %s", [kind]))


def count_symbols(connection: Connection) -> int:
    return int(one(connection, "SELECT coalesce(max(id) + 1, 0) FROM inputs.symbol"))


def number_symbols(connection: Connection, names: Iterable[str]) -> dict[str, int]:
    """Every symbol's number, after giving one to each of `names` that has none."""
    known = read_symbols(connection)
    new = sorted(set(names).difference(known))
    connection.execute(
        "INSERT INTO store.symbol (id, name)"
        " SELECT %s + place - 1, name FROM unnest(%b::text[]) WITH ORDINALITY AS new (name, place)",
        [len(known), new],
    )
    return {name: number for number, name in enumerate(known + new)}


def open_book(
    connection: Connection,
    through_load: int,
    base_currency: str,
    pins: Pins | None = None,
    proposed: Mapping[str, Versions] | None = None,
) -> Book:
    """The book as a load left it, with any `proposed` definitions in place of the stored ones.

    Each kind of definition is read when it is first used, so keep the connection.
    """

    def read(kind: str) -> Versions:
        return read_definitions(connection, through_load, [kind]).get(kind, {}) | (proposed or {}).get(kind, {})

    return Book({}, base_currency, read, pins)


def book_to_change(connection: Connection, load_id: int, base_currency: str) -> Book:
    """The book as a load finds it. Only the kinds that have many rows for each name are read when first used."""

    def read(kind: str) -> Versions:
        return read_definitions(connection, load_id, [kind]).get(kind, {}) if kind in _SERIES else {}

    return Book(read_definitions(connection, load_id), base_currency, read)


def read_definitions(
    connection: Connection, through_load: int, kinds: Sequence[str] | None = None
) -> dict[str, Versions]:
    """The newest version of each definition of some kinds, or of all but those with many rows, by kind.

    Names whose terms are equal share one copy of them.
    """
    groups = connection.execute(
        """
        SELECT kind, effective_from, terms, json_agg(name)
        FROM (SELECT DISTINCT ON (kind, name, effective_from) * FROM inputs.definition
              WHERE load_id <= %(load)s
                AND (%(kinds)s::text[] IS NULL AND kind <> ALL (%(series)s) OR kind = ANY (%(kinds)s))
              ORDER BY kind DESC, name DESC, effective_from DESC, load_id DESC) newest
        WHERE terms <> 'null'
        GROUP BY kind, effective_from, terms
        """,
        {"load": through_load, "kinds": kinds, "series": _SERIES},
    )
    definitions: dict[str, Versions] = {}
    for kind, start, terms, names in groups:
        of_kind = definitions.setdefault(kind, {})
        for name in names:
            of_kind.setdefault(name, {})[start] = terms
    return definitions


_INSTRUMENTS = """
    (SELECT DISTINCT ON (name) name, terms FROM inputs.definition
     WHERE kind = 'instrument' AND load_id <= %s {} ORDER BY name DESC, effective_from DESC, load_id DESC) newest
    WHERE terms <> 'null'"""


def read_instruments(connection: Connection, through_load: int, names: Sequence[str]) -> dict[str, Terms]:
    """The terms of the declared instruments among these names."""
    query = f"SELECT coalesce(json_object_agg(name, terms), '{{}}') FROM {_INSTRUMENTS.format('AND name = ANY (%b)')}"
    found: dict[str, Terms] = one(connection, query, [through_load, list(names)])
    return found


def volatilities_used(connection: Connection, through_load: int) -> list[Terms]:
    """Each combination of a type with a vol or a surface that some instrument has."""
    used = "terms -> 'type', terms -> 'vol', terms -> 'surface'"
    found = connection.execute(f"SELECT DISTINCT {used} FROM {_INSTRUMENTS.format('')}", [through_load])
    return [
        {key: own for key, own in zip(("type", "vol", "surface"), row, strict=True) if own} for row in found if row[0]
    ]


def read_versions(
    connection: Connection, kind: str, names: Iterable[str]
) -> dict[tuple[str, date], dict[int, Terms | None]]:
    """Every version of these definitions, by name and effective date, and then by load. None is a withdrawal."""
    query = "SELECT name, effective_from, load_id, terms FROM inputs.definition WHERE kind = %s AND name = ANY (%b)"
    versions: dict[tuple[str, date], dict[int, Terms | None]] = {}
    for name, since, load_id, terms in connection.execute(query, [kind, list(names)]):
        versions.setdefault((name, since), {})[load_id] = terms
    return versions


def write_definitions(
    connection: Connection, load_id: int, definitions: Mapping[str, Mapping[str, Mapping[date, Terms | None]]]
) -> None:
    """Store versions by kind, name and effective date. Terms of None withdraw the version."""
    with connection.cursor().copy(
        "COPY store.definition (kind, name, effective_from, load_id, terms) FROM STDIN"
    ) as to:
        for kind, names in definitions.items():
            for name, versions in names.items():
                for start, terms in versions.items():
                    to.write_row((kind, name, date.isoformat(start), load_id, json.dumps(terms)))
