"""Pulling the feeds of the settings."""

from collections.abc import Callable, Mapping, Set
from typing import Any

from riskdb.errors import RiskdbError, Unavailable
from riskdb.ingest.feeds import cboe, ecb, fred, own_sources, tiingo, treasury, yahoo
from riskdb.ingest.feeds.feed import Feed
from riskdb.ingest.load import Intake, store
from riskdb.measures.keys import Keys, SettingError
from riskdb.settings import Settings

FEEDS: dict[str, Callable[[Feed], None]] = {
    "ecb": ecb.pull,
    "fred": fred.pull,
    "treasury": treasury.pull,
    "cboe": cboe.pull,
    "tiingo": tiingo.pull,
    "yahoo": yahoo.pull,
    "url": own_sources.pull_url,
    "sql": own_sources.pull_query,
}


def feed_name(feed: Mapping[str, Any]) -> str:
    return str(feed.get("name") or feed.get("type") or "unnamed")


def pull_feed(settings: Settings, table: Mapping[str, Any], origin: str = "feed", full: bool = False) -> Intake:
    """Fetch one of the [[feeds]], and store the series that arrived whole as one load. Only the loss of riskdb's own
    database is raised."""
    name, intake = f'Feed "{feed_name(table)}"', Intake()
    feed = Feed(name, Keys({key: value for key, value in table.items() if key != "name"}), settings, full)
    try:
        with feed.web:
            FEEDS[feed.keys.choice("type", None, FEEDS)](feed)
        intake.factors = {name for part in feed.contents.parts["prices"] for name in part.names}
        if feed.contents.sources:
            feed.contents.redacted = feed.web.redacted
            intake.reports.append(store(settings, feed.contents, origin))
    except SettingError as error:
        feed.errors.append(f"{name} in riskdb.toml: {error}")
    except Unavailable:
        raise
    except RiskdbError as error:
        feed.errors.append(str(error))
    intake.errors = list(map(feed.web.redacted, feed.errors))
    for report in intake.reports:
        for texts in (report.notes, report.readings):
            texts[:] = map(feed.web.redacted, texts)
    return intake


def still_awaited(
    table: Mapping[str, Any], intake: Intake, absent_factors: Set[str], lacks_portfolios: bool
) -> Mapping[str, Any] | None:
    """What to ask a feed for again while a day is incomplete, given what it last brought. None is nothing."""
    if isinstance(series := table.get("series"), list | dict) and intake.reports:
        codes = series if isinstance(series, dict) else {code: code for code in series}
        awaited = {name: code for name, code in codes.items() if name in absent_factors or name not in intake.factors}
        return {**table, "series": awaited} if awaited else None
    # A firm's own source may bring only the rows that are ready, so what it brought does not show what it has.
    might_have = absent_factors if table.get("type") in ("url", "sql") else absent_factors & intake.factors
    has_more = bool(might_have) if table.get("kind", "prices") == "prices" else lacks_portfolios
    return table if has_more or intake.errors else None
