"""Where the loads after one and through another have written: the places in which the inputs can have changed."""

from datetime import date

from riskdb.store.server.database import Connection

_BETWEEN = "load_id > %(after)s AND load_id <= %(through)s"


def definitions(connection: Connection, after: int, through: int) -> dict[str, list[tuple[str, date]]]:
    """The name and the effective date of each version, by kind."""
    query = f"SELECT DISTINCT kind, name, effective_from FROM store.definition WHERE {_BETWEEN}"
    found: dict[str, list[tuple[str, date]]] = {}
    for kind, name, since in connection.execute(query, {"after": after, "through": through}, binary=True):
        found.setdefault(kind, []).append((name, since))
    return found


def prices(connection: Connection, after: int, through: int, last_day: date) -> tuple[list[date], list[int]]:
    """The days up to `last_day` that have new values, and the numbers of their factors."""
    own = f"FROM store.price WHERE date <= %(day)s AND {_BETWEEN}"
    query = (
        f"SELECT ARRAY(SELECT DISTINCT date {own} ORDER BY 1), ARRAY(SELECT DISTINCT unnest(factors) {own} ORDER BY 1)"
    )
    ((days, factors),) = connection.execute(query, {"after": after, "through": through, "day": last_day}, binary=True)
    return days, factors


def snapshots(connection: Connection, after: int, through: int, last_day: date) -> list[tuple[str, date]]:
    """The portfolio and the date of each snapshot, up to `last_day`, whose holdings differ between the two loads."""
    version = """(SELECT (instruments, sizes, is_amount, currencies, stated_values, value_currencies)
                  FROM inputs.snapshots_through(%({})s)
                  WHERE (portfolio, date) = (s.portfolio, s.date) ORDER BY load_id DESC LIMIT 1)"""
    query = f"""SELECT * FROM (SELECT DISTINCT portfolio, date FROM store.snapshot
                               WHERE {_BETWEEN} AND date <= %(day)s OFFSET 0) s
                WHERE {version.format("after")} IS DISTINCT FROM {version.format("through")}"""
    return connection.execute(query, {"after": after, "through": through, "day": last_day}, binary=True).fetchall()


def reported(connection: Connection, after: int, through: int) -> dict[str, date]:
    """The first day on which each portfolio's loaded P&L or VaR differs between the two loads."""

    def differing(table: str, key: str, figures: str) -> str:
        own = ", ".join(f"n.{name}" for name in key.split(", "))
        return f"""
            SELECT portfolio, date FROM (SELECT DISTINCT ON ({key}) * FROM store.{table} WHERE {_BETWEEN}
                                         ORDER BY {key}, load_id DESC) n
            LEFT JOIN LATERAL (SELECT ARRAY[{figures}] AS before FROM store.{table}
                               WHERE ({key}) = ({own}) AND load_id <= %(after)s ORDER BY load_id DESC LIMIT 1) o ON true
            WHERE CASE WHEN before IS NULL THEN num_nonnulls({figures}) > 0 ELSE before <> ARRAY[{figures}] END"""

    query = f"""SELECT portfolio, min(date) FROM (
                    {differing("loaded_pnl", "portfolio, date", "actual, hypothetical")} UNION ALL
                    {differing("loaded_var", "portfolio, date, model, confidence", "var_1d")}) changed GROUP BY 1"""
    return dict(connection.execute(query, {"after": after, "through": through}, binary=True).fetchall())
