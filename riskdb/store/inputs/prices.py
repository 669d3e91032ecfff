"""Market data in the store."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
from psycopg.types.json import Jsonb

from riskdb.arrays import Days, Floats, Ints, run_offsets
from riskdb.store.inputs.loads import last_load, read_definitions
from riskdb.store.server import bulk
from riskdb.store.server.database import Connection, one

# As in the definition of store.symbol.block.
BLOCK = 128
# Replies of a megabyte or two reuse their memory, which is quicker than one large reply.
ROWS_AT_ONCE = 1024
# Where a block has no more than this many of the wanted factors on average, the server picks them out.
FEW_OF_A_BLOCK = 4


# Whether the row p has a value of the symbol s that still counts at a load. A withdrawal stores NaN.
_HAS_VALUE = """s.id = ANY (p.factors) AND p.load_id <= %(load)s AND p.levels[array_position(p.factors, s.id)] <> 'NaN'
    AND NOT EXISTS (SELECT FROM inputs.price newer WHERE (newer.date, newer.block) = (p.date, p.block)
                    AND newer.load_id > p.load_id AND newer.load_id <= %(load)s AND s.id = ANY (newer.factors))"""
# A definition of this kind, with no name, marks a day whose every value has been withdrawn.
EMPTIED = "emptied"


def stored_days(connection: Connection, through_load: int) -> Days:
    """The days on which any factor has a value, or had one that was withdrawn."""
    # One step of the index for each day, however many factors there are.
    query = """
        WITH RECURSIVE days AS (
            SELECT min(date) AS date FROM inputs.price WHERE load_id <= %(load)s
            UNION ALL
            SELECT (SELECT min(date) FROM inputs.price WHERE date > days.date AND load_id <= %(load)s)
            FROM days WHERE date IS NOT NULL)
        SELECT string_agg(date_send(date), '') FROM days"""
    return _days(one(connection, query, {"load": through_load}))


def observed_days(connection: Connection, through_load: int, factor: str | None = None) -> Days:
    """The days on which the factor, or by default any factor, has a value."""
    if factor is None:
        emptied = read_definitions(connection, through_load, [EMPTIED]).get(EMPTIED, {}).get("", {})
        return np.setdiff1d(stored_days(connection, through_load), np.array(list(emptied), "datetime64[D]"))
    query = f"""SELECT string_agg(date_send(date), '') FROM inputs.symbol s JOIN inputs.price p USING (block)
                WHERE s.name = %(factor)s AND {_HAS_VALUE}"""
    return _days(one(connection, query, {"load": through_load, "factor": factor}))


def _days(packed: bytes | None) -> Days:
    return bulk.days_from(np.unique(np.frombuffer(packed or b"", ">i4")))


def has_prices(connection: Connection) -> bool:
    return bool(one(connection, "SELECT EXISTS (SELECT FROM inputs.price)"))


def last_days(connection: Connection, names: Sequence[str]) -> dict[str, date]:
    """The last day with a value of each of these factors that has one."""
    query = f"""
        SELECT s.name, p.date FROM inputs.symbol s
        CROSS JOIN LATERAL (SELECT date FROM inputs.price p WHERE block = s.block AND {_HAS_VALUE}
                            ORDER BY date DESC LIMIT 1) p
        WHERE s.name = ANY (%(names)s)"""
    return dict(connection.execute(query, {"names": list(names), "load": last_load(connection)}).fetchall())


def last_delivered_day(connection: Connection, name: str) -> date | None:
    """The last day of the prices or positions that were stored from the source of this name."""
    day: date | None = one(
        connection,
        """
        WITH own AS (SELECT ARRAY(SELECT id FROM inputs.load WHERE sources @> %s
                                  AND id NOT IN (TABLE store.withdrawn_load)) AS loads)
        SELECT greatest((SELECT max(date) FROM inputs.price WHERE load_id = ANY (loads)),
                        (SELECT max(date) FROM inputs.snapshot WHERE load_id = ANY (loads)))
        FROM own WHERE cardinality(loads) > 0
        """,
        [Jsonb([{"name": name}])],
    )
    return day


def corrections_by_hand(connection: Connection, days: Days) -> dict[int, Days]:
    """The loads in force in which a person may have replaced or withdrawn prices of these days, with their days."""
    query = """
        SELECT load_id, string_agg(date_send(date), '') FROM inputs.price p JOIN inputs.load l ON l.id = load_id
        WHERE date = ANY (%b::date[]) AND origin IN ('files', 'withdraw') AND withdraws IS NULL
          AND l.id NOT IN (TABLE store.withdrawn_load) AND EXISTS (
            SELECT FROM inputs.price older WHERE (older.date, older.block) = (p.date, p.block)
                                            AND older.load_id < p.load_id AND older.factors && p.factors)
        GROUP BY 1 ORDER BY 1"""
    return {number: _days(packed) for number, packed in connection.execute(query, [days.tolist()])}


def read_dividends(
    connection: Connection, through_load: int, names: Collection[str], since: date = date.min
) -> dict[str, list[tuple[np.datetime64, float]]]:
    """The ex-date and the amount of each of these factors' dividends from a day on, by name and in their order."""
    found = connection.execute(
        """
        SELECT name, string_agg(date_send(effective_from), '' ORDER BY effective_from),
               array_agg((terms ->> 'amount')::double precision ORDER BY effective_from)
        FROM (SELECT DISTINCT ON (name, effective_from) * FROM inputs.definition
              WHERE kind = 'dividend' AND name = ANY (%b) AND effective_from >= %s AND load_id <= %s
              ORDER BY name, effective_from, load_id DESC) d
        WHERE terms ? 'amount' GROUP BY 1
        """,
        [list(names), since, through_load],
        binary=True,
    )
    return {name: list(zip(_days(days), amounts, strict=True)) for name, days, amounts in found}


def read_blocked(connection: Connection, through_load: int, factors: Ints) -> dict[int, list[np.datetime64]]:
    """The days of the blocked values, by the factor's place in `factors`."""
    found = connection.execute(
        """
        SELECT s.id, effective_from
        FROM (SELECT DISTINCT ON (name, effective_from) * FROM inputs.definition
              WHERE kind = 'block' AND load_id <= %s ORDER BY name, effective_from, load_id DESC) d
        JOIN inputs.symbol s USING (name) WHERE terms ? 'value' ORDER BY effective_from
        """,
        [through_load],
    ).fetchall()
    places = {number: place for place, number in enumerate(factors.tolist())} if found else {}
    blocked: dict[int, list[np.datetime64]] = {}
    for number, day in found:
        if number in places:
            blocked.setdefault(places[number], []).append(np.datetime64(day))
    return blocked


def read_prices(connection: Connection, through_load: int, factors: Ints, dates: Days) -> Floats:
    """The values that count: those of `read_loaded_prices`, without any that a finding blocks."""
    table = read_loaded_prices(connection, through_load, factors, dates)
    for column, days in read_blocked(connection, through_load, factors).items():
        table[np.isin(dates, days), column] = np.nan
    return table


def read_series(connection: Connection, through_load: int, last: np.datetime64, factor: str) -> tuple[Days, Floats]:
    """The days through `last` on which a factor has a value that counts, and those values."""
    dates = observed_days(connection, through_load, factor)
    if not len(dates := dates[dates <= last]):
        return dates, np.empty(0)
    number = one(connection, "SELECT id FROM inputs.symbol WHERE name = %s", [factor])
    values = read_prices(connection, through_load, np.array([number]), dates)[:, 0]
    return dates[~np.isnan(values)], values[~np.isnan(values)]


def read_loaded_prices(connection: Connection, through_load: int, factors: Ints, dates: Days) -> Floats:
    """The newest values of the numbered factors: (dates, factors), NaN where there is none."""
    table = np.empty((len(dates), len(factors)))
    if not len(factors):
        return table
    blocks, places = np.unique(factors // BLOCK, return_inverse=True)
    if len(factors) <= FEW_OF_A_BLOCK * len(blocks):
        return _read_scattered(connection, through_load, factors, dates)
    columns = places * BLOCK + factors % BLOCK
    shifts = dict(zip(blocks.tolist(), ((np.arange(len(blocks)) - blocks) * BLOCK).tolist(), strict=True))
    step = max(ROWS_AT_ONCE // len(blocks), 1)
    for start in range(0, len(dates), step):
        days = dates[start : start + step]
        rows = {day: row for row, day in enumerate(days.tolist())}
        whole_blocks = np.full((len(days), len(blocks) * BLOCK), np.nan)
        # A run of consecutive factors, which is the usual row, needs only its first number.
        for day, first, numbers, levels in connection.execute(
            """
            SELECT date, factors[1],
                   CASE WHEN factors[cardinality(factors)] - factors[1] >= cardinality(factors)
                        THEN array_send(factors) END,
                   array_send(levels)
            FROM inputs.price WHERE date = ANY (%b) AND block = ANY (%b::integer[]) AND load_id <= %s
            ORDER BY date, block, load_id
            """,
            [list(rows), list(shifts), through_load],
            binary=True,
        ):
            values, shift = bulk.array_view(levels, "f"), shifts[first // BLOCK]
            if numbers is None:
                whole_blocks[rows[day], first + shift : first + shift + len(values)] = values
            else:
                whole_blocks[rows[day], bulk.array_view(numbers, "i") + shift] = values
        whole_blocks.take(columns, axis=1, out=table[start : start + step], mode="clip")
    return table


def _read_scattered(connection: Connection, through_load: int, factors: Ints, dates: Days) -> Floats:
    """As `read_loaded_prices`, for a few factors out of many, such as one desk holds."""
    query = f"""
        SELECT string_agg(int4send(load_id) || date_send(date) || int4send(place::integer - 1)
                          || float8send(levels[array_position(factors, id)]), '')
        FROM inputs.price JOIN unnest(%b::integer[]) WITH ORDINALITY AS f (id, place) ON block = id / {BLOCK}
        WHERE date = ANY (%b) AND block = ANY (%b::integer[]) AND load_id <= %s"""
    table, blocks = np.full((len(dates), len(factors)), np.nan), np.unique(factors // BLOCK).tolist()
    order = np.argsort(dates)
    for days in np.array_split(dates, table.size // (BLOCK * ROWS_AT_ONCE) + 1):
        packed = one(connection, query, [factors.tolist(), days.tolist(), blocks, through_load])
        found = np.frombuffer(packed or b"", [("load", ">i4"), ("day", ">i4"), ("place", ">i4"), ("value", ">f8")])
        # The latest version of a value is entered last.
        found = found[np.argsort(found["load"], kind="stable")]
        table[order[dates[order].searchsorted(bulk.days_from(found["day"]))], found["place"]] = found["value"]
    return table


def write_prices(connection: Connection, load_id: int, dates: Days, factors: Ints, levels: Floats) -> None:
    """Store a load's values, which must be sorted by date and then by factor."""
    bounds = run_offsets(dates.astype(np.int64) * 2**32 + factors // BLOCK)
    keys = np.stack([(dates[bounds[:-1]] - bulk.EPOCH).astype(np.int64), factors[bounds[:-1]] // BLOCK], axis=1)
    load = bulk.integer_field(load_id)
    arrays = bulk.array_fields(factors, bounds), bulk.array_fields(levels, bounds)
    rows = (
        (bulk.integer_field(day), bulk.integer_field(block), load, *fields)
        for (day, block), *fields in zip(keys.tolist(), *arrays, strict=True)
    )
    bulk.copy_rows(connection, "store.price", ["date", "block", "load_id", "factors", "levels"], rows)
