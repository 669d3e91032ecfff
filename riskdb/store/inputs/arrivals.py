"""Inputs that a day is waiting for, and those that came after it was published."""

from datetime import date

from riskdb.store.server.database import Connection, one

LATE_DAYS = 14


def absent_factors(connection: Connection, day: date) -> list[str]:
    """The factors that have a value on the last day with prices before `day`, and none since."""
    found = connection.execute(
        """
        SELECT name FROM store.symbol WHERE id IN (
            SELECT unnest(factors) FROM store.price
            WHERE date = (SELECT max(date) FROM store.price WHERE date < %(day)s AND extract(isodow FROM date) < 6)
            EXCEPT SELECT unnest(factors) FROM store.price WHERE date >= %(day)s)
        ORDER BY name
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
            FROM (SELECT DISTINCT ON (date) date, instruments[1] IS NOT NULL AS is_open FROM store.snapshot
                  WHERE portfolio = h.name AND date <= %(day)s AND load_id <= %(load)s
                  ORDER BY date DESC, load_id DESC LIMIT 3) last) s
        WHERE days[1] < %(day)s AND days[1] - days[3] < 7 AND days[3] >= %(since)s AND is_open[1]
        """,
        {"day": day, "load": last_load, "since": since},
    )
    return late or {}


def first_day_to_redo(connection: Connection, through: date) -> date | None:
    """The first recent day, not signed off, that was published without an input which has since arrived."""
    day: date | None = one(
        connection,
        """
        WITH published AS (SELECT * FROM store.run WHERE id NOT IN (TABLE store.unpublished))
        SELECT min(n.date) FROM store.notice n JOIN published r ON r.id = n.run_id
        CROSS JOIN LATERAL (
            SELECT min(load_id) FROM (
                SELECT load_id FROM store.snapshot
                WHERE n.finding = 'positions' AND (portfolio, date) = (n.name, n.date)
                UNION ALL
                SELECT load_id FROM store.symbol s JOIN store.price p USING (block)
                WHERE n.finding <> 'positions' AND s.name = n.name AND p.date = n.date AND s.id = ANY (p.factors)) own
            ) arrived (load_id)
        WHERE n.date BETWEEN %(day)s::date - %(days)s AND %(day)s AND n.date > ALL (SELECT through FROM store.signoff)
          AND arrived.load_id > r.last_load
          AND NOT EXISTS (SELECT FROM published later WHERE later.last_load >= arrived.load_id
                          AND later.asked @> n.date AND later.portfolios IS NULL)
        """,
        {"day": through, "days": LATE_DAYS},
    )
    return day
