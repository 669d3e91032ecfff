"""The dashboard's routes."""

import importlib.resources
import io
import logging
import re
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import date
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from riskdb.dashboard import access, monitoring
from riskdb.errors import RiskdbError, Unavailable
from riskdb.reports.blocks import Notice, Page, Subject, Table
from riskdb.reports.pages import data, exception, models, overview, portfolio
from riskdb.reports.pages.subjects import Absent, NothingPublished, check_portfolio, last_day, published_day
from riskdb.reports.rendering import STATIC, Address, as_screen
from riskdb.reports.tables import write_csv
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import Views, open_views, reading_url

log = logging.getLogger(__name__)

PAGES = {"": overview, "portfolio": portfolio, "exception": exception, "models": models, "data": data}
ASSETS = {path.name: str(path) for path in STATIC.iterdir()}
ASSETS["plotly.min.js"] = str(importlib.resources.files("plotly") / "package_data" / "plotly.min.js")


class Reader:
    """Finds the read-only login once, and again if it stops working."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._url = settings, ""

    @contextmanager
    def views(self) -> Iterator[Views]:
        with ExitStack() as stack:
            try:
                views = stack.enter_context(open_views(self._url, self._settings.timezone)) if self._url else None
            except Unavailable:
                views = None
            if views is None:
                self._url = reading_url(database_url(self._settings))
                views = stack.enter_context(open_views(self._url, self._settings.timezone))
            yield views


def make_app(settings: Settings) -> FastAPI:
    access.check_settings(settings)
    app, reader = FastAPI(openapi_url=None), Reader(settings)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = access.refusal(settings, request) or await answer(request)
        response.headers.update(access.HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    app.include_router(monitoring.routes(settings, reader.views))

    @app.get("/static/{name}")
    def asset(name: str) -> Response:
        return (
            FileResponse(ASSETS[name], headers={"Cache-Control": "max-age=3600"})
            if name in ASSETS
            else Response(None, 404)
        )

    @app.get("/{path:path}")
    def page(path: str, request: Request) -> Response:
        address = Address(path, {name: text.replace("\0", "") for name, text in request.query_params.items() if text})
        try:
            if path not in PAGES:
                raise Absent("There is no such page", "Start from the overview.")
            with reader.views() as views:
                return _answer(views, address)
        except Absent as error:
            return _apology(address, error.lead, error.remedy, 200 if isinstance(error, NothingPublished) else 404)
        except RiskdbError as error:
            log.error("%s", error)
            remedy = "Nothing is lost: reload in a minute. If it lasts, ask operations to run `riskdb status`."
            return _apology(address, "The database is not answering", remedy, 503)

    return app


def _apology(address: Address, lead: str, remedy: str, status: int) -> Response:
    page = Page(lead, "", [Notice("", remedy, "bad" if status >= 500 else "plain")])
    return HTMLResponse(as_screen(page, Address(address.path, {})), status)


def _answer(views: Views, address: Address) -> Response:
    try:
        asked = date.fromisoformat(address.query["date"]) if "date" in address.query else None
    except ValueError:
        raise Absent(f'"{address.query["date"]}" is not a date', "Write it as 2024-03-28.") from None
    years, name = address.query.get("years", ""), address.query.get("name", "")
    if address.path == "data":
        subject = Subject(views, asked or date.max)
    else:
        subject = Subject(
            views, published_day(views, asked), years=int(years) if re.fullmatch("[1-9][0-9]?|100", years) else 1
        )
    if address.path not in ("", "data"):
        name = name or overview.tree(subject).read(1).rows[0]["portfolio"]
        check_portfolio(views, name)
        subject = replace(subject, portfolio=name, day=asked if asked and address.path == "exception" else subject.day)
    page: Page = PAGES[address.path].page(subject)
    if "download" in address.query:
        return _download(page, subject, address)
    if asked and asked != subject.day:
        notice = Notice(f"Nothing is published for {asked}.", f"This is the last day before it, {subject.day}.", "warn")
        page = page._replace(blocks=[notice, *page.blocks])
    day = last_day(views) if subject.day == date.max else subject.day
    return HTMLResponse(as_screen(page, address, day, subject.portfolio))


def _download(page: Page, subject: Subject, address: Address) -> Response:
    for table in page.blocks:
        if isinstance(table, Table) and table.key == address.query["download"]:
            (columns, rows), out = address.listing(table), io.StringIO()
            names = [column.name for column in columns]
            write_csv(names, ([row[name] for name in names] for row in rows), out)
            parts = table.key, subject.portfolio[:60], "" if subject.day == date.max else str(subject.day)
            name = re.sub(r"[^\w-]+", "_", "-".join(filter(None, parts)))
            headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.csv"}
            # Excel needs the mark to take it for UTF-8.
            return Response(out.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")
    raise Absent("This page has no such table", "Use the CSV link above a table.")
