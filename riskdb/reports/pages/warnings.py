"""The warnings and load notes that bear on a day. The overview, the status and the digest all use these queries."""

from riskdb.market.units import DOUBTS

# Each run records these, and they are counted apart.
ABSENT = "('stale', 'missing', 'positions')"

_PUBLISHED = "FROM runs WHERE status = 'published'"
# The loads since the day before was published: up to this day's run or, for the latest day, until now.
_OF_THE_DAY = f"""load_id > coalesce((
        SELECT max(last_load_id) {_PUBLISHED} AND last_day < %(day)s
          AND run_id < (SELECT min(run_id) {_PUBLISHED} AND last_day >= %(day)s)), 0)
    AND (NOT EXISTS (SELECT {_PUBLISHED} AND last_day > %(day)s)
         OR load_id <= (SELECT min(last_load_id) {_PUBLISHED} AND last_day >= %(day)s))"""

WARNINGS = f"""
    SELECT date, finding, coalesce(factor, portfolio) AS name, message FROM findings f
    WHERE severity = 'warning' AND finding NOT IN {ABSENT} AND (
        date = %(day)s OR {_OF_THE_DAY} OR finding IN {DOUBTS}
        OR finding = 'unlikely_date' AND date > %(day)s
        -- A snapshot's warning stands for as long as the snapshot does.
        OR date < %(day)s AND portfolio IS NOT NULL AND NOT EXISTS (
            SELECT FROM positions p WHERE p.portfolio = f.portfolio AND p.date > f.date AND p.date <= %(day)s))"""

# A note that published figures are out of date is spent once a run has computed them again.
OPEN_NOTES = f"""
    SELECT load_id, loaded_at, note FROM load_notes n WHERE NOT (starts_with(note, 'Published figures') AND EXISTS (
        SELECT {_PUBLISHED} AND last_load_id >= n.load_id
          AND first_day <= substring(note FROM '--from ([0-9-]{{10}})')::date))"""
NOTES = f"{OPEN_NOTES} AND {_OF_THE_DAY}"
