"""The European Central Bank's euro reference rates. Its column USD becomes the factor EURUSD."""

from functools import partial

from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.feeds.feed import Feed, prices_of
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source

# The whole history is under a megabyte, and fetching it all catches every revision.
URL = "https://www.ecb.europa.eu/stats/eurofxref/eurofxref-hist.zip"


def pull(feed: Feed) -> None:
    url, wanted = feed.keys.required_text("url", URL), feed.keys.texts("currencies", '["USD", "JPY"]')
    feed.configure()
    source, rates = feed.web.get(feed.name, url, partial(_read, ends_line=not url.startswith("file:")))
    for code in set(wanted).difference(rates.names):
        remedy = suggestion(code, rates.names, "Remove it.")
        raise RiskdbError(f'{feed.name}: the ECB has no rate for "{code}". {remedy}')
    feed.keep([source], [rates.only({code: f"EUR{code}" for code in wanted or rates.names})])


def _read(source: Source, ends_line: bool) -> tuple[Source, Observations]:
    _, rates = prices_of(source, Options(decimal="."), ends_line)
    if not all(len(name) == 3 and name.isupper() for name in rates.names):
        raise RiskdbError(f"{source.name}: its columns are not currencies.")
    return source, rates
