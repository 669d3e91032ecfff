"""Pulling the feeds of the settings."""

from collections.abc import Callable, Mapping
from typing import Any

from riskdb.errors import RiskdbError
from riskdb.ingest.feeds import ecb
from riskdb.ingest.load import Contents, LoadReport, store
from riskdb.measures.keys import Keys, SettingError
from riskdb.settings import Settings

FEEDS: dict[str, Callable[[str, Keys], Contents]] = {"ecb": ecb.pull}


def feed_name(feed: Mapping[str, Any]) -> str:
    return str(feed.get("name") or feed.get("type") or "unnamed")


def pull_feed(settings: Settings, feed: Mapping[str, Any], origin: str = "feed") -> LoadReport:
    """Fetch one of the [[feeds]], and store what is new as a load of its own."""
    name = f'Feed "{feed_name(feed)}"'
    keys = Keys({key: value for key, value in feed.items() if key != "name"})
    try:
        contents = FEEDS[keys.choice("type", None, FEEDS)](name, keys)
    except SettingError as error:
        raise RiskdbError(f"{name} in riskdb.toml: {error}") from None
    return store(settings, contents, origin)
