"""SQLAlchemy's metadata for the store, derived from the declarations that the code itself uses."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from riskdb.engine.figure_tables import FIGURE_TABLES
from riskdb.store.figures import tables as figure_tables
from riskdb.store.inputs import tables as input_tables
from riskdb.store.server.roles import LOGIN
from riskdb.store.server.tables import ColumnType, Table

_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "date": sa.Date(),
    "daterange": postgresql.DATERANGE(),
    "timestamptz": sa.DateTime(timezone=True),
    "double precision": sa.Double(),
    "integer": sa.Integer(),
    "bigint": sa.BigInteger(),
    "boolean": sa.Boolean(),
    "text": sa.Text(),
    "bytea": sa.LargeBinary(),
    "jsonb": postgresql.JSONB(),
}
# The names that PostgreSQL itself gives.
_NAMES = {"ix": "%(table_name)s_%(column_0_N_name)s_idx", "uq": "%(table_name)s_%(column_0_N_name)s_key"}


def _column(name: str, declared: ColumnType) -> sa.Column[Any]:
    element = sa.Text(collation="C") if declared.is_name else _TYPES[declared.sql]
    extras: list[Any] = [sa.Identity(always=True)] if declared.is_identity else []
    extras += [sa.Computed(declared.generated, persisted=True)] if declared.generated else []
    return sa.Column(
        name,
        sa.ARRAY(element) if declared.is_array else element,
        *extras,
        nullable=declared.is_nullable,
        server_default=sa.text(declared.default) if declared.default else None,
        autoincrement=declared.is_identity,
    )


def _table(declared: Table) -> sa.Table:
    return sa.Table(
        declared.name,
        METADATA,
        *(_column(name, column) for name, column in declared.columns.items()),
        sa.PrimaryKeyConstraint(*declared.primary_key),
        *(sa.UniqueConstraint(name) for name in declared.unique),
        *(sa.ForeignKeyConstraint([name], [f"store.{table}.id"]) for name, table in declared.references),
        *(sa.Index(None, *names, postgresql_where=where and sa.text(where)) for names, where in declared.indexes),
    )


METADATA = sa.MetaData(schema="store", naming_convention=_NAMES)
for _declared in [*input_tables.TABLES, *figure_tables.TABLES, *FIGURE_TABLES, LOGIN]:
    _table(_declared)
