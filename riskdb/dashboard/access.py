"""Who may see the dashboard."""

import secrets
from base64 import b64decode
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse

from riskdb.errors import RiskdbError
from riskdb.settings import Settings

HEADERS = {
    # Plotly writes styles into the page.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # Under no-referrer, a browser would not say where even the dashboard's own forms come from.
    "Referrer-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_settings(settings: Settings) -> None:
    if settings.dashboard_user_header and not settings.dashboard_proxy_authenticates:
        raise RiskdbError(
            "Anyone could send the header that dashboard_user_header names. If a proxy in front of the dashboard "
            "checks who is asking and sets it, set dashboard_proxy_authenticates = true."
        )
    outside = [host for host in (settings.dashboard_address, *settings.dashboard_hosts) if not is_loopback(host)]
    if outside and not (settings.dashboard_password or settings.dashboard_proxy_authenticates):
        raise RiskdbError(
            f'The dashboard would be open to others at "{outside[0]}". Set RISKDB_DASHBOARD_PASSWORD; or, if a proxy '
            "in front of it checks who is asking, set dashboard_proxy_authenticates = true."
        )


def is_from_elsewhere(settings: Settings, request: Request) -> bool:
    """Whether the browser says that a form was posted from a page of another origin."""
    if site := request.headers.get("sec-fetch-site"):
        return site != "same-origin"
    if (origin := request.headers.get("origin")) is None:
        return False
    # A proxy may pass on another Host than the one that the browser used.
    own = {request.headers.get("host", ""), *(host for host in settings.dashboard_hosts if not is_loopback(host))}
    return origin.lower().partition("://")[2] not in {host.lower() for host in own if host}


def refusal(settings: Settings, request: Request) -> Response | None:
    if request.scope["path"] == "/health":
        return None  # A probe has no password and no fixed name, and learns only whether the database answers.
    try:
        host = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        host = ""
    if not is_loopback(host) and host not in map(str.lower, (settings.dashboard_address, *settings.dashboard_hosts)):
        return PlainTextResponse("The dashboard does not answer to this name. Add it to dashboard_hosts.", 400)
    if settings.dashboard_password and not secrets.compare_digest(
        _password(request), settings.dashboard_password.encode()
    ):
        challenge = {"WWW-Authenticate": 'Basic realm="riskdb", charset="UTF-8"'}
        return PlainTextResponse("Give any name, and the dashboard's password.", 401, challenge)
    return None


def _password(request: Request) -> bytes:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    try:
        return b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
