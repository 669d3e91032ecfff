"""The inputs that a day is waiting for."""

from datetime import date

from riskdb.store.server.database import Connection, one

LATE_DAYS = 14


def absent_factors(connection: Connection, day: date) -> list[str]:
    """The factors that have a value on the last day with prices before `day`, and none since."""
    found = connection.execute(
        """
        SELECT factor FROM reporting.prices
        WHERE date = (SELECT date FROM reporting.prices WHERE date < %(day)s AND extract(isodow FROM date) < 6
                      ORDER BY date DESC LIMIT 1)
        EXCEPT SELECT factor FROM reporting.prices WHERE date >= %(day)s
        ORDER BY 1
        """,
        {"day": day},
    )
    return [name for (name,) in found]


def absent_positions(connection: Connection, day: date, last_load: int, since: date = date.min) -> dict[str, str]:
    """The portfolios whose last three snapshots came within a week, and that have none on `day`; each with the day of
    its last. One that is closed is not among them, nor one whose three began before `since`."""
    late = one(
        connection,
        """
        SELECT json_object_agg(name, days[1]) FROM (SELECT DISTINCT name FROM store.definition WHERE kind = 'holder') h
        CROSS JOIN LATERAL (
            SELECT array_agg(date ORDER BY date DESC) AS days, array_agg(is_open ORDER BY date DESC) AS is_open
            FROM (SELECT DISTINCT ON (date) date, instruments[1] IS NOT NULL AS is_open
                  FROM inputs.snapshots_through(%(load)s)
                  WHERE portfolio = h.name AND date <= %(day)s
                  ORDER BY date DESC, load_id DESC LIMIT 3) last) s
        WHERE days[1] < %(day)s AND days[1] - days[3] < 7 AND days[3] >= %(since)s AND is_open[1]
        """,
        {"day": day, "load": last_load, "since": since},
    )
    return late or {}


def absent_vectors(connection: Connection, day: date) -> list[str]:
    """The portfolios whose latest vectors are from the days just before `day`, and do not close them."""
    query = """
        SELECT portfolio FROM (SELECT DISTINCT ON (portfolio) * FROM reporting.scenario_pnl_sets
                               WHERE date BETWEEN %(day)s::date - %(late)s AND %(day)s
                               ORDER BY portfolio, date DESC) latest
        WHERE date < %(day)s AND instruments > 0"""
    return [name for (name,) in connection.execute(query, {"day": day, "late": LATE_DAYS})]
