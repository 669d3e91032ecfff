"""Market data in the store."""

from datetime import date

import numpy as np

from riskdb.arrays import Days, Floats, Ints, run_offsets
from riskdb.store import bulk
from riskdb.store.database import Connection, one

# As in the definition of store.symbol.block.
BLOCK = 128


def observed_days(connection: Connection, through_load: int, factor: str | None = None) -> Days:
    """The days on which the factor, or by default any factor, has a value."""
    if factor is None:
        # One step of the index for each day, however many factors there are.
        query = """
            WITH RECURSIVE days AS (
                SELECT min(date) AS date FROM store.price WHERE load_id <= %(load)s
                UNION ALL
                SELECT (SELECT min(date) FROM store.price WHERE date > days.date AND load_id <= %(load)s)
                FROM days WHERE date IS NOT NULL)
            SELECT string_agg(date_send(date), '') FROM days"""
    else:
        query = """
            SELECT string_agg(date_send(date), '') FROM store.symbol s JOIN store.price p USING (block)
            WHERE s.name = %(factor)s AND s.id = ANY (p.factors) AND p.load_id <= %(load)s"""
    found = one(connection, query, {"load": through_load, "factor": factor})
    return bulk.days_from(np.unique(np.frombuffer(found or b"", ">i4")))


def read_prices(connection: Connection, through_load: int, factors: Ints, dates: Days) -> Floats:
    """The newest values of the numbered factors on the sorted dates: (factors, dates), NaN where there is none."""
    table = np.full((len(factors) + 1, len(dates)), np.nan)
    if not len(factors) or not len(dates):
        return table[:-1]
    # Factors that share a block with the wanted ones land in the spare last row.
    rows = np.full((factors.max() // BLOCK + 1) * BLOCK, len(factors))
    rows[factors] = np.arange(len(factors))
    blocks = np.unique(factors // BLOCK).tolist()
    step = max(8192 // len(blocks), 1)
    for start in range(0, len(dates), step):
        found = connection.execute(
            """
            SELECT date - %(epoch)s, cardinality(factors), array_send(factors), array_send(levels) FROM store.price
            WHERE date = ANY (%(dates)b) AND block = ANY (%(blocks)b::integer[]) AND load_id <= %(load)s
            ORDER BY date, block, load_id
            """,
            {
                "epoch": date(2000, 1, 1),
                "dates": dates[start : start + step].tolist(),
                "blocks": blocks,
                "load": through_load,
            },
            binary=True,
        ).fetchall()
        if found:
            days, counts, numbers, levels = zip(*found, strict=True)
            columns = np.repeat(np.searchsorted(dates, bulk.days_from(days)), counts)
            # Where an index repeats, NumPy keeps the last value, which is the newest.
            table.ravel()[rows[bulk.array_values(numbers, "i")] * len(dates) + columns] = bulk.array_values(levels, "f")
    return table[:-1]


def write_prices(connection: Connection, load_id: int, dates: Days, factors: Ints, levels: Floats) -> None:
    """The values are sorted by date and then by factor."""
    bounds = run_offsets(dates.astype(np.int64) * 2**32 + factors // BLOCK)
    keys = np.stack([(dates[bounds[:-1]] - bulk.EPOCH).astype(np.int64), factors[bounds[:-1]] // BLOCK], axis=1)
    load = bulk.integer_field(load_id)
    arrays = bulk.array_fields(factors, bounds), bulk.array_fields(levels, bounds)
    rows = (
        (bulk.integer_field(day), bulk.integer_field(block), load, *fields)
        for (day, block), *fields in zip(keys.tolist(), *arrays, strict=True)
    )
    bulk.copy_rows(connection, "store.price", ["date", "block", "load_id", "factors", "levels"], rows)
