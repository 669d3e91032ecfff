"""The feeds that are no known service: any address of a file, and any database."""

import csv
import io
from dataclasses import replace
from datetime import date, datetime
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from riskdb.errors import RiskdbError
from riskdb.ingest.contents import Contents
from riskdb.ingest.feeds.feed import Feed, refuse_cut
from riskdb.ingest.feeds.fetch import Outage
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.options import read_options
from riskdb.ingest.reading.source import Source
from riskdb.settings import is_zone
from riskdb.store.server import other_databases


def pull_url(feed: Feed) -> None:
    """The url may have {key}, {since} and {today}, and a header may have {key}."""
    keys = feed.keys
    url, kind, options = keys.required_text("url"), keys.choice("kind", "prices", KINDS), read_options(keys)
    key = feed.secret("key") or ""
    given = keys.take("headers", {}, "a table of text", lambda value: isinstance(value, dict))
    headers = {name: str(value).replace("{key}", key) for name, value in given.items()}
    feed.web.secrets.update(value.split()[-1] for value in headers.values() if len(value) > 7 and "/" not in value[:12])
    feed.configure()
    for name, value in {"key": quote(key, safe=""), "since": feed.since_last(), "today": date.today()}.items():
        url = url.replace(f"{{{name}}}", str(value))

    def read(source: Source) -> Contents:
        refuse_cut(source, ends_line=False)
        contents = Contents()
        contents.add(replace(source, kind=kind), options)
        return contents

    feed.contents = feed.web.get(feed.name, url, read, headers=headers)


def pull_query(feed: Feed) -> None:
    """The query may have :since."""
    keys = feed.keys
    url, query, kind = feed.secret("url"), keys.required_text("query"), keys.choice("kind", "prices", KINDS)
    options = read_options(keys)
    zone = ZoneInfo(keys.take("timezone", feed.settings.timezone, 'a zone such as "Europe/London"', is_zone))
    if not url:
        raise keys.refuse("url", "or url_env must give the database's SQLAlchemy URL.")
    feed.configure()
    address, secrets = other_databases.described(feed.name, url)
    feed.web.secrets = {url, *secrets} - {address}
    since = feed.since_last()

    def read() -> bytes:
        text = io.StringIO()
        try:
            for rows in other_databases.rows(url, query, since, feed.web.timeout):
                csv.writer(text).writerows([_in_zone(value, zone) for value in row] for row in rows)
                limits.check(feed.name, text.tell(), limits.FILE_BYTES, "bytes")
        except other_databases.QueryFailed as error:
            kind_of_error = Outage if error.may_pass else RiskdbError
            raise kind_of_error(f"{feed.name}: {address} failed: {error}. Check the database and the query.") from None
        return text.getvalue().encode(errors="replace")

    options = replace(options, delimiter=",", decimal=options.decimal or ".")
    feed.contents.add(Source(kind, feed.name, address, feed.web.patiently(read)), options)


def _in_zone(value: Any, zone: ZoneInfo) -> Any:
    """A driver gives a moment in the zone of its connection, which says nothing about the day that is meant."""
    return value.astimezone(zone) if isinstance(value, datetime) and value.tzinfo else value
