"""Answering a request for a page, or for one of its tables as CSV."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import HTMLResponse

from riskdb.reports.blocks import Compute, Link, Notice, Page, Subject, Table
from riskdb.reports.columns import COLUMNS
from riskdb.reports.pages import (
    breach,
    data,
    exception,
    factor,
    models,
    overview,
    portfolio,
    search,
    signoff,
    standardised,
    stresses,
)
from riskdb.reports.pages.details import change, holdings, pnl, position, scenarios, sensitivities, whatif
from riskdb.reports.pages.subjects import Absent, check_portfolio, last_day, published_day, read_date
from riskdb.reports.pages.tree import tree
from riskdb.reports.rendering import Address, as_screen
from riskdb.reports.tables import write_csv
from riskdb.store.server.reader import Views

_OF_A_PORTFOLIO: dict[str, Callable[[Subject], Page]] = {
    "portfolio": portfolio.page,
    "holdings": holdings.page,
    "position": position.page,
    "sensitivities": sensitivities.page,
    "change": change.page,
    "pnl": pnl.page,
    "scenarios": scenarios.page,
    "scenario": scenarios.page_of_one,
    "whatif": whatif.page,
    "models": models.page,
    "standardised": standardised.page,
    "exception": exception.page,
    "breach": breach.page,
}
PAGES = _OF_A_PORTFOLIO | {"": overview.page, "stresses": stresses.page, "search": search.page, "signoff": signoff.page}
PAGES |= {"data": data.page, "factor": factor.page}


def screen(page: Page, address: Address, status: int = 200) -> Response:
    return HTMLResponse(as_screen(page, address), status)


def apology(address: Address, lead: str, remedy: str, status: int, link: Link | None = None) -> Response:
    page = Page(lead, "", [Notice("", remedy, "plain" if status in (200, 404) else "bad", link)])
    return screen(page, replace(address, query={}), status)


def answer(views: Views, compute: Compute, address: Address) -> Response:
    path, years, name = address.path, address.query.get("years", ""), address.query.get("name", "")
    asked = read_date(address.query["date"]) if "date" in address.query else None
    is_of_portfolio = path in _OF_A_PORTFOLIO or bool(path == "factor" and name)
    # The pages of the inputs go beyond the last day that is published.
    day = (asked or date.max) if path in ("data", "factor") and not is_of_portfolio else published_day(views, asked)
    subject = Subject(
        views, compute, day, "", int(years) if re.fullmatch("[1-9][0-9]?|100", years) else 1, address.query
    )
    if is_of_portfolio:
        name = name or tree(subject).read(1).rows[0]["portfolio"]
        check_portfolio(views, name)
        subject = replace(subject, portfolio=name, day=asked if asked and path == "exception" else subject.day)
    page = PAGES[path](subject)
    if "download" in address.query:
        return _download(page, subject, address)
    if asked and asked != subject.day:
        notice = Notice(f"Nothing is published for {asked}.", f"This is the last day before it, {subject.day}.", "warn")
        page = page._replace(blocks=[notice, *page.blocks])
    shown = last_day(views) if subject.day == date.max else subject.day
    return HTMLResponse(as_screen(page, address, shown, subject.portfolio))


def _download(page: Page, subject: Subject, address: Address) -> Response:
    for table in page.blocks:
        if isinstance(table, Table) and table.key == address.query["download"]:
            (columns, rows), out = address.listing(table), io.StringIO()
            names = [column.name for column in columns]
            # The columns of a matrix are named for what they hold.
            header = [column.name if column.name in COLUMNS else column.title for column in columns]
            write_csv(header, ([row[name] for name in names] for row in rows), out)
            parts = table.key, subject.portfolio[:60], "" if subject.day == date.max else str(subject.day)
            name = re.sub(r"[^\w-]+", "_", "-".join(filter(None, parts)))
            headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.csv"}
            # Excel needs the mark to take it for UTF-8.
            return Response(out.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")
    raise Absent("This page has no such table", "Use the CSV link above a table.")
