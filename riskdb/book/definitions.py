"""The firm's definitions as some load left them: factors, instruments, portfolios and models, with effective dates."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskdb.errors import RiskdbError
from riskdb.market import calendars
from riskdb.market.factors import Factor, describe_factor
from riskdb.measures.methods.table import parse_model
from riskdb.measures.model import Model
from riskdb.pricing.families import describe_instrument
from riskdb.pricing.instrument import Instrument
from riskdb.regulation import frtb
from riskdb.regulation.regimes import BASEL_1996, REGIMES

Terms = Mapping[str, Any]
Period = tuple[date, date]

# The effective date of a definition that has none.
ALWAYS = date.min

# Kind, then name, then effective date. Beside the kinds that users load, "holder" has the spans in which a portfolio
# has positions of its own, "priced" has the factors that have prices, and "ranking" has the order of the models.
# "reported" has the first day of each portfolio's loaded P&L, and of each series of its loaded VaR.
# "cash" and "unknown" have the held names that nobody declared: currency codes, and those stored with --allow-unknown.
# The data checks keep their results by name and day; see riskdb.ingest.price_checks and riskdb.ingest.holdings.checks.
Definitions = dict[str, dict[str, dict[date, Terms]]]

DEFAULT_MODELS: dict[str, Terms] = {
    "historical": {"method": "historical"},
    "age_weighted": {"method": "age_weighted"},
    "volatility_weighted": {"method": "volatility_weighted"},
    "ewma": {"method": "parametric", "volatility": {"model": "ewma", "decay": 0.94}},
}


class Setup(NamedTuple):
    """How a portfolio is measured on some day. `models` has the name and the effective date of each, or None for
    a default model."""

    currency: str
    calendar: str
    official: str | None
    models: tuple[tuple[str, date | None], ...]
    regime: str = BASEL_1996.name
    stress_period: tuple[date, date] | None = None


class CycleError(RiskdbError):
    pass


@dataclass(frozen=True)
class Book:
    definitions: Definitions
    base_currency: str

    def of(self, kind: str) -> dict[str, dict[date, Terms]]:
        return self.definitions.get(kind, {})

    def terms(self, kind: str, name: str, day: date = ALWAYS) -> Terms:
        """The version in force on `day`; no terms if there is none."""
        versions = self.of(kind).get(name, {})
        since = max((start for start in versions if start <= day), default=None)
        return {} if since is None else versions[since]

    def factor(self, name: str) -> Factor:
        return describe_factor(name, self.terms("factor", name), self.base_currency)

    def instrument(self, name: str) -> Instrument:
        terms = self.terms("instrument", name) or self.terms("cash", name)
        return describe_instrument(name, terms, self.factor, self.curves.__getitem__)

    @cached_property
    def curves(self) -> dict[str, list[Factor]]:
        """Each curve's tenors. It is kept, so ask only once all the factors are entered."""
        curves: dict[str, list[Factor]] = {}
        for name, versions in sorted(self.of("factor").items()):
            if "curve" in versions[ALWAYS]:
                curves.setdefault(versions[ALWAYS]["curve"], []).append(self.factor(name))
        return curves

    def with_proxies(self, factors: Iterable[str]) -> set[str]:
        names = set(factors)
        waiting = list(names & self.of("factor").keys())
        for name in waiting:
            if (proxy := self.terms("factor", name).get("proxy")) and proxy not in names:
                names.add(proxy)
                waiting.append(proxy)
        return names

    def treatment(self, factors: Sequence[Factor]) -> frtb.Treatment:
        """Once any factor is marked for the reduced set, those that are not marked are outside it."""
        marks = {name: self.terms("factor", name).get("reduced_set") for name in self.of("factor")}
        is_listed = True in marks.values()
        options = (self.terms("instrument", name) for name in sorted(self.of("instrument"), reverse=True))
        underlyings = {terms["vol"]: self.factor(terms["factor"]) for terms in options if "vol" in terms}
        classes = [frtb.risk_class(factor, underlyings.get(factor.name)) for factor in factors]
        horizons = [
            self.terms("factor", factor.name).get("liquidity_horizon") or frtb.horizon(factor, own, self.base_currency)
            for factor, own in zip(factors, classes, strict=True)
        ]
        reduced = [marks.get(factor.name) or (marks.get(factor.name) is None and not is_listed) for factor in factors]
        return frtb.Treatment(np.array(classes), np.array(horizons), np.array(reduced, bool))

    def holidays(self, calendar: str) -> calendars.Holidays:
        statuses = {day: terms.get("status") for day, terms in self.of("holiday").get(calendar, {}).items()}
        return {day: status == "open" for day, status in statuses.items() if status != "usual"}

    def portfolios(self) -> list[str]:
        return sorted(self.of("portfolio").keys() | self.of("holder").keys() | self.of("reported").keys())

    def lineage(self, portfolio: str, day: date) -> Iterator[tuple[str, Terms]]:
        """The portfolio and then its ancestors, each with its terms."""
        path: list[str] = []
        name: str | None = portfolio
        while name is not None:
            if name in path:
                raise CycleError(" > ".join([*path, name]))
            path.append(name)
            terms = self.terms("portfolio", name, day)
            yield name, terms
            name = terms.get("parent")

    def turning_days(self, portfolio: str) -> list[date]:
        """The days on which the portfolio's setup or its ancestors may change, starting with ALWAYS."""
        days = {ALWAYS}.union(*self.of("model").values())
        family = [portfolio]
        for name in family:
            for start, terms in self.of("portfolio").get(name, {}).items():
                days.add(start)
                if (parent := terms.get("parent")) is not None and parent not in family:
                    family.append(parent)
        return sorted(days)

    def alike(self) -> list[list[str]]:
        """The portfolios, in groups whose setups and ancestors are the same on every day."""
        patterned = [terms for model in self.of("model").values() for terms in model.values() if "portfolios" in terms]
        declared = self.of("portfolio")
        groups: dict[Hashable, list[str]] = {}
        for name in self.portfolios():
            # Equal terms are one object when they come from the store. If not, the groups are merely smaller.
            versions = tuple((start, id(terms)) for start, terms in declared.get(name, {}).items())
            groups.setdefault((versions, *(_covers(terms, name) for terms in patterned)), []).append(name)
        return list(groups.values())

    def currency(self, portfolio: str, day: date) -> str:
        return next(
            (own["currency"] for _, own in self.lineage(portfolio, day) if "currency" in own), self.base_currency
        )

    def setup(self, portfolio: str, day: date) -> Setup:
        lineage = [terms for _, terms in self.lineage(portfolio, day)]
        calendar = next((terms["calendar"] for terms in lineage if "calendar" in terms), calendars.DEFAULT)
        in_force = self.models_on(day)
        named = lineage[0].get("model") if lineage[0].get("model") in in_force else None
        models = tuple(
            (name, since)
            for name, since in in_force.items()
            if name == named or _covers(self.model_terms(name, since), portfolio)
        )
        official, regime = named or (models[0][0] if models else None), lineage[0].get("regime", BASEL_1996.name)
        own = next((terms for terms in lineage if "stress_from" in terms and REGIMES[regime].stressed), None)
        period = (date.fromisoformat(own["stress_from"]), date.fromisoformat(own["stress_to"])) if own else None
        return Setup(self.currency(portfolio, day), calendar, official, models, regime, period)

    def models_on(self, day: date) -> dict[str, date | None]:
        """The models in force, in their ranking, each with its effective date. With none, the defaults."""
        loaded: dict[str, date | None] = {}
        for name in self.terms("ranking", "models").get("names", ()):
            if starts := [start for start in self.of("model")[name] if start <= day]:
                loaded[name] = max(starts)
        return loaded or dict.fromkeys(DEFAULT_MODELS)

    def model_terms(self, name: str, since: date | None) -> Terms:
        return DEFAULT_MODELS[name] if since is None else self.of("model")[name][since]

    def model(self, name: str, since: date | None, is_official: bool, regime: str = BASEL_1996.name) -> Model:
        return model_of(self.model_terms(name, since), is_official, regime)

    def redefined_since(self, earlier: "Book", day: date) -> set[str]:
        """The models whose forecasts on `day` are not those that the earlier book's would be."""
        then, now = (
            {
                name: replace(book.model(name, since, False), confidences=())
                for name, since in book.models_on(day).items()
            }
            for book in (earlier, self)
        )
        return {name for name in then.keys() & now.keys() if then[name] != now[name]}

    def detailed(self, count: int | Sequence[str], day: date) -> set[str]:
        """The portfolios that match some patterns; or so many nearest the top, and among equals the first by name."""
        if not isinstance(count, int):
            return {name for name in self.portfolios() if any(matches(pattern, name) for pattern in count)}
        depths = [(len(list(self.lineage(names[0], day))), names) for names in self.alike()]
        return {name for _, name in sorted((depth, name) for depth, names in depths for name in names[:count])[:count]}


def model_of(terms: Terms, is_official: bool, regime: str = BASEL_1996.name) -> Model:
    """An official model always computes the levels that its regime tests."""
    model = parse_model({key: value for key, value in terms.items() if key != "portfolios"})
    levels = REGIMES[regime].levels if is_official else ()
    return replace(model, confidences=tuple(dict.fromkeys([*model.confidences, *levels])))


def matches(pattern: str, portfolio: str) -> bool:
    return pattern == portfolio or fnmatchcase(portfolio, pattern)


def _covers(model: Terms, portfolio: str) -> bool:
    return "portfolios" not in model or any(matches(pattern, portfolio) for pattern in model["portfolios"])
