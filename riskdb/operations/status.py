"""Whether all is well, for people and for monitoring."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, time
from typing import Any

from riskdb.errors import printable
from riskdb.ingest.refused import waiting_in
from riskdb.operations import alerts, backups
from riskdb.operations.schedule import loaded_holidays, overdue_day
from riskdb.reports.columns import counted, moment
from riskdb.reports.pages import funds
from riskdb.reports.pages.attention import BREACHES, EXCEPTIONS
from riskdb.reports.pages.subjects import last_day
from riskdb.reports.pages.warnings import ABSENT, NOTES, WARNINGS, outdated
from riskdb.settings import Settings
from riskdb.store.server.database import Lock
from riskdb.store.server.reader import Views

EXAMPLES = 3
_COUNTS = f"""SELECT
    (SELECT count(DISTINCT portfolio) FROM failures WHERE as_of = %(day)s) AS failed_portfolios,
    (SELECT count(*) FROM findings WHERE severity = 'blocking') AS blocked_prices,
    (SELECT count(*) FROM findings WHERE date = %(day)s AND finding IN {ABSENT}) AS absent_inputs,
    (SELECT count(*) FROM ({WARNINGS}) w) AS warnings,
    (SELECT count(*) FROM ({NOTES}) n) AS load_notes,
    ARRAY((SELECT message FROM ({WARNINGS}) w ORDER BY date DESC, message LIMIT {EXAMPLES})
          UNION ALL (SELECT note FROM ({NOTES}) n ORDER BY load_id DESC, note LIMIT {EXAMPLES})) AS examples,
    (SELECT count(*) FROM {BREACHES} b WHERE as_of = %(day)s) AS breaches,
    (SELECT count(*) FROM ({funds.FINDINGS}) f) AS fund_findings,
    (SELECT count(*) FROM unmodelled WHERE as_of = %(day)s) AS unmodelled_positions,
    (SELECT count(*) FROM {EXCEPTIONS} e WHERE date > %(day)s::date - 366 AND explanation IS NULL)
        AS unexplained_exceptions"""
_IS_ALIVE = """SELECT true FROM pg_locks l JOIN pg_database d ON d.oid = l.database AND datname = current_database()
               WHERE locktype = 'advisory' AND granted AND classid::bigint << 32 | objid::bigint = %(key)s"""
_GAUGES = {
    "status": "The exit status of riskdb status: 0 well, 1 late or failed, 3 some portfolio failed.",
    "late": "1 if a day that is due is not published.",
    "run_failed": "1 if the latest run failed.",
    "published_day_timestamp_seconds": "Midnight UTC of the last published day.",
    "published_timestamp_seconds": "When a run was last published.",
    "run_duration_seconds": "How long that run took.",
    "backup_timestamp_seconds": "When the last nightly backup was written.",
    "failed_portfolios": "Portfolios with a failure on the last published day.",
    "outdated_portfolios": "Portfolios with published figures that a later change of inputs has made outdated.",
    "blocked_prices": "Values that are kept out of risk.",
    "absent_inputs": "Prices and positions of the last published day that have not arrived.",
    "warnings": "Warnings on the prices and positions behind the last published day, or loaded since.",
    "load_notes": "Notes of the loads since the day before it was published.",
    "refused_files": "Files that the inbox has refused in the last two weeks, and has not loaded since.",
    "breaches": "Limits that are breached on the last published day.",
    "fund_findings": "What the rules of funds ask a person to act on, on the last published day.",
    "unmodelled_positions": "Positions that the official estimates of the last published day leave out.",
    "unexplained_exceptions": "Exceptions of official models at 99% in the last year that nobody has explained.",
    "unsent_alerts": "Alerts that wait to be sent again.",
}


@dataclass(frozen=True)
class Status:
    day: date | None
    due_day: date
    published_at: datetime | None
    seconds: float | None
    # That of the latest run, if it failed.
    failure: str | None
    is_running: bool
    backed_up_at: datetime | None
    unsent_alerts: int
    failed_portfolios: int
    blocked_prices: int
    absent_inputs: int
    breaches: int
    unexplained_exceptions: int
    warnings: int = 0
    load_notes: int = 0
    refused_files: int = 0
    fund_findings: int = 0
    unmodelled_positions: int = 0
    # The text of the latest few warnings and notes.
    examples: Sequence[str] = ()
    outdated_portfolios: int = 0
    # What is outdated, and each setting that is not the one of the last run, in sentences.
    outdated: Sequence[str] = ()

    @property
    def is_late(self) -> bool:
        return (self.day or date.min) < self.due_day

    @property
    def state(self) -> str:
        return (
            "failed" if self.failure else "late" if self.is_late else "incomplete" if self.failed_portfolios else "ok"
        )

    @property
    def exit_status(self) -> int:
        return {"ok": 0, "incomplete": 3}.get(self.state, 1)

    @property
    def lateness(self) -> str:
        last = f"The last published day is {self.day}." if self.day else "Nothing is published yet."
        remedy = "Check that `riskdb serve` is up and that the day's prices have arrived, or run `riskdb eod`."
        return f"{self.due_day} is late. {last} {'A run is in progress.' if self.is_running else remedy}"

    def lines(self) -> Iterator[str]:
        yield self.state.upper()
        if self.failure:
            yield f"{self.failure} Remove the cause, and run it again."
        if self.is_late:
            yield self.lateness
        elif self.published_at:
            yield f"{self.day} is published. The last run ended at {moment(self.published_at)}."
        yield from map(printable, self.outdated)
        for count, noun, where in (
            (self.failed_portfolios, "failed portfolio", "reporting.failures"),
            (self.blocked_prices, "blocked price", "reporting.findings"),
            (self.absent_inputs, "absent input", "reporting.findings"),
            (self.warnings, "data warning", "reporting.findings"),
            (self.load_notes, "load note", "reporting.load_notes"),
            (self.refused_files, "refused file", "the folder refused in the inbox"),
            (self.breaches, "breached limit", "reporting.breaches and reporting.fund_limits"),
            (self.fund_findings, "fund finding", "reporting.findings"),
            (self.unmodelled_positions, "unmodelled position", "reporting.unmodelled"),
            (self.unexplained_exceptions, "unexplained exception", "reporting.unexplained_exceptions"),
            (self.unsent_alerts, "unsent alert", "the folder alerts in the home folder"),
        ):
            if count:
                yield f"{counted(count, noun)}: see {where}."
        yield from (f"- {printable(text)}" for text in dict.fromkeys(self.examples))
        if self.backed_up_at:
            yield f"The last backup is of {moment(self.backed_up_at)}."

    def gauges(self) -> Iterator[tuple[str, str, float]]:
        """The name, meaning and value of each that is known."""
        values: dict[str, Any] = asdict(self) | {
            "status": self.exit_status,
            "late": self.is_late,
            "run_failed": bool(self.failure),
            "published_day_timestamp_seconds": self.day and datetime.combine(self.day, time(), UTC).timestamp(),
            "published_timestamp_seconds": self.published_at and self.published_at.timestamp(),
            "run_duration_seconds": self.seconds,
            "backup_timestamp_seconds": self.backed_up_at and self.backed_up_at.timestamp(),
        }
        yield from (
            (name, meaning, float(values[name])) for name, meaning in _GAUGES.items() if values[name] is not None
        )


def read_status(settings: Settings, views: Views) -> Status:
    day, is_alive = last_day(views), views.value(_IS_ALIVE, key=int(Lock.RUN))
    latest = views.row("SELECT run_id, status, message FROM runs ORDER BY run_id DESC LIMIT 1")
    published = views.row("""SELECT finished_at, extract(epoch FROM finished_at - started_at)::float AS seconds,
                                    settings
                             FROM runs WHERE status = 'published' ORDER BY run_id DESC LIMIT 1""")
    is_unfinished = latest.get("status") == "running"
    cause = "It was stopped before it could publish." if is_unfinished and not is_alive else latest.get("message")
    stale = outdated(views)
    other_settings = [
        f"The setting {name} is {getattr(settings, name)}, and the last run had {value}. "
        "The next run lists the figures that this outdates."
        for name, value in published.get("settings", {}).items()
        if getattr(settings, name) != value
    ]
    return Status(
        day,
        overdue_day(settings, loaded=loaded_holidays(settings, views)),
        published.get("finished_at"),
        published.get("seconds"),
        cause and f"Run {latest['run_id']} failed: {alerts.redacted(settings, cause)}",
        is_unfinished and bool(is_alive),
        backups.last_written(settings),
        len(alerts.unsent(settings)),
        refused_files=len(waiting_in(settings.home / settings.inbox)),
        outdated_portfolios=stale.portfolios,
        outdated=[*(f"{note} See reporting.outdated_figures." for note in stale.notes), *other_settings],
        **views.row(_COUNTS, day=day),
    )
