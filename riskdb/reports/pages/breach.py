"""One portfolio's limit breaches of one day, and what people have said of them."""

from datetime import date

from riskdb.reports.blocks import Field, Form, Notice, Page, Subject, Table
from riskdb.reports.pages.attention import ACKNOWLEDGED, BREACHES, LIMITS, UNIT
from riskdb.reports.pages.data import ACKNOWLEDGEMENTS
from riskdb.reports.pages.headline import OWN, below, link_to, outdated_notice
from riskdb.reports.pages.subjects import Absent
from riskdb.store.server.reader import Views


def breaches_shown(views: Views, portfolio: str, day: date) -> str:
    """A digest of a day's breaches, by which a form can tell that they are no longer those that it showed."""
    query = f"""SELECT md5(string_agg(concat(limit_name, ' ', utilisation), ' ' ORDER BY limit_name, utilisation))
                FROM {BREACHES} b WHERE {OWN}"""
    return str(views.value(query, portfolio=portfolio, day=day) or "")


def page(subject: Subject) -> Page:
    breaches = Table(
        subject,
        "breaches",
        "Limits breached",
        f"SELECT {LIMITS}, {ACKNOWLEDGED} AS status FROM {BREACHES} b WHERE {OWN}",
        "utilisation DESC",
        titles=UNIT,
    )
    if not breaches.total:
        raise Absent(
            f'"{subject.portfolio}" is over no limit on {subject.day}', "Its page shows the use of its limits."
        )
    recent = (
        f"SELECT as_of, recorded_at, who, limits, comment FROM ({ACKNOWLEDGEMENTS}) a WHERE portfolio = %(portfolio)s"
    )
    latest = subject.row(f"{recent} AND as_of = %(day)s ORDER BY recorded_at DESC")
    is_open = any(row["status"] == "open" for row in breaches.read(None).rows)
    lead = "A breach is new or larger since it was acknowledged." if latest else "Nobody has acknowledged it yet."
    why = link_to(subject, "change", "See why VaR moved")
    place = [
        Field("name", kind="hidden", value=subject.portfolio),
        Field("date", kind="hidden", value=str(subject.day)),
        Field("shown", kind="hidden", value=breaches_shown(subject.views, subject.portfolio, subject.day)),
    ]
    fields = [[*place, Field("comment", "What is being done about it", "area", is_required=True)]]
    blocks = [
        *outdated_notice(subject),
        Notice(f"Acknowledged by {latest['who']}.", latest["comment"], "good", why)
        if not is_open
        else Notice(lead, "", "warn", why),
        breaches,
        Form("Acknowledge it", "acknowledge", fields, "Record the acknowledgement", right="compliance"),
        Table(subject, "acknowledgements", "Acknowledgements up to this day", recent, "as_of DESC, recorded_at DESC"),
    ]
    return below(subject, "portfolio", f"Limit breach of {subject.portfolio}", blocks)
