"""The book: a firm's definitions as some load left them, with what follows from them on any day."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import pairwise

from riskdb.book.definitions import ALWAYS, Definitions, Terms, Versions
from riskdb.book.links import Links
from riskdb.book.setups import DEFAULT_MODELS, Setup, covers, matches, model_of
from riskdb.errors import RiskdbError
from riskdb.market import calendars
from riskdb.market.business_days import WEEKDAYS, BusinessDays
from riskdb.market.factors import CASH_SUFFIX, Factor, describe_factor
from riskdb.market.quoted_swaps import SWAP_QUOTES, index_of
from riskdb.market.steps import LIMITED_SENSITIVITIES
from riskdb.measures.model import Model
from riskdb.pricing.families import FAMILIES, describe_instrument
from riskdb.pricing.instrument import Instrument
from riskdb.regulation.funds import FUND_HORIZON, FundTerms
from riskdb.regulation.regimes import DEFAULT_REGIME, REGIMES


class CycleError(RiskdbError):
    """A portfolio is its own ancestor."""


def _holidays_of(definitions: Definitions, calendar: str) -> calendars.Holidays:
    statuses = {day: terms.get("status") for day, terms in definitions.holidays.get(calendar, {}).items()}
    return {day: status == "open" for day, status in statuses.items() if status != "usual"}


class Book(Definitions):
    """`pins` are the calendars as a run recorded them."""

    def __init__(
        self,
        given: Mapping[str, Versions],
        base_currency: str,
        read: Callable[[str], Versions] = lambda kind: {},
        pins: calendars.Pins | None = None,
    ) -> None:
        super().__init__(given, read)
        self.base_currency = base_currency
        # It has no reference to the book, since instruments keep it, and a cycle would hold a batch's memory.
        own = Definitions({kind: given[kind] for kind in given.keys() & {"holiday"}}, read)
        self.business_days = BusinessDays(partial(_holidays_of, own), pins)

    def factor(self, name: str) -> Factor:
        own = self.declared_factor(name)
        if own.proxy is None and name in self.links.renames and (kept := self._kept_proxy(own)):
            return replace(own, proxy=kept)
        proxy = self._default_proxy(own) if self.default_proxies and own.proxy is None else None
        return replace(own, proxy=proxy, has_default_proxy=True) if proxy else own

    def declared_factor(self, name: str) -> Factor:
        """The factor as its own row gives it, without a proxy that is a default or is that of another of its names."""
        return describe_factor(name, self.factors.terms(name), self.base_currency)

    def without_currency(self, names: Iterable[str]) -> list[str]:
        """The prices among some factors that name no currency, and so are taken to be in the base currency."""
        unnamed = (name for name in sorted(names) if "currency" not in self.factors.terms(name))
        return [name for name in unnamed if self.declared_factor(name).kind == "price"]

    def _kept_proxy(self, factor: Factor) -> str | None:
        """The proxy that a renamed share has under another of its names, unless that leads back to the share."""
        chain = [factor.name]
        while (proxy := self._named_proxy(chain[-1])) and proxy not in chain:
            chain.append(proxy)
        if len(chain) == 1 or proxy or not set(self.links.names_of(factor.name)).isdisjoint(chain[1:]):
            return None
        is_alike = (factor.shock == "absolute") == (self.declared_factor(chain[1]).shock == "absolute")
        return chain[1] if is_alike else None

    def _named_proxy(self, name: str) -> str | None:
        """The proxy that a factors file gives a factor, under this name or else under another."""
        return next(
            filter(None, (self.factors.terms(own).get("proxy") for own in (name, *self.links.names_of(name)))), None
        )

    def _default_proxy(self, factor: Factor) -> str | None:
        """That of its class in its currency, or else in any. A factor that itself stands in by default gets none."""
        for currency in (factor.currency, ""):
            if proxy := self._proxies_by_class.get((factor.risk_class, currency)):
                is_alike = (factor.shock == "absolute") == (proxy.shock == "absolute")
                return proxy.name if is_alike and factor.name not in self._standing_in else None
        return None

    @cached_property
    def _proxies_by_class(self) -> dict[tuple[str, str], Factor]:
        """It is kept, so ask only once all the factors and default proxies are entered."""
        rules = (versions[ALWAYS] for versions in self.default_proxies.values())
        return {
            (own["risk_class"], own.get("currency", "")): self.declared_factor(own["proxy"]) for own in rules if own
        }

    @cached_property
    def _standing_in(self) -> set[str]:
        """The default proxies, with their own proxies. None of these may have a default, or it could be its own."""
        names = [proxy.name for proxy in self._proxies_by_class.values()]
        for name in names:
            if (proxy := self._named_proxy(name)) and proxy not in names:
                names.append(proxy)
        return set(names)

    @cached_property
    def links(self) -> Links:
        return Links(self.actions)

    def forget_links(self) -> None:
        """Call it when the actions change."""
        vars(self).pop("links", None)

    def instrument(self, name: str) -> Instrument:
        terms = self.instruments.terms(name) or self.cash.terms(name)
        return describe_instrument(name, terms, self.factor, self.curves.__getitem__, self.business_days)

    def described(self, names: Iterable[str], declared: Mapping[str, Terms]) -> Iterator[Instrument]:
        """The instruments of these names, given the terms of those that are declared."""
        factor, cash = cache(self.factor), self.cash
        for name in names:
            terms = declared.get(name) or cash.terms(name)
            yield describe_instrument(name, terms, factor, self.curves.__getitem__, self.business_days)

    def cash_in(self, currency: str) -> Instrument:
        """A unit of a currency, under the name that can mean nothing else."""
        terms = {"type": "cash", "currency": currency}
        return describe_instrument(
            currency + CASH_SUFFIX, terms, self.factor, self.curves.__getitem__, self.business_days
        )

    @cached_property
    def curves(self) -> dict[str, list[Factor]]:
        """The points of each curve and surface. It is kept, so ask only once all the factors are entered."""
        curves: dict[str, list[Factor]] = {}
        for name, versions in sorted(self.factors.items()):
            if curve := versions[ALWAYS].get("curve") or versions[ALWAYS].get("surface"):
                curves.setdefault(curve, []).append(self.factor(name))
        return curves

    def factor_uses(self, terms: Terms) -> dict[str, str]:
        """What an instrument's terms take each factor for. The points of a surface are taken for its volatilities."""
        uses = FAMILIES[terms["type"]].factor_uses(terms) if terms else {}
        use = uses.pop(terms.get("surface", ""), "")
        return uses | {point.name: use for point in self.curves.get(terms["surface"], ())} if use else uses

    def calendars_of(self, instrument: Instrument) -> set[str]:
        """The single calendars that an instrument's dates depend on, with those of its curves' quoted swaps."""
        names = instrument.calendars.union(
            *(self._calendars_of_curves[curve] for curve in instrument.requirements.curves)
        )
        return {part for name in names for part in name.split("+")} - {WEEKDAYS}

    @cached_property
    def _calendars_of_curves(self) -> dict[str, set[str]]:
        return {
            name: {index_of(one).calendar for one in tenors if one.quote in SWAP_QUOTES}
            for name, tenors in self.curves.items()
        }

    def pairs(self, names: Iterable[str]) -> list[Factor]:
        """The exchange rates among some factors. The name of one has two codes, each of three or four letters."""
        return [factor for name in names if 6 <= len(name) <= 8 and (factor := self.factor(name)).kind == "fx"]

    def with_sources(self, factors: Iterable[str]) -> set[str]:
        """These factors, with all whose prices enter their histories: their proxies, and those that actions link."""
        names = set(factors)
        waiting = list(names)
        for name in waiting:
            proxy = self.factor(name).proxy if self.default_proxies or name in self.factors else None
            new = {proxy or name, *self.links.of(name)} - names
            names |= new
            waiting += new
        return names

    def holidays_of(self, calendar: str) -> calendars.Holidays:
        """The days that holidays files open or close on a calendar."""
        return _holidays_of(self, calendar)

    def portfolio_names(self) -> list[str]:
        """Every portfolio that is declared, or that has positions, vectors, sensitivities, P&L or VaR."""
        return sorted({*self.portfolios, *self.holders, *self.vectors, *self.crif, *self.reported})

    def lineage(self, portfolio: str, day: date) -> Iterator[tuple[str, Terms]]:
        """The portfolio and then its ancestors, each with its terms."""
        path: dict[str, None] = {}
        name: str | None = portfolio
        while name is not None:
            if name in path:
                raise CycleError(" > ".join([*path, name]))
            path[name] = None
            terms = self.portfolios.terms(name, day)
            yield name, terms
            name = terms.get("parent")

    def turning_days(self, portfolio: str) -> list[date]:
        """The days on which the portfolio's setup or its ancestors may change, starting with ALWAYS."""
        days = {ALWAYS}.union(*self.models.values())
        family, seen = [portfolio], {portfolio}
        for name in family:
            for start, terms in self.portfolios.get(name, {}).items():
                days.add(start)
                if (parent := terms.get("parent")) is not None and parent not in seen:
                    family.append(parent)
                    seen.add(parent)
        return sorted(days)

    def alike(self) -> list[list[str]]:
        """The portfolios, in groups whose setups and ancestors are the same on every day."""
        patterned = [terms for model in self.models.values() for terms in model.values() if "portfolios" in terms]
        declared = self.portfolios
        groups: dict[Hashable, list[str]] = {}
        for name in self.portfolio_names():
            # Equal terms are one object when they come from the store. If not, the groups are merely smaller.
            versions = tuple((start, id(terms)) for start, terms in declared.get(name, {}).items())
            groups.setdefault((versions, *(covers(terms, name) for terms in patterned)), []).append(name)
        return list(groups.values())

    def currency(self, portfolio: str, day: date) -> str:
        return self.declared_currency(portfolio, day) or self.base_currency

    def declared_currency(self, portfolio: str, day: date) -> str | None:
        """The portfolio's own currency, or else that of its nearest ancestor that has one."""
        return next((own["currency"] for _, own in self.lineage(portfolio, day) if "currency" in own), None)

    def setup(self, portfolio: str, day: date) -> Setup:
        lineage = [terms for _, terms in self.lineage(portfolio, day)]
        calendar = next((terms["calendar"] for terms in lineage if "calendar" in terms), calendars.DEFAULT)
        in_force = self.models_on(day)
        named = lineage[0].get("model") if lineage[0].get("model") in in_force else None
        models = tuple(
            (name, since)
            for name, since in in_force.items()
            if name == named or covers(self.model_terms(name, since), portfolio)
        )
        official, regime = named or (models[0][0] if models else None), lineage[0].get("regime", DEFAULT_REGIME.name)
        own = next((terms for terms in lineage if "stress_from" in terms and REGIMES[regime].uses_stress_period), None)
        period = (date.fromisoformat(own["stress_from"]), date.fromisoformat(own["stress_to"])) if own else None
        fund = FundTerms(**{key: value for key, value in lineage[0].items() if key in FundTerms._fields})
        max_unmodelled = lineage[0].get("max_unmodelled", 0.0)
        return Setup(self.currency(portfolio, day), calendar, official, models, regime, period, max_unmodelled, fund)

    def fund_reach(self, setup: Setup) -> int:
        """How many past changes a fund's twenty-day VaR reads. It is 0 for any other portfolio."""
        if not (setup.is_fund and setup.official):
            return 0
        return replace(
            self.model(setup.official, dict(setup.models)[setup.official], False), horizon=FUND_HORIZON
        ).reach

    @cached_property
    def benchmarked(self) -> dict[str, list[tuple[str, date, date]]]:
        """For each benchmark, the funds that name it, each with the first day on which it does and the day after."""
        found: dict[str, list[tuple[str, date, date]]] = {}
        for name, versions in self.portfolios.items():
            for start, end in pairwise([*sorted(versions), date.max]):
                if benchmark := versions[start].get("benchmark"):
                    found.setdefault(benchmark, []).append((name, start, end))
        return found

    @cached_property
    def sensitivity_limits(self) -> dict[str, date]:
        """The portfolios that have a limit on a sensitivity, each with the first day of any."""
        found: dict[str, date] = {}
        for since, terms in (version for own in self.limits.values() for version in own.items()):
            if terms.get("measure") in LIMITED_SENSITIVITIES and terms.keys() & {"limit", "percent"}:
                found[terms["portfolio"]] = min(since, found.get(terms["portfolio"], since))
        return found

    def models_on(self, day: date) -> dict[str, date | None]:
        """The models in force, in their ranking, each with its effective date. With none, the defaults."""
        loaded: dict[str, date | None] = {}
        for name in self.rankings.terms("models", day).get("names", ()):
            if starts := [start for start in self.models.get(name, ()) if start <= day]:
                loaded[name] = max(starts)
        return loaded or dict.fromkeys(DEFAULT_MODELS)

    def baselines_on(self, day: date) -> list[str]:
        """The historical models in force, by rank. A portfolio's other models are compared with its first of these."""
        return [
            name
            for name, since in self.models_on(day).items()
            if self.model_terms(name, since)["method"] == "historical"
        ]

    def model_terms(self, name: str, since: date | None) -> Terms:
        return DEFAULT_MODELS[name] if since is None else self.models[name][since]

    def model(self, name: str, since: date | None, is_official: bool, regime: str = DEFAULT_REGIME.name) -> Model:
        return model_of(self.model_terms(name, since), is_official, regime)

    def detailed(self, count: int | Sequence[str], day: date) -> set[str]:
        """The portfolios that get statistics and attribution: those that match some patterns, or the `count` that
        are nearest the top of the tree. Among equals, the first by name are taken."""
        if not isinstance(count, int):
            return {name for name in self.portfolio_names() if any(matches(pattern, name) for pattern in count)}
        depths = [(len(list(self.lineage(names[0], day))), names) for names in self.alike()]
        return {name for _, name in sorted((depth, name) for depth, names in depths for name in names[:count])[:count]}
