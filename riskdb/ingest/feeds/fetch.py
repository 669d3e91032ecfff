"""Fetching a feed's address."""

from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import httpx

import riskdb
from riskdb.errors import RiskdbError, Unavailable
from riskdb.ingest.source import Source

TIMEOUT_SECONDS = 60


def fetch(name: str, url: str) -> Source:
    """The reply of an http, https or file URL. What is recorded of the URL has no login or query, which hold keys."""
    parts = urlsplit(url)
    address = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    if parts.scheme == "file":
        return Source("prices", name, address, Source.of_file("prices", Path(url2pathname(parts.path))).data)
    headers = {"User-Agent": f"riskdb/{riskdb.__version__}"}
    try:
        reply = httpx.get(url, headers=headers, timeout=TIMEOUT_SECONDS, follow_redirects=True)
    except (httpx.UnsupportedProtocol, httpx.InvalidURL):
        raise RiskdbError(f"{name}: {address} is not a web address. Correct its url in riskdb.toml.") from None
    except httpx.HTTPError as error:
        raise Unavailable(f"{name}: {address} did not answer ({type(error).__name__}). Try again later.") from None
    answer = f"{name}: {address} answered {reply.status_code} {reply.reason_phrase}."
    if reply.status_code in (408, 429) or reply.is_server_error:
        raise Unavailable(f"{answer} Try again later.")
    if not reply.is_success:
        raise RiskdbError(f"{answer} Check its url in riskdb.toml.")
    return Source("prices", name, address, reply.content)
