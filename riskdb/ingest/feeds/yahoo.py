"""Yahoo's charts. It rewrites its closes and dividends after a split, so they are turned back into those that were
quoted: then no stored value goes out of date, and a quantity of that time has its price."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import numpy as np

from riskdb.book.definitions import Terms
from riskdb.errors import RiskdbError
from riskdb.ingest.feeds.feed import Feed, prices_of
from riskdb.ingest.forms import Entry, quoting_currency
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading.formats.documents import parse_json, yahoo_day
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.market.factors import describe_factor

URL = "https://query1.finance.yahoo.com/v8/finance/chart"
DAY_SECONDS = 86_400


def pull(feed: Feed) -> None:
    series, url = feed.series("AAPL"), feed.keys.required_text("url", URL).rstrip("/")
    feed.configure(requests_per_minute=30)

    def pull_one(factor: str, code: str, since: date) -> None:
        start = int(datetime(since.year, since.month, since.day, tzinfo=UTC).timestamp())
        query = {"period1": start, "period2": int(time.time()) + DAY_SECONDS, "interval": "1d", "events": "div,splits"}
        read = partial(_read, factor=factor, code=code)
        source, found, actions, terms = feed.web.get(
            f"{feed.name}, {code}", f"{url}/{quote(code, safe='')}", read, query
        )
        feed.keep([source], [found])
        feed.contents.parts["actions"] += actions
        if describe_factor(factor, {}, "").kind == "price":
            feed.declare(factor, terms)

    feed.each(series, pull_one)


def _read(source: Source, factor: str, code: str) -> tuple[Source, Observations, list[Entry], Terms]:
    _, found = prices_of(source, Options(factor, code, decimal="."))
    try:
        (result,) = parse_json(source.name, source.data)["chart"]["result"]
        meta, splits = result["meta"], []
        zone, terms = ZoneInfo(meta["exchangeTimezoneName"]), {"currency": quoting_currency(meta["currency"])}
        session = meta.get("currentTradingPeriod", {}).get("regular", {})
        if session and time.time() < int(session["end"]):
            # The bar of a session that is still open is no close.
            found = found.through(np.datetime64(yahoo_day(session["start"], zone)) - 1)
        for event in result.get("events", {}).get("splits", {}).values():
            day = yahoo_day(event["date"], zone)
            ratio = float(event["numerator"]) / float(event["denominator"])
            if not ratio > 0:
                raise ValueError
            found = replace(found, levels=np.where(found.dates < np.datetime64(day), ratio, 1) * found.levels)
            splits.append(Entry("split", factor, day, {"ratio": ratio}, partial(str, source.name)))
        dividends = list(_dividends(result, zone, factor, splits, source))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise RiskdbError(f"{source.name}: this is not a chart with a currency and its actions.") from None
    # Yahoo's values are single floats, whose noise differs once they are adjusted.
    levels = np.array([float(f"{level:.7g}") for level in found.levels.tolist()])
    return source, replace(found, levels=levels), splits + dividends, terms


def _dividends(
    chart: dict[str, Any], zone: ZoneInfo, factor: str, splits: list[Entry], source: Source
) -> Iterator[Entry]:
    amounts: dict[date, float] = {}
    for event in chart.get("events", {}).get("dividends", {}).values():
        day = yahoo_day(event["date"], zone)
        later = math.prod(split.terms["ratio"] for split in splits if split.effective_from > day)
        amounts[day] = amounts.get(day, 0.0) + float(event["amount"]) * later
    for day, amount in amounts.items():
        if 0 < amount < math.inf:
            yield Entry("dividend", factor, day, {"amount": float(f"{amount:.7g}")}, partial(str, source.name))
