"""What the feeds share: their settings, the days to ask for, and the checks on a reply."""

import os
from collections.abc import Callable, Collection, Mapping
from datetime import date, timedelta
from functools import partial
from typing import Any

from riskdb.book.definitions import ALWAYS, Terms
from riskdb.errors import RiskdbError
from riskdb.ingest.contents import Contents
from riskdb.ingest.feeds.fetch import BadReply, Outage, Web
from riskdb.ingest.forms import Entry
from riskdb.ingest.prices.observations import SHAPE as PRICES
from riskdb.ingest.prices.observations import Observations, read_prices
from riskdb.ingest.reading.formats.detect import read_table
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import Keys, SettingError
from riskdb.settings import Settings
from riskdb.store.inputs.prices import last_days, last_delivered_day
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store

# A newest value older than this is worth a word. The Federal Reserve's exchange rates come weekly.
OLD_DAYS = 12
# After so many series in a row have failed, the service is taken to be down.
BAD_REPLIES = 3


class Feed:
    """A feed's module takes its own keys, calls `configure`, and fills `contents`."""

    def __init__(self, name: str, keys: Keys, settings: Settings, full: bool) -> None:
        self.name, self.keys, self.settings, self._full = name, keys, settings, full
        self.web, self.contents = Web(), Contents()
        self.errors: list[str] = []
        self._start, self._overlap = date(2000, 1, 1), 0

    def configure(self, requests_per_minute: float = 60) -> None:
        keys, web = self.keys, self.web
        self._start = keys.take("start", self._start, "a date such as 2015-01-01", lambda value: type(value) is date)
        self._overlap = keys.whole("overlap_days", 14, 0, 36500)
        web.timeout, web.backoff = keys.above("timeout", web.timeout, 0), keys.at_least("backoff", web.backoff, 0)
        web.user_agent = keys.take("user_agent", web.user_agent, "one line of ASCII text", _is_header)
        web.retries = keys.whole("retries", web.retries, 0, 10)
        web.interval = 60 / keys.above("requests_per_minute", requests_per_minute, 0)
        keys.finish("this feed")

    def secret(self, key: str) -> str | None:
        """Written in the settings, or in the variable that they name."""
        value, variable = self.keys.take(key, "", "text", self._is_text), self.keys.text(f"{key}_env")
        if variable and not (value := os.environ.get(variable, "")):
            raise SettingError(key, f"{key}_env names a variable that is not set. Set it where riskdb runs.")
        self.web.secrets.add(value.strip())
        return str(value).strip() or None

    def _is_text(self, value: Any) -> bool:
        self.web.secrets.add(str(value))
        return isinstance(value, str)

    def series(self, example: str) -> dict[str, str]:
        """The service's code for each factor. A list names the factors for their codes."""

        def holds(value: Any) -> bool:
            codes = value.values() if isinstance(value, dict) else value
            return (
                isinstance(value, list | dict) and bool(value) and all(isinstance(code, str) and code for code in codes)
            )

        given = self.keys.take("series", None, f'a list such as ["{example}"], or {{ NAME = "{example}" }}', holds)
        return dict(given) if isinstance(given, dict) else {code: code for code in given}

    def since(self, factors: Collection[str]) -> dict[str, date]:
        """The first day to ask for, of each factor: a little before its last."""
        with open_store(database_url(self.settings)) as connection:
            last = {} if self._full else last_days(connection, list(factors))
        return {name: last[name] - timedelta(self._overlap) if name in last else self._start for name in factors}

    def since_last(self) -> date:
        """For a feed whose factors are not known beforehand: a little before the last day that it delivered."""
        with open_store(database_url(self.settings)) as connection:
            last = None if self._full else last_delivered_day(connection, self.name)
        return last - timedelta(self._overlap) if last else self._start

    def each(self, series: Mapping[str, str], pull: Callable[[str, str, date], None]) -> None:
        """A series that fails does not stop the others, unless the service is down."""
        since, bad = self.since(series), 0
        for done, (factor, code) in enumerate(series.items(), 1):
            try:
                pull(factor, code, since[factor])
                bad = 0
            except RiskdbError as error:
                self.errors.append(str(error))
                bad += isinstance(error, BadReply) or BAD_REPLIES * isinstance(error, Outage)
                if bad >= BAD_REPLIES and done < len(series):
                    self.errors.append(f"{self.name}: {len(series) - done:,} more series were not asked for.")
                    return

    def keep(self, sources: list[Source], parts: list[Observations]) -> None:
        self.contents.sources += sources
        self.contents.parts["prices"] += parts
        newest = max(part.dates.max() for part in parts).item()
        if (date.today() - newest).days > OLD_DAYS and not sources[0].address.startswith("file:"):
            self.contents.notes.append(f"{sources[0].name}: the newest value is of {newest}.")

    def declare(self, factor: str, terms: Terms) -> None:
        """For a factor that no factors file has declared."""
        self.contents.defaults.append(Entry("factor", factor, ALWAYS, terms, partial(str, self.name)))


def _is_header(value: Any) -> bool:
    return isinstance(value, str) and value.isascii() and value.isprintable()


def prices_of(source: Source, options: Options, ends_line: bool = True) -> tuple[Source, Observations]:
    """`ends_line` is for a service whose text always ends with a line end."""
    refuse_cut(source, ends_line)
    return source, read_prices(read_table(source, PRICES, options), [])


def refuse_cut(source: Source, ends_line: bool) -> None:
    """Text that stops within its last number is still a table. Other formats show their own damage."""
    data = source.data
    if data.endswith((b"\n", b"\r", b"\0")) or data.lstrip().startswith(
        (b"PK", b"PAR1", b"\x1f", b"\xd0", b"{", b"[", b"<")
    ):
        return
    *others, last = [line.rpartition(b".")[2] for line in data[-4000:].splitlines()[1:]] or [b""]
    least = min((len(end) for end in others if end.isdigit()), default=0)
    if others and (
        ends_line or (least and (len(last) < least or (not last.isdigit() and all(map(bytes.isdigit, others)))))
    ):
        raise RiskdbError(f"{source.name}: the reply is cut off within its last row.")
