"""Signing off: what is still open on the days that would be closed, and then the form that closes them."""

from riskdb.reports.blocks import Block, Fact, Facts, Field, Form, Notice, Page, Subject, Table
from riskdb.reports.columns import counted
from riskdb.reports.pages.attention import BLOCKED, FAILURES
from riskdb.reports.pages.data import SIGNOFFS
from riskdb.reports.pages.subjects import long_date
from riskdb.reports.pages.warnings import OUTDATED
from riskdb.store.server.reader import Views

_CLOSING = "<= %(day)s AND {} > coalesce(%(closed)s::date, '-infinity')"
_OPEN = {
    "unexplained": (
        "Unexplained exceptions",
        f"""SELECT date AS exception_date, portfolio, basis, currency, -pnl AS loss, var_1d FROM unexplained_exceptions
            WHERE date {_CLOSING.format("date")}""",
    ),
    "breaches": (
        "Unacknowledged breaches",
        f"""SELECT as_of, portfolio, limit_name AS measure, utilisation, 'open' AS acknowledged, as_of AS _day
            FROM unacknowledged_breaches WHERE as_of {_CLOSING.format("as_of")}""",
    ),
    "failures": ("Failed days of portfolios", f"SELECT * FROM ({FAILURES}) f WHERE as_of {_CLOSING.format('as_of')}"),
    "blocked": ("Blocked prices", BLOCKED),
    "outdated": ("Outdated figures", f"{OUTDATED} WHERE first_day <= %(day)s"),
}


def state_of(views: Views) -> str:
    """It changes with every run and load, so a form can tell that what it showed is no longer so."""
    query = """SELECT concat((SELECT max(run_id) FROM runs WHERE status = 'published'), ' ',
                             (SELECT max(id) FROM inputs.load))"""
    return str(views.value(query))


def page(subject: Subject) -> Page:
    closed = subject.row("SELECT max(through) AS day FROM signoffs")["day"]
    signoffs = Table(subject, "signoffs", "Sign-offs", SIGNOFFS, "through DESC")
    if closed and closed >= subject.day:
        notice = Notice("This day is signed off.", f"The days through {closed} are closed.", "good")
        return Page("Sign-off", long_date(subject.day), [notice, signoffs])
    tables = [
        Table(subject, key, title, query, "1 DESC, 2", size=5, parameters={"closed": closed})
        for key, (title, query) in _OPEN.items()
    ]
    facts = [
        Fact(own.title, f"{own.total:,}", "", "warn" if own.total else "plain", own.key if own.total else "")
        for own in tables
    ]
    days = f"the days after {closed}, through {subject.day}" if closed else f"every day through {subject.day}"
    if count := sum(own.total for own in tables):
        notice = Notice(
            f"{counted(count, 'item')} still open.", f"Signing off closes {days}, with these as they are.", "warn"
        )
    else:
        notice = Notice("Nothing is open.", f"Signing off closes {days}.", "good")
    fields = [
        Field("date", kind="hidden", value=str(subject.day)),
        Field("state", kind="hidden", value=state_of(subject.views)),
    ]
    note = "It cannot be undone. A figure of a closed day can then change only by a restatement, which needs a reason."
    form = Form("Confirm", "signoff", [fields], f"Sign off through {subject.day}", note, "compliance")
    blocks: list[Block] = [notice, Facts(facts), *tables, form, signoffs]
    return Page("Sign-off", long_date(subject.day), blocks)
