"""Whether the run is complete, what needs attention, and where the risk is."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from riskdb.reports.blocks import Block, Fact, Facts, Notice, Page, Subject, Table
from riskdb.reports.columns import counted, moment
from riskdb.reports.pages.funds import coverage_on, findings_table, funds_table, unmodelled_table
from riskdb.reports.pages.subjects import in_words, last_day
from riskdb.reports.pages.warnings import ABSENT, NOTES, OUTDATED, WARNINGS, outdated

# Figures are late once so many weekdays have ended since their day.
LATE_WEEKDAYS = 1

# Each portfolio on the day, in the order of the tree: `_path` sorts siblings by their risk.
TREE = """
    WITH RECURSIVE node AS MATERIALIZED (
        SELECT portfolio, parent, c.model, c.as_of, -coalesce(c.var_10d, 'Infinity') AS place
        FROM portfolios p LEFT JOIN (SELECT * FROM official_models WHERE as_of = %(day)s) c USING (portfolio)
        WHERE daterange(effective_from, effective_to, '[]') @> %(day)s::date),
    ranked AS (
        SELECT *, row_number() OVER (ORDER BY as_of IS NULL, place, portfolio) AS number FROM node),
    tree AS (
        SELECT portfolio, model, as_of, ARRAY[number] AS path FROM ranked
        WHERE parent IS NULL OR parent NOT IN (SELECT portfolio FROM node)
        UNION ALL
        SELECT r.portfolio, r.model, r.as_of, path || number FROM ranked r JOIN tree t ON r.parent = t.portfolio)
    SELECT portfolio, path AS _path, cardinality(path) - 1 AS _depth, coalesce(as_of, ({own_day})) AS _day,
           coalesce(model, (SELECT model FROM official_models c
                            WHERE c.portfolio = t.portfolio AND c.as_of = ({own_day})),
                    (SELECT min(model) FROM traffic_light l WHERE l.portfolio = t.portfolio
                     AND l.as_of = ({own_day}) AND EXISTS (SELECT FROM external_var x
                                                           WHERE (x.portfolio, x.model) = (l.portfolio, l.model))))
               AS _model
    FROM tree t""".format(
    # On its holiday a portfolio shows its last figures, but never in place of ones that failed.
    own_day="""SELECT max(as_of) FROM traffic_light l
               WHERE l.portfolio = t.portfolio AND l.as_of BETWEEN %(day)s::date - 7 AND %(day)s
                 AND l.as_of >= (SELECT coalesce(max(f.as_of), '-infinity') FROM failures f
                                 WHERE f.portfolio = t.portfolio AND f.as_of BETWEEN %(day)s::date - 7 AND %(day)s)"""
)
OFFICIAL_VAR = """(
    SELECT as_of, portfolio, model, currency, var_1d FROM estimates WHERE confidence = 0.99 AND is_official
    UNION ALL SELECT as_of, portfolio, model, currency, var_1d FROM external_var WHERE confidence = 0.99)"""
EXCEPTIONS = "(SELECT * FROM exceptions WHERE is_official AND confidence = 0.99)"
# A regime without capital has no multiplier, and so no zone that matters.
ZONE = "CASE WHEN multiplier IS NOT NULL THEN zone END"
OF_CAPITAL = "zone", "multiplier", "charge"
SUMMARY = """(
    SELECT summary FROM exception_analysis a WHERE (a.portfolio, a.date, a.model, a.confidence, a.basis)
                                                 = (e.portfolio, e.date, e.model, e.confidence, e.basis)) AS summary"""
# The loaded limits that are breached, and those of funds' regimes, whose figures are percentages.
BREACHES = """(
    SELECT as_of, portfolio, measure, stress, currency, used, limit_amount, utilisation FROM breaches
    UNION ALL
    SELECT as_of, portfolio, regime || ' VaR', NULL,
           CASE WHEN benchmark IS NULL THEN '%% of net assets' ELSE '%% of the benchmark' END,
           coalesce(100 * ratio, var_percent), coalesce(100 * limit_ratio, limit_percent), utilisation
    FROM fund_limits WHERE is_breach)"""
LIMITS = f"coalesce(stress, measure) AS measure, currency, used, limit_amount, utilisation, {coverage_on('as_of')}"


def of_node(column: str, view: str) -> str:
    """A subquery, and not a join, so that it is run only for the rows that are shown."""
    return f"(SELECT {column} FROM {view} v WHERE (v.portfolio, v.as_of, v.model) = (t.portfolio, _day, _model))"


def tree(subject: Subject) -> Table:
    var = of_node("var_1d", OFFICIAL_VAR)
    query = f"""
        SELECT portfolio, _path, _depth, {of_node("currency", OFFICIAL_VAR)} AS currency, {var} AS var_1d,
               {var} / nullif((SELECT var_1d FROM {OFFICIAL_VAR} v WHERE v.portfolio = t.portfolio AND v.as_of < _day
                               AND v.as_of > _day - 15 ORDER BY as_of DESC, model = _model DESC LIMIT 1),
                               0) - 1 AS change,
               {coverage_on("_day")}, utilisation, {of_node("exceptions_counted", "traffic_light")} AS exceptions,
               {of_node(ZONE, "traffic_light")} AS zone, {of_node("charge", "capital")} AS charge,
               CASE WHEN portfolio IN (SELECT portfolio FROM failures WHERE as_of = %(day)s) THEN 'failed'
                    WHEN portfolio IN (SELECT portfolio FROM outdated_figures WHERE as_of = %(day)s) THEN 'outdated'
                    WHEN is_breach THEN 'breach' WHEN _model IS NULL THEN 'no figure'
                    WHEN _day < %(day)s THEN 'as of ' || _day END AS remark
        FROM ({TREE}) t LEFT JOIN (
            SELECT portfolio, max(utilisation) AS utilisation, bool_or(is_breach) AS is_breach
            FROM (SELECT as_of, portfolio, utilisation, is_breach FROM limit_use
                  UNION ALL SELECT as_of, portfolio, utilisation, is_breach FROM fund_limits) every_limit
            WHERE as_of = %(day)s GROUP BY 1) limits USING (portfolio)"""
    note = "Official VaR at 99%, its change on the day before, the most used limit, and exceptions in 250 days."
    counter = "SELECT FROM portfolios WHERE daterange(effective_from, effective_to, '[]') @> %(day)s::date"
    return Table(
        subject,
        "portfolios",
        "Portfolios",
        query,
        "_path",
        "There are none.",
        note,
        25,
        counter=counter,
        sparse=OF_CAPITAL,
    )


def publication(subject: Subject) -> Iterator[Notice]:
    """Whether the day is complete, and whether it or any other is outdated."""
    day = subject.row(f"""
        SELECT count(DISTINCT portfolio) AS failed,
               coalesce((SELECT max(run_id) FROM official_models WHERE as_of = %(day)s), max(run_id),
                        (SELECT max(run_id) FROM traffic_light WHERE as_of = %(day)s)) AS run_id,
               (SELECT date FROM prices ORDER BY date DESC LIMIT 1) AS prices,
               (SELECT max(loaded_at) FROM loads) AS loaded,
               (SELECT count(*) FROM findings WHERE date = %(day)s AND finding IN {ABSENT}) AS gaps,
               (SELECT max(through) >= %(day)s FROM signoffs) AS is_signed, now()
        FROM failures WHERE as_of = %(day)s""")
    run = subject.row("SELECT finished_at FROM runs WHERE run_id = %(run)s", run=day["run_id"])
    text = f"Run {day['run_id']} published this day at {moment(run['finished_at'])}."
    if day["is_signed"]:
        text += " It is signed off."
    if day["prices"]:
        text += f" Prices reach {day['prices']}, and the last load was {_ago(day['loaded'], day['now'])}."
    if day["gaps"]:
        text += f" {counted(day['gaps'], 'input')} had not arrived; see the data findings."
    stale = outdated(subject.views)
    is_stale = stale and subject.row("SELECT true FROM outdated_figures WHERE as_of = %(day)s LIMIT 1")
    if is_stale:
        yield Notice("Outdated.", f"{stale} {text}", "bad")
    if day["failed"]:
        yield Notice("Incomplete.", f"{counted(day['failed'], 'portfolio')} failed. {text}", "bad")
    elif not is_stale:
        yield Notice(
            "Complete, on some older data." if day["gaps"] else "Complete.", text, "warn" if day["gaps"] else "good"
        )
    if stale and not is_stale:
        yield Notice("Other days are outdated.", str(stale), "warn")


def status(subject: Subject) -> Iterator[Notice]:
    yield from publication(subject)
    if subject.day == last_day(subject.views):
        now = subject.row("SELECT now()")["now"]
        if (missed := int(np.busday_count(np.datetime64(subject.day) + 1, now.date()))) >= LATE_WEEKDAYS:
            yield Notice("These figures are old.", f"{counted(missed, 'weekday')} since then have none.", "warn")
        latest = subject.row("SELECT run_id, status, started_at, message FROM runs ORDER BY run_id DESC LIMIT 1")
        if latest["status"] == "failed":
            yield Notice(f"Run {latest['run_id']} failed.", latest["message"], "bad")
        elif latest["status"] == "running":
            yield Notice(
                f"Run {latest['run_id']} has not finished.",
                f"It began {_ago(latest['started_at'], now)}.",
                "warn",
            )


def _ago(then: datetime, now: datetime) -> str:
    minutes = int(now.timestamp() - then.timestamp()) // 60
    size, unit = (1440, "day") if minutes >= 2880 else (60, "hour") if minutes >= 120 else (1, "minute")
    return f"{counted(minutes // size, unit)} ago"


def outdated_table(subject: Subject, empty: str = "", size: int = 10) -> Table:
    return Table(subject, "outdated", "Outdated figures", OUTDATED, "first_day, portfolio, cause", empty, size=size)


def attention(subject: Subject) -> tuple[Facts, list[Table], Table]:
    """The counts; the tables that cannot wait; and the unexplained exceptions."""
    failures = "SELECT portfolio, model, reason FROM failures WHERE as_of = %(day)s"
    breaches = f"SELECT portfolio, {LIMITS} FROM {BREACHES} b WHERE as_of = %(day)s"
    blocked = "SELECT date, factor, message FROM findings WHERE severity = 'blocking' AND date <= %(day)s"
    exceptions = f"""SELECT date AS exception_date, portfolio, -pnl AS loss, var_1d, {coverage_on("as_of")},
                            currency, basis, {SUMMARY}
                     FROM {EXCEPTIONS} e WHERE"""
    urgent = [
        Table(subject, "failures", "Failures", failures, "portfolio, model", size=5),
        Table(subject, "breaches", "Limit breaches", breaches, "utilisation DESC, portfolio", size=5),
        Table(subject, "blocked", "Blocked prices", blocked, "date DESC, factor", size=5),
        Table(subject, "new", "New exceptions", f"{exceptions} date = %(day)s", "loss DESC, portfolio, basis", size=5),
        Table(subject, "warnings", "Data warnings", WARNINGS, "date DESC, name, finding", size=5),
        Table(subject, "notes", "Load notes", NOTES, "load_id DESC, note", size=5),
    ]
    unexplained = Table(
        subject,
        "unexplained",
        "Unexplained exceptions",
        f"{exceptions} date BETWEEN %(day)s::date - 365 AND %(day)s AND explanation IS NULL",
        "exception_date DESC, portfolio, basis",
        note="Of official models at 99%, in the last twelve months.",
    )
    facts = [
        Fact(table.title, f"{table.total:,}", "", tone if table.total else "plain", table.key if table.total else "")
        for table, tone in zip(
            [*urgent, unexplained], ("bad", "bad", "bad", "bad", "warn", "warn", "warn"), strict=True
        )
    ]
    of_funds = [findings_table(subject), unmodelled_table(subject)]
    return Facts(facts), [outdated_table(subject, size=5), *urgent[:2], *of_funds, *urgent[2:]], unexplained


def blocks(subject: Subject) -> list[Block]:
    counts, urgent, unexplained = attention(subject)
    return [*status(subject), counts, *urgent, funds_table(subject), tree(subject), unexplained]


def page(subject: Subject) -> Page:
    return Page("Overview", in_words(subject.day), blocks(subject))
