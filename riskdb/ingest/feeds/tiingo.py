"""Tiingo's closes as they were quoted, with their splits and dividends."""

from datetime import date
from functools import partial
from urllib.parse import quote

from riskdb.errors import RiskdbError
from riskdb.ingest.feeds.feed import Feed, prices_of
from riskdb.ingest.forms import Entry
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.market.factors import CURRENCIES

URL = "https://api.tiingo.com/tiingo/daily"


def pull(feed: Feed) -> None:
    series, key, url = feed.series("AAPL"), feed.secret("key"), feed.keys.required_text("url", URL).rstrip("/")
    if not key:
        raise feed.keys.refuse("key_env", "must name the variable that holds your Tiingo token.")
    currency = feed.keys.take("currency", "", 'a code such as "CNY"', lambda value: value in ("", *CURRENCIES))
    feed.configure()

    def pull_one(factor: str, code: str, since: date) -> None:
        source, found, actions = feed.web.get(
            f"{feed.name}, {code}",
            f"{url}/{quote(code, safe='')}/prices",
            partial(_read, factor=factor),
            {"startDate": since, "format": "json"},
            {"Authorization": f"Token {key}"},
        )
        feed.keep([source], [found])
        feed.contents.parts["actions"] += actions
        feed.declare(factor, {"kind": "price", "currency": currency or _currency_of(code)})

    feed.each(series, pull_one)


def _currency_of(code: str) -> str:
    """The replies name no currency. Shares of Shanghai and Shenzhen have six digits, and their B shares are foreign."""
    if len(code) != 6 or not code.isdigit() or code.startswith("900"):
        return "USD"
    return "HKD" if code.startswith("20") else "CNY"


def _read(source: Source, factor: str) -> tuple[Source, Observations, list[Entry]]:
    _, found = prices_of(source, Options(factor, "close", decimal="."))
    table = found.table
    if "splitFactor" not in table.header:
        raise RiskdbError(f"{source.name}: there is no splitFactor.")
    actions = []
    for title, kind, term, nothing in (("splitFactor", "split", "ratio", 1), ("divCash", "dividend", "amount", 0)):
        if title in table.header:
            (values,) = cells.numbers(table, [(title, table.columns[table.header.index(title)])])
            days = zip(found.dates.tolist(), found.rows.tolist(), values[found.rows].tolist(), strict=True)
            actions += [
                Entry(kind, factor, day, {term: value}, partial(table.place, row))
                for day, row, value in days
                if value > 0 and value != nothing
            ]
    return source, found, actions
