"""Snapshots of positions in the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import sha256

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, offsets
from riskdb.store import bulk
from riskdb.store.database import Connection


@dataclass(frozen=True)
class Snapshots:
    """Snapshot i is of portfolio number holders[i] on dates[i], and has the holdings bounds[i]:bounds[i + 1].

    They are sorted by holder and then by date. Instruments are numbered as symbols.
    """

    holders: Ints
    dates: Days
    bounds: Ints
    instruments: Ints
    sizes: Floats
    is_amount: Flags


def read_snapshots(
    connection: Connection, through_load: int, portfolios: Sequence[str], first: np.datetime64, last: np.datetime64
) -> Snapshots:
    """The snapshots that are in force on some day from `first` to `last`."""
    found = connection.execute(
        """
        SELECT p.place - 1, s.date - DATE '2000-01-01', cardinality(instruments),
               array_send(instruments), array_send(sizes), array_send(is_amount)
        FROM unnest(%(portfolios)b::text[]) WITH ORDINALITY AS p (name, place)
        CROSS JOIN LATERAL (
            SELECT DISTINCT ON (date) * FROM store.snapshot
            WHERE portfolio = p.name AND load_id <= %(load)s AND date <= %(last)s
              AND date >= coalesce((SELECT date FROM store.snapshot
                                    WHERE portfolio = p.name AND date <= (SELECT %(first)s) AND load_id <= %(load)s
                                    ORDER BY date DESC LIMIT 1), %(first)s)
            ORDER BY date DESC, load_id DESC) s
        """,
        {"portfolios": list(portfolios), "load": through_load, "first": first.item(), "last": last.item()},
        binary=True,
    ).fetchall()
    found.sort()
    holders, days, counts, instruments, sizes, is_amount = zip(*found, strict=True) if found else [()] * 6
    return Snapshots(
        np.array(holders, np.int64),
        bulk.days_from(days),
        offsets(np.array(counts, np.int64)),
        bulk.array_values(instruments, "i"),
        bulk.array_values(sizes, "f"),
        bulk.array_values(is_amount, "b"),
    )


def write_snapshots(connection: Connection, load_id: int, portfolios: Sequence[str], new: Snapshots) -> Flags:
    """Store the snapshots that differ from the ones in force for their dates. Returns which those were."""
    stored = {
        (name, day): digest
        for name, day, digest in connection.execute(
            """
            SELECT p.name, p.date, sha256(array_send(instruments) || array_send(sizes) || array_send(is_amount))
            FROM unnest(%b::text[], %b::date[]) AS p (name, date)
            CROSS JOIN LATERAL (SELECT * FROM store.snapshot WHERE (portfolio, date) = (p.name, p.date)
                                ORDER BY load_id DESC LIMIT 1) s
            """,
            [[portfolios[holder] for holder in new.holders.tolist()], new.dates.tolist()],
            binary=True,
        )
    }
    arrays = [bulk.array_fields(values, new.bounds) for values in (new.instruments, new.sizes, new.is_amount)]
    differs = np.zeros(len(new.holders), bool)
    load = bulk.integer_field(load_id)

    def rows() -> Iterator[tuple[bytes, ...]]:
        for i, (holder, day, *fields) in enumerate(zip(new.holders.tolist(), new.dates, *arrays, strict=True)):
            before = stored.get((portfolios[holder], day.item()))
            if before is None or before != sha256(b"".join(fields)).digest():
                differs[i] = True
                yield portfolios[holder].encode(), bulk.day_field(day), load, *fields

    names = ["portfolio", "date", "load_id", "instruments", "sizes", "is_amount"]
    bulk.copy_rows(connection, "store.snapshot", names, rows())
    return differs


def snapshot_sizes(connection: Connection, since: dict[str, date]) -> dict[str, list[tuple[date, int]]]:
    """For each portfolio, the date and the number of holdings of each snapshot in force, from its date in `since`."""
    sizes: dict[str, list[tuple[date, int]]] = {}
    for name, day, count in connection.execute(
        """
        SELECT p.name, s.date, s.count FROM unnest(%b::text[], %b::date[]) AS p (name, since)
        CROSS JOIN LATERAL (SELECT DISTINCT ON (date) date, cardinality(instruments) AS count FROM store.snapshot
                            WHERE portfolio = p.name AND date >= p.since ORDER BY date DESC, load_id DESC) s
        ORDER BY s.date
        """,
        [list(since), list(since.values())],
        binary=True,
    ):
        sizes.setdefault(name, []).append((day, count))
    return sizes
