"""Vectors of scenario P&L in the store. A definition says which set of them a portfolio has on a day."""

from collections.abc import Collection, Iterator
from datetime import date
from functools import partial
from hashlib import sha256

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.definitions import OfKind, Terms
from riskdb.store.inputs.tables import VECTOR_SET
from riskdb.store.server import bulk
from riskdb.store.server.database import Connection, one
from riskdb.valuation.vectors import VectorSet

# The most numbers in one reply.
CELLS_AT_ONCE = 2**21
# The first scenario is a change since some earlier day, which a calendar needs too.
LEAD_DAYS = 7


class SetWriter:
    """Stores the sets of one load, each unless it is stored already."""

    def __init__(self, connection: Connection, load_id: int) -> None:
        self._connection, self._load_id = connection, load_id
        self._next_id = int(one(connection, "SELECT coalesce(max(id), 0) + 1 FROM inputs.vector_set"))

    def write(self, instruments: list[str], market_values: Floats, dates: Days, pnl: Floats) -> Terms:
        """pnl: (dates, instruments). Returns the terms of the definition that names the set."""
        body, of_dates = np.ascontiguousarray(pnl, ">f8"), sha256(dates.tobytes())
        digest = of_dates.copy()
        for part in ("\n".join(instruments).encode(), market_values.tobytes(), body.data):
            digest.update(part)
        terms = {"instruments": len(instruments), "scenarios": len(dates), "digest": digest.hexdigest()[:32]}
        if not one(
            self._connection, "SELECT EXISTS (SELECT FROM inputs.vector_set WHERE digest = %s)", [terms["digest"]]
        ):
            number, self._next_id = self._next_id, self._next_id + 1
            arrays = (
                next(bulk.array_fields(own, np.array([0, len(own)]))) for own in (market_values, dates, pnl.sum(axis=1))
            )
            (names,) = bulk.text_arrays([instruments]).words
            assert isinstance(names, bytes)
            head = [
                bulk.integer_field(number),
                str(terms["digest"]).encode(),
                bulk.integer_field(self._load_id),
                names,
                *arrays,
            ]
            bulk.copy_rows(self._connection, "store.vector_set", VECTOR_SET.columns, [head])
            bulk.copy_columns(
                self._connection,
                "store.vector_scenario",
                {"set_id": np.full(len(dates), number), "scenario_date": dates, "pnl": body},
            )
        return terms | {"dates": of_dates.hexdigest()[:16]}


def read_sets(connection: Connection, digests: Collection[str]) -> dict[str, VectorSet]:
    query = """SELECT digest, id, array_send(scenario_dates), array_send(totals), array_send(market_values)
               FROM inputs.vector_set WHERE digest = ANY (%b)"""
    return {
        digest: VectorSet(
            bulk.days_from(bulk.array_view(dates, "i")),
            bulk.array_values([totals], "f"),
            bulk.array_values([values], "f"),
            partial(one, connection, "SELECT to_json(instruments) FROM inputs.vector_set WHERE id = %s", [number]),
            partial(_scenarios, connection, number, len(bulk.array_view(values, "f"))),
        )
        for digest, number, dates, totals, values in connection.execute(query, [list(digests)], binary=True)
    }


def _scenarios(connection: Connection, number: int, width: int, dates: Days) -> Iterator[Floats]:
    query = (
        "SELECT pnl FROM inputs.vector_scenario WHERE set_id = %s AND scenario_date = ANY (%b) ORDER BY scenario_date"
    )
    for some in np.array_split(dates, len(dates) * width // CELLS_AT_ONCE + 1):
        for (field,) in connection.execute(query, [number, some.tolist()], binary=True) if len(some) else ():
            yield np.frombuffer(field, ">f8").astype(np.float64)


def scenario_days(connection: Connection, vectors: OfKind) -> Days:
    """The days of these sets and of their scenarios, after a day that leads into the first."""
    versions = [(day, terms) for own in vectors.values() for day, terms in own.items()]
    # Most sets of a day have the same dates, so one of them is read for all.
    digests = list({terms["dates"]: terms["digest"] for _, terms in versions if terms["instruments"]}.values())
    query = """SELECT array_send(ARRAY(SELECT DISTINCT unnest(scenario_dates) FROM inputs.vector_set
                                       WHERE digest = ANY (%b)))"""
    found = bulk.array_view(one(connection, query, [digests]) if digests else b"", "i")
    days = np.union1d(bulk.days_from(found), np.array(list({day for day, _ in versions}), "datetime64[D]"))
    return np.concatenate([np.busday_offset(days[:1] - LEAD_DAYS, 0, "backward"), days])


def stored_span(connection: Connection, through_load: int) -> list[date]:
    """The first and the last day that `scenario_days` may have given up to a load, or nothing."""
    query = """SELECT least((SELECT min(scenario_dates[1]) FROM inputs.vector_set WHERE load_id <= %(load)s),
                            min(effective_from)) - %(lead)s, max(effective_from)
               FROM inputs.definition WHERE kind = 'scenario_pnl' AND load_id <= %(load)s"""
    (ends,) = connection.execute(query, {"load": through_load, "lead": LEAD_DAYS + 2})
    return list(filter(None, ends))


def read_versions_around(
    connection: Connection, through_load: int, portfolios: Collection[str], first: date, last: date
) -> dict[str, dict[date, Terms]]:
    """The definitions of these portfolios' sets that are in force on some day from `first` through `last`."""
    query = """
        SELECT name, effective_from, terms FROM (
            SELECT *, lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from) AS next FROM (
                SELECT DISTINCT ON (name, effective_from) * FROM inputs.definition
                WHERE kind = 'scenario_pnl' AND name = ANY (%b) AND load_id <= %s AND effective_from <= %s
                ORDER BY name, effective_from, load_id DESC) newest
            WHERE terms <> 'null') versions
        WHERE (next <= %s) IS NOT TRUE"""
    found: dict[str, dict[date, Terms]] = {}
    for name, day, terms in connection.execute(query, [list(portfolios), through_load, last, first]):
        found.setdefault(name, {})[day] = terms
    return found
