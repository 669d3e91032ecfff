"""Finding the day and the portfolio that a page is of."""

from datetime import date

from riskdb.errors import RiskdbError, suggestion
from riskdb.store.server.reader import Views

_FIRST_DAY = "SELECT least((SELECT min(as_of) FROM traffic_light), (SELECT min(as_of) FROM standardised_totals))"


class Absent(RiskdbError):
    """What was asked for does not exist."""

    def __init__(self, lead: str, remedy: str) -> None:
        super().__init__(f"{lead}. {remedy}")
        self.lead, self.remedy = lead, remedy


class NothingPublished(Absent):
    pass


def last_day(views: Views, through: date | None = None) -> date | None:
    day: date | None = views.value(
        """SELECT greatest((SELECT max(as_of) FROM traffic_light WHERE as_of <= %(day)s),
                           (SELECT max(as_of) FROM failures WHERE as_of <= %(day)s),
                           (SELECT max(as_of) FROM standardised_totals WHERE as_of <= %(day)s))""",
        day=through or date.max,
    )
    return day


def published_day(views: Views, asked: date | None) -> date:
    """The last day with figures or failures, up to the one asked for."""
    if day := last_day(views, asked):
        return day
    if first := views.value(_FIRST_DAY):
        raise Absent(f"Nothing is published for {asked}", f"The figures begin on {first}.")
    raise NothingPublished(
        "Nothing is published yet",
        "Figures appear once prices and positions are loaded, and a first run has finished. If one has, check that "
        "RISKDB_HOME names the same folder as it did then.",
    )


def check_portfolio(views: Views, name: str) -> None:
    if not views.value("SELECT true FROM portfolios WHERE portfolio = %(name)s", name=name):
        known = views.value("SELECT array_agg(portfolio) FROM portfolios") or ()
        raise Absent(f'There is no portfolio "{name}"', suggestion(name, known, "The overview lists them all."))


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def read_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise Absent(f'"{text[:40]}" is not a date', "Write it as 2024-03-28.") from None
