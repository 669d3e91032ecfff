"""The warnings and load notes that bear on a day, and what is outdated, for the overview, the status and the digest."""

from riskdb.market.units import DOUBTS
from riskdb.outdating.summary import Outdated
from riskdb.regulation.funds import FUND_FINDINGS
from riskdb.regulation.standards import REGIME_FINDINGS
from riskdb.store.figures.outdated import SUMMARY
from riskdb.store.server.reader import Views

# Each run records these, and they are counted apart.
ABSENT = "('stale', 'missing', 'positions')"
# The findings that are about what the rules ask, and not about data.
OF_RULES = (*FUND_FINDINGS, *REGIME_FINDINGS)
OF_REGIMES = f"SELECT portfolio, finding, message FROM findings WHERE date = %(day)s AND finding IN {REGIME_FINDINGS}"

_PUBLISHED = "FROM runs WHERE status = 'published'"
# The loads since the day before was published: up to this day's run or, for the latest day, until now.
_OF_THE_DAY = f"""load_id > coalesce((
        SELECT max(last_load_id) {_PUBLISHED} AND last_day < %(day)s
          AND run_id < (SELECT min(run_id) {_PUBLISHED} AND last_day >= %(day)s)), 0)
    AND (NOT EXISTS (SELECT {_PUBLISHED} AND last_day > %(day)s)
         OR load_id <= (SELECT min(last_load_id) {_PUBLISHED} AND last_day >= %(day)s))"""

WARNINGS = f"""
    SELECT date, finding, coalesce(factor, portfolio) AS name, message, factor IS NOT NULL AS _is_factor
    FROM findings f
    WHERE severity = 'warning' AND finding NOT IN {ABSENT} AND finding NOT IN {OF_RULES} AND (
        date = %(day)s OR {_OF_THE_DAY} OR finding IN {DOUBTS}
        OR finding = 'unlikely_date' AND date > %(day)s
        -- A snapshot's warning stands for as long as the snapshot does.
        OR date < %(day)s AND portfolio IS NOT NULL AND NOT EXISTS (
            SELECT FROM positions p WHERE p.portfolio = f.portfolio AND p.date > f.date AND p.date <= %(day)s))"""

NOTES = f"""SELECT load_id, loaded_at, note FROM load_notes
            WHERE {_OF_THE_DAY} AND load_id NOT IN (SELECT load_id FROM loads WHERE is_withdrawn)"""
OUTDATED = "SELECT portfolio, first_day, last_day, cause FROM outdated_portfolios"


def outdated(views: Views, portfolio: str | None = None) -> Outdated:
    """What is outdated, of one portfolio or of all."""
    return Outdated(
        **views.row(SUMMARY.format("true" if portfolio is None else "portfolio = %(name)s"), name=portfolio)
    )
