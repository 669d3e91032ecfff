"""The dashboard's routes."""

import importlib.resources
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse

from riskdb.dashboard import access, forms, monitoring
from riskdb.dashboard.computer import Computer
from riskdb.dashboard.pages import PAGES, answer, apology
from riskdb.dashboard.sessions import Sessions
from riskdb.errors import RiskdbError, Unavailable
from riskdb.reports.pages.signoff import state_of
from riskdb.reports.pages.subjects import Absent, NothingPublished
from riskdb.reports.rendering import STATIC, Address
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import Views, open_views, reading_url

log = logging.getLogger(__name__)

ASSETS = {path.name: str(path) for path in STATIC.iterdir()}
ASSETS["plotly.min.js"] = str(importlib.resources.files("plotly") / "package_data" / "plotly.min.js")


class Reader:
    """Finds the read-only login once, and again if it stops working."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.url = settings, ""

    @contextmanager
    def views(self) -> Iterator[Views]:
        with ExitStack() as stack:
            try:
                views = stack.enter_context(open_views(self.url, self._settings.timezone)) if self.url else None
            except Unavailable:
                views = None
            if views is None:
                self.url = reading_url(database_url(self._settings))
                views = stack.enter_context(open_views(self.url, self._settings.timezone))
            yield views


def make_app(settings: Settings, computer: Computer) -> FastAPI:
    access.check_settings(settings)
    app, reader, sessions = FastAPI(openapi_url=None), Reader(settings), Sessions(settings)

    @app.middleware("http")
    async def guard(request: Request, onward: Callable[[Request], Awaitable[Response]]) -> Response:
        response = access.refusal(settings, request) or await onward(request)
        response.headers.update(access.HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    app.include_router(monitoring.routes(settings, reader.views))
    app.include_router(forms.routes(settings, sessions, reader.views))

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
            if person := sessions.person(request):
                address = replace(address, visitor=person.visitor)
            with reader.views() as views:
                return answer(views, partial(computer.answer, reader.url, state_of(views)), address)
        except Absent as error:
            return apology(address, error.lead, error.remedy, 200 if isinstance(error, NothingPublished) else 404)
        except RiskdbError as error:
            log.error("%s", error)
            remedy = "Nothing is lost: reload in a minute. If it lasts, tell operations."
            return apology(address, "The database is not answering", remedy, 503)

    return app
