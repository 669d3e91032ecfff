"""What needs a person, of all that has been published since the last digest."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from riskdb.operations import alerts
from riskdb.regulation.funds import FUND_FINDINGS
from riskdb.regulation.standards import REGIME_FINDINGS
from riskdb.reports.columns import counted, money
from riskdb.reports.pages.attention import EXCEPTIONS
from riskdb.reports.pages.subjects import last_day
from riskdb.reports.pages.warnings import OF_RULES, outdated
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import Row, Views, open_views, reading_url

EXAMPLES = 5
# A fund's finding may have a deadline, so hardly any is left out.
MOST_OF_FUNDS = 100
# Of a backfill, only so many days are news.
RECENT_DAYS = 14


class Topic(NamedTuple):
    """`line` is filled from a row of the query, which has the latest first."""

    noun: str
    query: str
    line: str
    remedy: str
    examples: int = EXAMPLES


_RECENT = f"> %(day)s::date - {RECENT_DAYS}"
_NEW = "run_id > %(run)s"


def _new_findings(names: Sequence[str]) -> str:
    """A finding stands on each of its days, and is news only where its words are new."""
    return f"""SELECT DISTINCT ON (portfolio, finding) date AS day, message FROM findings f
               WHERE {_NEW} AND date {_RECENT} AND finding IN {names} AND NOT EXISTS (
                   SELECT FROM findings told WHERE told.run_id <= %(run)s AND told.date {_RECENT} - 7
                      AND told.finding IN {names} AND told.message = f.message)
               ORDER BY portfolio, finding, date DESC"""


TOPICS = (
    Topic(
        "failed portfolio",
        f"""SELECT DISTINCT ON (portfolio) portfolio, as_of AS day, reason FROM failures
            WHERE {_NEW} AND as_of {_RECENT} ORDER BY portfolio, as_of DESC, model DESC""",
        "{portfolio}, {day}: {reason}",
        "They have no figures for that day. Do as the reason says, then `riskdb run`.",
    ),
    Topic(
        "correction",
        f"""SELECT finished_at AS day, run_id, array_to_string(changes, E'\\n  ') AS changes
            FROM runs WHERE {_NEW} AND cardinality(changes) > 0""",
        "Run {run_id} computed published days again.\n  {changes}",
        "reporting.revisions has each VaR that changed, and reporting.restatements all that changed on closed days.",
    ),
    Topic(
        "absent input",
        f"""SELECT date AS day, message FROM findings
            WHERE {_NEW} AND date {_RECENT} AND finding NOT IN {OF_RULES}""",
        "{message}",
        "The day is published on older data. Load what is absent, and the next scheduled run computes it again.",
    ),
    Topic(
        "blocked price",
        "SELECT date AS day, message FROM findings WHERE severity = 'blocking' AND load_id > %(load)s",
        "{message}",
        "Load a correction, or clear a true value with `riskdb accept`; then `riskdb run --outdated`.",
    ),
    Topic(
        "data warning",
        "SELECT date AS day, message FROM findings WHERE severity = 'warning' AND load_id > %(load)s",
        "{message}",
        "The data is used as it is. Load a correction, or clear a warning on positions or units with `riskdb accept`.",
    ),
    Topic(
        "load note",
        # The same columns are left out of the same export each day, which is news only once.
        """SELECT loaded_at AS day, load_id, note FROM load_notes n WHERE load_id > %(load)s AND NOT EXISTS (
                SELECT FROM load_notes told WHERE told.load_id <= %(load)s AND position(' not used' IN n.note) > 0
                  AND split_part(told.note, ': ', 3) = nullif(split_part(n.note, ': ', 3), ''))""",
        "Load {load_id}: {note}",
        "reporting.load_notes has them all.",
    ),
    Topic(
        "breached limit",
        f"""SELECT as_of AS day, portfolio, limit_name AS measure, currency, used, limit_amount
            FROM breaches WHERE as_of {_RECENT} AND (as_of, portfolio) IN (
                SELECT as_of, portfolio FROM estimates WHERE {_NEW} AND as_of {_RECENT})""",
        "{portfolio}, {day}: {measure} is {currency} {used}, against a limit of {limit_amount}.",
        "Tell the desk and the owner of the limit, and acknowledge the breach on the dashboard.",
    ),
    Topic(
        "fund finding",
        _new_findings(FUND_FINDINGS),
        "{day}: {message}",
        "reporting.fund_limits has each day's figures. Tell the fund's risk manager.",
        MOST_OF_FUNDS,
    ),
    Topic("regime finding", _new_findings(REGIME_FINDINGS), "{day}: {message}", "Tell compliance."),
    Topic(
        "unclassified position",
        f"""SELECT DISTINCT ON (instrument) as_of AS day, instrument, assumed FROM standardised_unclassified
            WHERE {_NEW} AND as_of {_RECENT} AND instrument NOT IN (
                SELECT instrument FROM standardised_unclassified WHERE run_id <= %(run)s AND as_of {_RECENT} - 7)
            ORDER BY instrument, as_of DESC""",
        "{day}: {instrument} {assumed}.",
        "The standardised charge may be too high. Load their rows in an issuers file.",
    ),
    Topic(
        "unmodelled position",
        f"""SELECT DISTINCT ON (portfolio, instrument) as_of AS day, portfolio, currency, value, reason
            FROM unmodelled u WHERE {_NEW} AND as_of {_RECENT} AND NOT EXISTS (
                SELECT FROM unmodelled told WHERE told.run_id <= %(run)s AND told.as_of {_RECENT} - 7
                   AND (told.portfolio, told.instrument) = (u.portfolio, u.instrument))
            ORDER BY portfolio, instrument, as_of DESC""",
        "{portfolio}, {day}: a position of {currency} {value} is left out, since {reason}",
        "reporting.estimates has the coverage of each VaR.",
    ),
    Topic(
        "new exception",
        f"""SELECT date AS day, portfolio, basis, currency, -pnl AS loss, var_1d FROM {EXCEPTIONS} e
            WHERE {_NEW} AND date {_RECENT} AND explanation IS NULL""",
        "{portfolio}, {day}: a {basis} loss of {currency} {loss}, against a VaR of {var_1d}.",
        "Read the analysis on the dashboard, and record the cause with `riskdb explain`.",
    ),
    Topic(
        "zone change",
        f"""SELECT * FROM (
                SELECT as_of AS day, portfolio, run_id, zone, exceptions_counted,
                       lag(zone) OVER (PARTITION BY portfolio, model ORDER BY as_of) AS before, model
                FROM traffic_light WHERE as_of {_RECENT} - 7) l
            WHERE {_NEW} AND zone <> before AND day {_RECENT} AND (day, portfolio, model) IN (
                SELECT as_of, portfolio, model FROM capital WHERE as_of {_RECENT} AND multiplier > 0 UNION ALL
                SELECT as_of, portfolio, model FROM external_var WHERE as_of {_RECENT})""",
        "{portfolio}, {day}: from {before} to {zone}, with {exceptions_counted} exceptions.",
        "The multiplier may change. Tell compliance.",
    ),
)


def queue_digest(settings: Settings, errors: Sequence[str]) -> str:
    """Queue one alert if there is anything to say, and return its text. `errors` are those of feeds, files and chores.

    Runs that ended without a digest, or were made by hand, are in the next one."""
    with alerts.memory(settings) as said, open_views(reading_url(database_url(settings))) as views:
        now = views.row("""SELECT coalesce(max(run_id), 0) AS run, (SELECT coalesce(max(load_id), 0) FROM loads) AS load
                           FROM runs WHERE status = 'published'""")
        day = last_day(views)
        # A restored database may be behind what was said.
        told = {name: min(said.get(name, 0), number) for name, number in now.items()}
        news = dict(filter(None, (_news(views, topic, day=day, **told) for topic in TOPICS)))
        if stale := outdated(views):
            news[counted(stale.portfolios, "outdated portfolio")] = (
                f"- {stale}\nreporting.outdated_figures lists the days."
            )
        if errors:
            news[counted(len(errors), "error")] = _listed(errors[:EXAMPLES], len(errors))
        text = "\n\n".join(f"{heading}:\n{lines}" for heading, lines in news.items())
        if news:
            alerts.queue(settings, said, f"{day}: {', '.join(news)}", text, f"{date.today()} {now} {text}")
        said.update(now)
    return text


def _news(views: Views, topic: Topic, **parameters: Any) -> tuple[str, str] | None:
    query = f"SELECT *, count(*) OVER () FROM ({topic.query}) t ORDER BY day DESC, t LIMIT {topic.examples}"
    if not (rows := views.rows(query, **parameters)):
        return None
    lines = _listed([topic.line.format_map(_worded(row)) for row in rows], rows[0]["count"])
    return counted(rows[0]["count"], topic.noun), f"{lines}\n{topic.remedy}"


def _worded(row: Row) -> Row:
    return {name: money(value) if isinstance(value, float | None) else value for name, value in row.items()}


def _listed(lines: Sequence[str], total: int) -> str:
    more = [f"and {total - len(lines):,} more"] if total > len(lines) else []
    return "\n".join(f"- {line}" for line in (*lines, *more))
