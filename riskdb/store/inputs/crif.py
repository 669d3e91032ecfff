"""CRIF sensitivities in the store. A definition says which set of them a portfolio has from a day."""

import json
from datetime import date
from hashlib import sha256

import numpy as np

from riskdb.regulation.standardised.sensitivities import TEXTS, Sensitivities
from riskdb.store.inputs.tables import CRIF_SET
from riskdb.store.server import bulk
from riskdb.store.server.database import Connection, one
from riskdb.valuation.standardised.crif import CrifSet

# It stands for no maturity, so that the array has no NULL.
_NEVER = np.datetime64(date.max)
_CODES = (*TEXTS, "currencies", "trades")


def write_set(connection: Connection, load_id: int, given: CrifSet) -> str:
    """Store a set unless it is stored already, and return its digest."""
    rows = given.rows
    columns = [*(getattr(rows, name) for name in TEXTS), given.currencies, given.trades]
    columns += [np.where(np.isnat(rows.maturities), _NEVER, rows.maturities), rows.amounts]
    texts = (bulk.text_arrays([own]).words[0] for own in (rows.words, given.trade_names))
    fields = [own for own in texts if isinstance(own, bytes)]
    fields += [next(bulk.array_fields(own, np.array([0, len(own)]))) for own in columns]
    # The binary form of jsonb is its text after a version number.
    fields.append(b"\x01" + json.dumps(given.dollars).encode())
    digest = sha256(b"".join(fields)).hexdigest()[:32]
    if not one(connection, "SELECT EXISTS (SELECT FROM inputs.crif_set WHERE digest = %s)", [digest]):
        head = [digest.encode(), bulk.integer_field(load_id)]
        bulk.copy_rows(connection, "store.crif_set", CRIF_SET.columns, [[*head, *fields]])
    return digest


def read_set(connection: Connection, digest: str) -> CrifSet:
    arrays = ", ".join(f"array_send({name})" for name in (*_CODES, "maturities", "amounts"))
    query = f"SELECT to_json(words), to_json(trade_names), dollars, {arrays} FROM inputs.crif_set WHERE digest = %s"
    ((words, trade_names, dollars, *codes, maturities, amounts),) = connection.execute(query, [digest], binary=True)
    *texts, currencies, trades = (bulk.array_values([own], "i") for own in codes)
    days = bulk.days_from(bulk.array_view(maturities, "i"))
    days[days == _NEVER] = np.datetime64("NaT")
    rows = Sensitivities.of_columns(words, texts, days, bulk.array_values([amounts], "f"))
    return CrifSet(rows, trade_names, trades, currencies, dollars)


def stored_span(connection: Connection, through_load: int) -> list[date]:
    """The first and the last day for which any set was loaded up to a load, withdrawn or not; or nothing."""
    query = (
        "SELECT min(effective_from), max(effective_from) FROM inputs.definition WHERE kind = 'crif' AND load_id <= %s"
    )
    (ends,) = connection.execute(query, [through_load])
    return list(filter(None, ends))
