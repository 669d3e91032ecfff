"""Definitions: named things with terms, each in versions by effective date."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from typing import Any

Terms = Mapping[str, Any]
# The effective date of a definition that has none.
ALWAYS = date.min
# The terms of each version, by name and then by effective date.
Versions = dict[str, dict[date, Terms]]
# The kinds whose versions are each of one day alone, and do not stand until the next.
EVENTS = ("split", "dividend", "action", "holiday", "ruling")


class OfKind(Versions):
    """All the definitions of one kind. A version with no terms says that the thing no longer exists."""

    def __init__(self, kind: str, versions: Versions) -> None:
        super().__init__(versions)
        self.kind = kind

    def terms(self, name: str, day: date = ALWAYS) -> Terms:
        """The version in force on `day`, or no terms if there is none."""
        versions = self.get(name, {})
        if len(versions) == 1 and ALWAYS in versions:
            return versions[ALWAYS]
        since = max((start for start in versions if start <= day), default=None)
        return {} if since is None else versions[since]

    def terms_outside(self, name: str, day: date, columns: Collection[str]) -> Terms:
        """The terms in force on `day` that a row with only these columns leaves alone."""
        return {key: value for key, value in self.terms(name, day).items() if key not in columns}


class _Kind:
    """An attribute that gives the definitions stored under this kind."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def __get__(self, definitions: "Definitions", owner: type) -> OfKind:
        return definitions.of(self._kind)


class Definitions:
    """The definitions of every kind. `read` fetches a kind that was not given, when it is first asked for."""

    # What users declare in files.
    factors = _Kind("factor")
    instruments = _Kind("instrument")
    aliases = _Kind("alias")
    # Each is named for an instrument and a tag. A version without terms takes the tag off.
    tags = _Kind("tag")
    splits = _Kind("split")
    dividends = _Kind("dividend")
    # The other corporate actions. A version without terms is cancelled.
    actions = _Kind("action")
    default_proxies = _Kind("proxy")
    net_assets = _Kind("nav")
    holidays = _Kind("holiday")
    portfolios = _Kind("portfolio")
    models = _Kind("model")
    stresses = _Kind("stress")
    limits = _Kind("limit")
    charges = _Kind("charge")
    rulings = _Kind("ruling")
    # Which set of vectors of scenario P&L each portfolio has from each day. A set of no instruments ends them.
    vectors = _Kind("scenario_pnl")
    # Which set of CRIF sensitivities each portfolio has from each day. One that "is_last" ends them.
    crif = _Kind("crif")
    # How the standardised approach classifies an instrument, or the factor or the credit curve that it is on.
    issuers = _Kind("issuer")

    # The factors that have prices.
    priced = _Kind("priced")
    # The days whose every price has been withdrawn, under an empty name.
    emptied = _Kind("emptied")
    # The portfolios that have positions of their own, with the days on which each opens and closes.
    holders = _Kind("holder")
    # The order of the models from each effective date.
    rankings = _Kind("ranking")
    # The first day of each portfolio's loaded P&L, and of each series of its loaded VaR.
    reported = _Kind("reported")
    # Held names that nobody declared: currency codes, and those stored with --allow-unknown.
    cash = _Kind("cash")
    unknown = _Kind("unknown")

    # The calendars of business days that instruments have used, which each run pins.
    business_calendars = _Kind("business_calendar")

    # What the data checks found, and what a person has accepted, by name and day.
    blocked_prices = _Kind("block")
    doubted_series = _Kind("doubt")
    cross_warnings = _Kind("cross")
    # How the prices show each loaded split: its ratio is under "ratio", "adjusted" or "blocked".
    shown_splits = _Kind("unadjusted")
    price_acceptances = _Kind("acceptance")
    position_warnings = _Kind("position_warning")
    position_acceptances = _Kind("position_acceptance")

    def __init__(self, given: Mapping[str, Versions], read: Callable[[str], Versions] = lambda kind: {}) -> None:
        self.by_kind = {kind: OfKind(kind, versions) for kind, versions in given.items()}
        self._read = read

    def of(self, kind: str) -> OfKind:
        """The definitions of any kind, by the name under which it is stored."""
        if kind not in self.by_kind:
            self.by_kind[kind] = OfKind(kind, self._read(kind))
        return self.by_kind[kind]
