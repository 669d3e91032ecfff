"""The routes that take forms: signing in and out, and the actions."""

import re
import secrets
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from riskdb.dashboard.access import is_from_elsewhere
from riskdb.dashboard.actions import ACTIONS, Posted
from riskdb.dashboard.pages import apology, screen
from riskdb.dashboard.sessions import Sessions, TooManyFailures
from riskdb.errors import Forbidden, RiskdbError, Unavailable
from riskdb.reports.blocks import Block, Field, Form, Notice, Page
from riskdb.reports.rendering import Address
from riskdb.reports.words import without_commands
from riskdb.settings import Settings
from riskdb.store.server.logins import with_setting
from riskdb.store.server.reader import Views

LARGEST_FORM = 2**16
# An action waits no longer than this for a run or a load to finish.
LOCK_TIMEOUT = "10s"
NOTHING_RECORDED = "Nothing was recorded"


def routes(
    settings: Settings, sessions: Sessions, open_views: Callable[[], AbstractContextManager[Views]]
) -> APIRouter:
    router = APIRouter()

    @router.get("/signin")
    def sign_in_page(request: Request) -> Response:
        return _sign_in_page(defaultdict(str, next=request.query_params.get("next", "")))

    @router.post("/{path}")
    async def post(path: str, request: Request) -> Response:
        address, body = Address("", {}), b""
        if path not in (*ACTIONS, "signin", "signout"):
            return apology(address, "There is no such form", "Start from the overview.", 405)
        if is_from_elsewhere(settings, request):
            return apology(address, NOTHING_RECORDED, "The form came from another site. Use the dashboard's own.", 403)
        async for chunk in request.stream():
            if len(body := body + chunk) > LARGEST_FORM:
                return apology(
                    address, NOTHING_RECORDED, f"A form may have {LARGEST_FORM:,} bytes. Go back, and shorten it.", 413
                )
        pairs = parse_qsl(body.decode(errors="replace"))
        fields = defaultdict(str, {name: text.replace("\0", "").replace("\r\n", "\n") for name, text in pairs})
        try:
            if path == "signin":
                return await run_in_threadpool(_sign_in, sessions, request, fields)
            return await run_in_threadpool(act, path, request, fields)
        except RiskdbError:
            return apology(address, NOTHING_RECORDED, "The database is not answering. Try again in a minute.", 503)

    def act(path: str, request: Request, fields: Mapping[str, str]) -> Response:
        person = sessions.person(request)
        address = Address("", {}, person.visitor if person else None)
        if not person or not secrets.compare_digest(fields["token"].encode(), person.visitor.token.encode()):
            text = (
                "The form is not of this session. Reload its page."
                if person
                else "You are not signed in, or no longer."
            )
            return _refused(address, path, fields, text, 403)
        if path == "signout":
            sessions.sign_out(request)
            return RedirectResponse("./", 303)
        action, name = ACTIONS[path], person.visitor.name
        with open_views() as views:
            try:
                action.record(
                    Posted(fields, name, with_setting(person.url, "lock_timeout", LOCK_TIMEOUT), settings, views)
                )
            except RiskdbError as error:
                return _refused(address, path, fields, *_refusal(error, name, action.role))
        return RedirectResponse(address.follow(action.back(fields)), 303)

    return router


def _refused(address: Address, path: str, fields: Mapping[str, str], why: str, status: int) -> Response:
    """The page of a form that was refused. It repeats what the person wrote, so that the words are not lost."""
    blocks = [Notice("", why, "bad", ACTIONS[path].back(fields) if path in ACTIONS else None)]
    blocks += [Notice("You wrote:", fields[name]) for name in ("text", "comment", "reason") if fields[name].strip()]
    return screen(Page(NOTHING_RECORDED, "", blocks), address, status)


def _refusal(error: RiskdbError, name: str, role: str) -> tuple[str, int]:
    """What a person is told of an action that failed, and the status of the reply."""
    if isinstance(error, Forbidden):
        return f'The database does not let "{name}" do this. It needs the {role} role.', 403
    if isinstance(error, Unavailable) and str(error).startswith("Cannot reach"):
        return f'The database no longer admits "{name}". Sign in again.', 403
    return without_commands(str(error)), 503 if isinstance(error, Unavailable) else 400


def _sign_in_page(fields: Mapping[str, str], refusal: str = "", status: int = 200) -> Response:
    rows = [
        [
            Field("next", kind="hidden", value=fields["next"]),
            Field("login", "Login", value=fields["login"], is_required=True),
        ],
        [Field("password", "Password", "password", is_required=True)],
    ]
    note = "Use your own login for the database, which operations can give you. What you record is kept under its name."
    blocks: list[Block] = [Notice("You are not signed in.", refusal, "bad")] if refusal else []
    page = Page("Sign in", "", [*blocks, Form("Your login", "signin", rows, "Sign in", note)])
    return screen(page, Address("signin", {}), status)


def _sign_in(sessions: Sessions, request: Request, fields: Mapping[str, str]) -> Response:
    try:
        key = sessions.sign_in(request, fields["login"].strip(), fields["password"])
    except TooManyFailures as error:
        response = _sign_in_page(fields, str(error), 429)
        response.headers["Retry-After"] = str(error.seconds)
        return response
    if key is None:
        return _sign_in_page(fields, "The database does not admit that login with that password.", 403)
    # Only a page of the dashboard itself is followed.
    response = RedirectResponse(fields["next"] if re.fullmatch(r"\./[a-z]*(\?[!-~]*)?", fields["next"]) else "./", 303)
    is_secure = request.headers.get("origin", "").startswith("https:")
    # Without a path, the cookie goes to the folder of the pages, wherever a proxy serves them.
    response.set_cookie(sessions.cookie, key, path=None, secure=is_secure, httponly=True, samesite="lax")
    return response
