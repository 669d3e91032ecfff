"""Cboe's volatility indices. Each file is a whole history."""

from datetime import date
from urllib.parse import quote

from riskdb.ingest.feeds.feed import Feed, prices_of
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source

URL = "https://cdn.cboe.com/api/global/us_indices/daily_prices"


def pull(feed: Feed) -> None:
    series = feed.series("VIX") if feed.keys.given("series") else {"VIX": "VIX"}
    url = feed.keys.required_text("url", URL).rstrip("/")
    feed.configure()

    def pull_one(factor: str, code: str, since: date) -> None:
        def read(source: Source) -> tuple[Source, Observations]:
            # Some indices have one column, named for the index.
            return prices_of(source, Options(factor, "CLOSE", decimal=".", date_format="mdy", rename={code: "CLOSE"}))

        source, found = feed.web.get(f"{feed.name}, {code}", f"{url}/{quote(code, safe='')}_History.csv", read)
        feed.keep([source], [found])
        if "VIX" in code or code.startswith("VX"):
            feed.declare(factor, {"kind": "vol"})

    feed.each(series, pull_one)
