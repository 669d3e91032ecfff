"""The reporting views and their columns, as the database's own comments describe them."""

from collections.abc import Mapping
from typing import Any

from psycopg import sql

from riskdb.errors import RiskdbError, suggestion
from riskdb.store.server import reader

# The names of some columns, and their rows.
Listing = tuple[list[str], list[tuple[Any, ...]]]

_VIEWS = """
    SELECT relname::text AS view, obj_description(oid, 'pg_class') AS description FROM pg_class
    WHERE relnamespace = 'reporting'::regnamespace AND relkind = 'v'"""
_FUNCTIONS = """
    SELECT proname || '(' || replace(oidvectortypes(proargtypes), ' with time zone', 'tz') || ')',
           obj_description(oid, 'pg_proc')
    FROM pg_proc WHERE pronamespace = 'reporting'::regnamespace"""
_COLUMNS = """
    SELECT attname::text AS column, format_type(atttypid, atttypmod) AS type,
           col_description(attrelid, attnum) AS description
    FROM pg_attribute WHERE attrelid = ('reporting.' || quote_ident(%s))::regclass AND attnum > 0 ORDER BY attnum"""
_ORDER = "date", "as_of", "portfolio", "model", "confidence", "instrument", "factor"


def list_views(url: str) -> Listing:
    """The views, and after them the functions."""
    return _listing(url, f"({_VIEWS} ORDER BY 1) UNION ALL ({_FUNCTIONS} ORDER BY 1)")


def describe_view(url: str, name: str) -> tuple[str, Listing]:
    """What a view holds, and each of its columns."""
    views, name = {row[0]: row[1] for row in _listing(url, _VIEWS)[1]}, _bare(name)
    if name not in views:
        remedy = suggestion(name, views, "`riskdb sql --list` shows them all.", 0.6)
        raise RiskdbError(f'There is no view "{name}". {remedy}')
    return views[name], _listing(url, _COLUMNS, [name])


def read_view(url: str, name: str, equal_to: Mapping[str, Any]) -> Listing:
    """The rows whose columns have these values. A list stands for any of its values, and None for NULL."""
    columns = [column for column, *_ in describe_view(url, name)[1][1]]
    for column in equal_to.keys() - set(columns):
        remedy = suggestion(column, columns, f"Its columns are {', '.join(columns)}.")
        raise RiskdbError(f'The view "{name}" has no column "{column}". {remedy}')
    statement = sql.SQL("SELECT * FROM reporting.{} WHERE {} ORDER BY {}").format(
        sql.Identifier(_bare(name)),
        sql.SQL(" AND ").join([sql.SQL("true"), *(_condition(*pair) for pair in equal_to.items())]),
        sql.SQL(", ").join(map(sql.Identifier, [own for own in _ORDER if own in columns] or columns[:1])),
    )
    return _listing(url, statement.as_string())


def _condition(column: str, value: Any) -> sql.Composable:
    if value is None:
        return sql.SQL("{} IS NULL").format(sql.Identifier(column))
    # As text, each value takes the type of its column.
    values = [sql.Literal(str(own)) for own in (value if isinstance(value, list) else [value])]
    return sql.SQL("{} IN ({})").format(sql.Identifier(column), sql.SQL(", ").join(values or [sql.Literal(None)]))


def _bare(name: str) -> str:
    return name.lower().removeprefix("reporting.")


def _listing(url: str, statement: str, parameters: Any = None) -> Listing:
    with reader.query(url, statement, parameters) as (names, rows):
        return names, list(rows)
