"""What a person who is signed in can record. Each action connects as that person, so the database decides."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from riskdb.errors import RiskdbError
from riskdb.reports.blocks import Link
from riskdb.reports.pages.breach import breaches_shown
from riskdb.reports.pages.factor import ACCEPTABLE
from riskdb.reports.pages.signoff import state_of
from riskdb.reports.pages.subjects import read_date
from riskdb.settings import Settings
from riskdb.store.figures import compliance
from riskdb.store.server.reader import Views


class Posted(NamedTuple):
    """A form's `fields`, and who posted it. The `url` is that person's."""

    fields: Mapping[str, str]
    who: str
    url: str
    settings: Settings
    views: Views


class Action(NamedTuple):
    """`back` gives the page of the form, from its fields. `role` is the one that the database asks for."""

    record: Callable[[Posted], object]
    back: Callable[[Mapping[str, str]], Link]
    role: str


def _explain(posted: Posted) -> None:
    fields = posted.fields
    day = read_date(fields["date"])
    compliance.explain(posted.url, day, fields["name"], fields["category"], fields["text"].strip(), posted.who)


def _acknowledge(posted: Posted) -> None:
    fields, day = posted.fields, read_date(posted.fields["date"])
    if (now := breaches_shown(posted.views, fields["name"], day)) and fields["shown"] != now:
        raise RiskdbError("The breaches have changed since the page was shown. Look at them again.")
    compliance.acknowledge(posted.url, day, fields["name"], fields["comment"].strip(), posted.who)


def _accept(posted: Posted) -> None:
    from riskdb.ingest.accept import accept

    name, reason = posted.fields["factor"], posted.fields["reason"].strip()
    shown = {f"{row['date']} {row['load_id']}": row["date"] for row in posted.views.rows(ACCEPTABLE, factor=name)}
    if not reason:
        raise RiskdbError("Say how you know that the value is right.")
    if (day := shown.get(posted.fields["value"])) is None:
        raise RiskdbError("That value has been corrected or accepted since the page was shown. Look at it again.")
    accept(replace(posted.settings, database_url=posted.url), name, day, day, reason, posted.who)


def _sign_off(posted: Posted) -> None:
    if posted.fields["state"] != state_of(posted.views):
        raise RiskdbError("There has been a run or a load since the page was shown. Look again at what is open.")
    compliance.sign_off(posted.url, read_date(posted.fields["date"]), posted.who)


def _page(path: str, *kept: str) -> Callable[[Mapping[str, str]], Link]:
    return lambda fields: Link("Go back", path, {name: fields[name] for name in kept})


ACTIONS = {
    "explain": Action(_explain, _page("exception", "name", "date"), "compliance"),
    "acknowledge": Action(_acknowledge, _page("breach", "name", "date"), "compliance"),
    "accept": Action(_accept, _page("factor", "factor"), "operator"),
    "signoff": Action(_sign_off, _page("signoff", "date"), "compliance"),
}
