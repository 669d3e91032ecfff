"""Whether a day is complete, and what in it needs a person."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from riskdb.reports.blocks import Fact, Facts, Notice, Subject, Table
from riskdb.reports.columns import counted, moment
from riskdb.reports.pages.funds import coverage_on, findings_table, unmodelled_table
from riskdb.reports.pages.subjects import last_day
from riskdb.reports.pages.warnings import ABSENT, NOTES, OF_REGIMES, OUTDATED, WARNINGS, outdated
from riskdb.reports.words import without_commands

# Figures are late once so many weekdays have ended since their day.
LATE_WEEKDAYS = 1
EXCEPTIONS = "(SELECT * FROM exceptions WHERE is_official AND confidence = 0.99)"
SUMMARY = """(
    SELECT summary FROM exception_analysis a WHERE (a.portfolio, a.date, a.model, a.confidence, a.basis)
                                                 = (e.portfolio, e.date, e.model, e.confidence, e.basis)) AS summary"""
# The loaded limits that are breached, and those of funds' regimes, whose figures are percentages.
BREACHES = """(
    SELECT as_of, portfolio, measure, stress, currency, used, limit_amount, utilisation, confidence, factor, curve,
           risk_class, limit_name
    FROM breaches
    UNION ALL
    SELECT as_of, portfolio, regime || ' VaR', NULL,
           CASE WHEN benchmark IS NULL THEN '%% of net assets' ELSE '%% of the benchmark' END,
           coalesce(100 * ratio, var_percent), coalesce(100 * limit_ratio, limit_percent), utilisation,
           NULL, NULL, NULL, NULL, regime || ' VaR'
    FROM fund_limits WHERE is_breach)"""
LIMIT = """coalesce(stress, measure) AS measure, stress AS _stress,
           coalesce(factor, curve, risk_class) AS _target, confidence AS _confidence"""
LIMITS = f"{LIMIT}, currency, used, limit_amount, utilisation, {coverage_on('as_of')}"
UNIT = {"currency": "Unit"}
ACKNOWLEDGED = """
    CASE WHEN EXISTS (
        SELECT FROM (SELECT portfolio AS whose, as_of AS day, unnest(limits) AS name, unnest(utilisations) AS seen
                     FROM acknowledgements) a
        WHERE (whose, day, name) = (portfolio, as_of, limit_name) AND utilisation <= seen * (1 + 1e-9))
    THEN 'acknowledged' ELSE 'open' END"""
# A portfolio's models mostly fail for one reason, which is then said once.
FAILURES = """SELECT as_of, portfolio, string_agg(coalesce(model, 'P&L'), ', ' ORDER BY model) AS model, reason
              FROM failures GROUP BY as_of, portfolio, reason"""
_WARNINGS = f"""{WARNINGS} UNION ALL
    SELECT date, finding, coalesce(factor, portfolio), message, factor IS NOT NULL FROM findings
    WHERE date = %(day)s AND finding IN {ABSENT}"""
BLOCKED = "SELECT date, factor, message FROM findings WHERE severity = 'blocking' AND date <= %(day)s"


def publication(subject: Subject) -> Iterator[Notice]:
    """Whether the day is complete, and whether it or any other is outdated."""
    day = subject.row(f"""
        SELECT count(DISTINCT portfolio) AS failed,
               coalesce((SELECT max(run_id) FROM official_models WHERE as_of = %(day)s), max(run_id),
                        (SELECT max(run_id) FROM traffic_light WHERE as_of = %(day)s),
                        (SELECT max(run_id) FROM standardised_totals WHERE as_of = %(day)s)) AS run_id,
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
        text += f" {counted(day['gaps'], 'input')} had not arrived; see the day's data warnings."
    stale = outdated(subject.views)
    is_stale = stale and subject.row("SELECT true FROM outdated_figures WHERE as_of = %(day)s LIMIT 1")
    if is_stale:
        yield Notice("Outdated.", f"{stale.fact} {text}", "bad")
    if day["failed"]:
        yield Notice("Incomplete.", f"{counted(day['failed'], 'portfolio')} failed. {text}", "bad")
    elif not is_stale:
        yield Notice(
            "Complete, on some older data." if day["gaps"] else "Complete.", text, "warn" if day["gaps"] else "good"
        )
    if stale and not is_stale:
        yield Notice("Other days are outdated.", stale.fact, "warn")


def status(subject: Subject) -> Iterator[Notice]:
    yield from publication(subject)
    if subject.day == last_day(subject.views):
        now = subject.row("SELECT now()")["now"]
        if (missed := int(np.busday_count(np.datetime64(subject.day) + 1, now.date()))) >= LATE_WEEKDAYS:
            yield Notice(
                "These figures are old.", f"There are none for the {counted(missed, 'weekday')} since.", "warn"
            )
        latest = subject.row("SELECT run_id, status, started_at, message FROM runs ORDER BY run_id DESC LIMIT 1")
        if latest["status"] == "failed":
            yield Notice(f"Run {latest['run_id']} failed.", without_commands(latest["message"]), "bad")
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
    failures = f"SELECT portfolio, model, reason FROM ({FAILURES}) f WHERE as_of = %(day)s"
    failed = "SELECT DISTINCT portfolio FROM failures WHERE as_of = %(day)s"
    breaches = f"SELECT portfolio, {LIMITS}, {ACKNOWLEDGED} AS acknowledged FROM {BREACHES} b WHERE as_of = %(day)s"
    exceptions = f"""SELECT date AS exception_date, portfolio, -pnl AS loss, var_1d, {coverage_on("as_of")},
                            currency, basis, {SUMMARY}
                     FROM {EXCEPTIONS} e WHERE"""
    urgent = [
        Table(
            subject,
            "failures",
            "Failed portfolios",
            failures,
            "portfolio, model",
            note="Where the official model failed, no limit is tested.",
            size=5,
            titles={"model": "Models"},
        ),
        Table(subject, "breaches", "Limit breaches", breaches, "utilisation DESC, portfolio", size=5, titles=UNIT),
        Table(subject, "blocked", "Blocked prices", BLOCKED, "date DESC, factor", size=5),
        Table(subject, "new", "New exceptions", f"{exceptions} date = %(day)s", "loss DESC, portfolio, basis", size=5),
        Table(subject, "warnings", "Data warnings", _WARNINGS, "date DESC, name, finding", size=5),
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
    counts = [
        subject.row(f"SELECT count(*) FROM ({failed}) f")["count"],
        *(own.total for own in [*urgent[1:], unexplained]),
    ]
    facts = [
        Fact(table.title, f"{count:,}", "", tone if count else "plain", table.key if count else "")
        for table, count, tone in zip([*urgent, unexplained], counts, ["bad"] * 4 + ["warn"] * 3, strict=True)
    ]
    of_regimes = Table(
        subject, "regimes", "Findings on models and stress periods", OF_REGIMES, "portfolio, finding", size=5
    )
    of_rules = [findings_table(subject), of_regimes, unmodelled_table(subject)]
    return Facts(facts), [outdated_table(subject, size=5), *urgent[:2], *of_rules, *urgent[2:]], unexplained
