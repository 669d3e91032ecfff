"""The US Treasury's par yields. Its column "10 Yr" becomes the factor UST_10Y, on the curve UST."""

import re
from datetime import date

from riskdb.errors import RiskdbError
from riskdb.ingest.feeds.feed import Feed, prices_of
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source

URL = "https://home.treasury.gov/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv"
FIRST_YEAR = 1990
# A year has no yields before its first working day has ended.
EMPTY_DAYS = 5


def pull(feed: Feed) -> None:
    url, curve = feed.keys.required_text("url", URL), feed.keys.required_text("curve", "UST")
    feed.configure(requests_per_minute=30)
    (since,), today = feed.since([f"{curve}_10Y"]).values(), date.today()
    sources, parts, tenors = [], [], set[str]()
    for year in range(max(since.year, FIRST_YEAR), today.year + 1):
        may_be_empty = (today - date(year, 1, 1)).days < EMPTY_DAYS

        def read(
            source: Source, year: int = year, may_be_empty: bool = may_be_empty
        ) -> tuple[Source, Observations] | None:
            if may_be_empty and re.fullmatch(rb"(Date,[^\n]*)?\s*", source.data):
                return None
            _, found = prices_of(source, Options(decimal=".", date_format="mdy"), ends_line=False)
            if found.dates.max().item().year != year:
                raise RiskdbError(f"{source.name}: these are the yields of another year.")
            return source, found.only({title: _tenor(source, title) for title in found.names})

        query = {"type": "daily_treasury_yield_curve", "field_tdr_date_value": year, "page": "", "_format": "csv"}
        try:
            reply = feed.web.get(f"{feed.name}, {year}", f"{url.rstrip('/')}/{year}/all", read, query)
        except RiskdbError as error:
            # The years before it are kept, and the next pull goes on from them.
            feed.errors.append(str(error))
            break
        if reply:
            sources.append(reply[0])
            parts.append(reply[1].only({tenor: f"{curve}_{tenor}" for tenor in reply[1].names}))
            tenors.update(reply[1].names)
    if parts:
        feed.keep(sources, parts)
    for tenor in sorted(tenors):
        terms = {"kind": "rate", "currency": "USD", "curve": curve, "tenor": tenor, "quote": "par"}
        feed.declare(f"{curve}_{tenor}", terms)


def _tenor(source: Source, title: str) -> str:
    """The bill of "1.5 Month" runs for six weeks."""
    if not (match := re.fullmatch(r"(\d+|1\.5) ?(M|Y|W)[a-z]*", title)):
        raise RiskdbError(f'{source.name}: "{title[:40]}" is no tenor.')
    return "6W" if match.groups() == ("1.5", "M") else match[1] + match[2]
