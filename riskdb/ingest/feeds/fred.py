"""FRED, of the Federal Reserve Bank of St. Louis: its API with a key, and its CSV files without."""

from datetime import date
from functools import partial

from riskdb.errors import RiskdbError
from riskdb.ingest.feeds.feed import Feed, prices_of
from riskdb.ingest.prices.observations import SHAPE as PRICES
from riskdb.ingest.prices.observations import Observations, read_prices
from riskdb.ingest.reading.formats.detect import read_table
from riskdb.ingest.reading.formats.documents import parse_json
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source

FILE_URL = "https://fred.stlouisfed.org/graph/fredgraph.csv"
API_URL = "https://api.stlouisfed.org/fred/series/observations"
PAGE = 100_000


def pull(feed: Feed) -> None:
    series, key = feed.series("DGS10"), feed.secret("key")
    url = feed.keys.required_text("url", API_URL if key else FILE_URL)
    feed.configure(requests_per_minute=100)

    def from_file(factor: str, code: str, since: date) -> None:
        read = partial(prices_of, options=Options(factor, code, decimal=".", rename={"VALUE": code}))
        source, found = feed.web.get(f"{feed.name}, {code}", url, read, {"id": code, "cosd": since})
        feed.keep([source], [found])

    def from_api(factor: str, code: str, since: date) -> None:
        query = {"series_id": code, "api_key": key, "file_type": "json", "observation_start": since, "limit": PAGE}
        sources, parts, offset, count = [], [], 0, 1
        while offset < count:
            read = partial(_page, factor=factor, offset=offset)
            source, found, offset, count = feed.web.get(f"{feed.name}, {code}", url, read, {**query, "offset": offset})
            sources.append(source)
            parts += found
        if not parts:
            raise RiskdbError(f"{feed.name}, {code}: FRED has no value since {since}. Check the series.")
        feed.keep(sources, parts)

    feed.each(series, from_api if key else from_file)


def _page(source: Source, factor: str, offset: int) -> tuple[Source, list[Observations], int, int]:
    """Its values, where the next page starts, and how many there are in all."""
    page = parse_json(source.name, source.data)
    try:
        rows, count = page["observations"], int(page["count"])
        if int(page["offset"]) != offset or not rows:
            raise ValueError
        has_values = any(row["value"] != "." for row in rows)
    except (KeyError, TypeError, ValueError):
        raise RiskdbError(f"{source.name}: this is not the page of observations that was asked for.") from None
    table = read_table(source, PRICES, Options(factor, "value", decimal="."))
    return source, [read_prices(table, [])] if has_values else [], offset + len(rows), count
