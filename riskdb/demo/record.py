"""The demo's compliance record: explanations, acknowledgements and a sign-off, as a risk team would have left them.

The latest months stay open, so that there is something to try.
"""

from datetime import date, timedelta

from riskdb.store.figures import compliance
from riskdb.store.server import reader

AUTHOR = "riskdb demo"
MADE_UP = "Made up for the demo:"
# Real events, by their first and last days.
EVENTS = {
    ("2007-08-09", "2007-08-17"): "carry trades were unwound as the credit crisis began",
    ("2008-09-15", "2008-12-31"): "currencies swung in the crisis that followed the failure of Lehman Brothers",
    ("2015-01-15", "2015-01-16"): "the Swiss National Bank ended its floor for the euro against the franc",
    ("2016-06-24", "2016-06-27"): "the United Kingdom voted to leave the European Union",
    ("2020-02-27", "2020-03-31"): "markets fell at the start of the pandemic",
}


def keep_record(url: str, last_day: date) -> None:
    """Explain and acknowledge what is open in past years, and sign those years off."""
    through = date((last_day - timedelta(90)).year - 1, 12, 31)
    with reader.query(url, "SELECT DISTINCT date, portfolio FROM unexplained_exceptions ORDER BY 1, 2") as (_, rows):
        explanations = [(day, portfolio, "market", _cause(day)) for day, portfolio in rows if day <= through]
    with reader.query(url, "SELECT DISTINCT as_of, portfolio FROM unacknowledged_breaches ORDER BY 1, 2") as (_, rows):
        comment = f"{MADE_UP} the head of market risk allowed the excess."
        acknowledgements = [(day, portfolio, comment) for day, portfolio in rows if day <= through]
    compliance.record_many(url, explanations, acknowledgements, AUTHOR)
    compliance.sign_off(url, through, AUTHOR)


def _cause(day: date) -> str:
    events = (event for (first, last), event in EVENTS.items() if first <= day.isoformat() <= last)
    return f"{MADE_UP} {next(events, 'the market made a large move')}. The positions and the model were in order."
