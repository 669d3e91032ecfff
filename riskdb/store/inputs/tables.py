"""The tables of inputs. A load only adds rows, and what is in force for a run is the newest version up to its load."""

from dataclasses import replace

from riskdb.regulation.standardised.sensitivities import TEXTS
from riskdb.store.server.tables import (
    BYTES,
    DAY,
    FLAG,
    FLOAT,
    INTEGER,
    JSON,
    NAME,
    NOW,
    TEXT,
    Index,
    Table,
)

LOAD = Table(
    "load",
    {"id": INTEGER, "loaded_at": NOW, "loaded_by": TEXT, "origin": TEXT, "sources": JSON}
    | {"notes": TEXT.array.with_default("'{}'"), "login": TEXT.or_null, "reason": TEXT.or_null}
    | {"withdraws": INTEGER.or_null, "out_of_force": INTEGER.array.or_null, "renames": TEXT.array.or_null}
    | {"base_currency": TEXT.or_null},
    primary_key=("id",),
)
STATED = Table(
    "stated",
    {
        "load_id": INTEGER,
        "kind": TEXT,
        "columns": TEXT.array.or_null,
        "series": TEXT.array,
        "days": DAY.array,
        "cells": BYTES,
    },
    indexes=(Index(("kind", "load_id")),),
)
SYMBOL = Table(
    "symbol",
    {"id": INTEGER, "name": NAME, "block": replace(INTEGER, generated="id / 128")},
    primary_key=("id",),
    unique=("name",),
)
DEFINITION = Table(
    "definition",
    {"kind": TEXT, "name": NAME, "effective_from": DAY, "load_id": INTEGER, "terms": JSON},
    primary_key=("kind", "name", "effective_from", "load_id"),
    indexes=(Index(("kind", "name"), "terms = 'null'"),),
)
PRICE = Table(
    "price",
    {"date": DAY, "block": INTEGER, "load_id": INTEGER, "factors": INTEGER.array, "levels": FLOAT.array},
    primary_key=("date", "block", "load_id"),
    indexes=(Index(("block",)),),
)
SNAPSHOT = Table(
    "snapshot",
    {"portfolio": NAME, "date": DAY, "load_id": INTEGER}
    | {"instruments": INTEGER.array, "sizes": FLOAT.array, "is_amount": FLAG.array}
    | {"currencies": INTEGER.array.or_null, "given": INTEGER.array.or_null}
    | {"stated_values": FLOAT.array.or_null, "value_currencies": INTEGER.array.or_null}
    | {"is_withdrawn": FLAG.with_default("false")},
    primary_key=("portfolio", "date", "load_id"),
    indexes=(Index(("date",)), Index(("load_id",)), Index(("portfolio", "date"), "is_withdrawn")),
)
LOADED_PNL = Table(
    "loaded_pnl",
    {"portfolio": NAME, "date": DAY, "load_id": INTEGER, "actual": FLOAT.or_null, "hypothetical": FLOAT.or_null},
    primary_key=("portfolio", "date", "load_id"),
    indexes=(Index(("load_id",)),),
)
LOADED_VAR = Table(
    "loaded_var",
    {"portfolio": NAME, "date": DAY, "model": NAME, "confidence": FLOAT, "load_id": INTEGER, "var_1d": FLOAT.or_null},
    primary_key=("portfolio", "date", "model", "confidence", "load_id"),
    indexes=(Index(("load_id",)),),
)
VECTOR_SET = Table(
    "vector_set",
    {"id": INTEGER, "digest": NAME, "load_id": INTEGER, "instruments": TEXT.array, "market_values": FLOAT.array}
    | {"scenario_dates": DAY.array, "totals": FLOAT.array},
    primary_key=("id",),
    unique=("digest",),
)
VECTOR_SCENARIO = Table(
    "vector_scenario", {"set_id": INTEGER, "scenario_date": DAY, "pnl": BYTES}, primary_key=("set_id", "scenario_date")
)
CRIF_SET = Table(
    "crif_set",
    {"digest": NAME, "load_id": INTEGER, "words": TEXT.array, "trade_names": TEXT.array}
    | dict.fromkeys((*TEXTS, "currencies", "trades"), INTEGER.array)
    | {"maturities": DAY.array, "amounts": FLOAT.array, "dollars": JSON},
    primary_key=("digest",),
)

TABLES = [LOAD, STATED, SYMBOL, DEFINITION, PRICE, SNAPSHOT, LOADED_PNL, LOADED_VAR, VECTOR_SET, VECTOR_SCENARIO]
TABLES += [CRIF_SET]
