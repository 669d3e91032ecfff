"""The sensitivities of one unit of each instrument, as the standardised approach defines them (MAR21.15 to 21.26).

They come from the pricers that VaR uses, and are in the instrument's own currency.
"""

# Each lambda here is called before its loop goes on.
# ruff: noqa: B023

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Floats, as_date
from riskdb.book.book import Book
from riskdb.book.standardised import issuer_terms
from riskdb.market.factors import Factor
from riskdb.market.steps import LOSS_GIVEN_DEFAULT
from riskdb.pricing.exposures import Discounted, InTwoCurrencies, OnCredit, years_between
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Quotes
from riskdb.pricing.terms import terms_of
from riskdb.regulation.standardised.issuers import CREDIT, NO_OBLIGOR, RESIDUAL_RISKS, Issuer, class_of_price, classify
from riskdb.regulation.standardised.rules import BASIS, INFLATION, Rules
from riskdb.regulation.standardised.sensitivities import DOWN, OFFSETTING, UP, Row
from riskdb.valuation.standardised.shifts import ShiftedMarket
from riskdb.valuation.standardised.tenors import BASIS_POINT, Tenors, shared, spread_deltas

PERCENT = 0.01
# Vega is a derivative, so it is taken over a short step each way.
VEGA_STEP = 1e-4
# What is left of a share's price in a default. Some formulas have no value at exactly zero.
DEFAULTED = 1e-14
# These have the codes of currencies, and are commodities to the standardised approach.
METALS, METALS_BUCKET = ("XAU", "XAG", "XPT", "XPD"), "7"
IN_CRIF = "To load its sensitivities in a CRIF file instead, give it in_crif in an issuers file."


class Unit(NamedTuple):
    """An instrument's rows. `assumed` says what its classification lacks, and `fault` why it can have no rows."""

    rows: Sequence[Row] = ()
    assumed: str = ""
    fault: str = ""


def unit_sensitivities(instruments: Sequence[Instrument], quotes: Quotes, book: Book, rules: Rules) -> list[Unit]:
    """The rows of instruments that have a value at today's `quotes`."""
    families: dict[str, list[Instrument]] = {}
    for one in instruments:
        families.setdefault(one.type, []).append(one)
    found: dict[str, Unit] = {}
    for own in families.values():
        family = _Family(own, quotes, book, rules)
        found |= {one.name: _OneInstrument(family, place).unit() for place, one in enumerate(own)}
    return [found[one.name] for one in instruments]


class _Family:
    """Instruments of one family, with what is computed for all of them at once."""

    def __init__(self, instruments: Sequence[Any], quotes: Quotes, book: Book, rules: Rules) -> None:
        self.instruments, self.quotes, self.book, self.rules = instruments, quotes, book, rules
        self.market, self.day = ShiftedMarket(instruments, quotes), as_date(quotes.today.day)
        self.tenors = Tenors(rules, quotes.today.day)
        self._jumps: dict[float, Floats] = {}

    @cached_property
    def spread_deltas(self) -> Floats | None:
        payments = self.instruments[0].discounted(self.instruments, self.quotes)
        return None if payments is None else self._deltas(payments, self.tenors.of(CREDIT).years)

    @cached_property
    def basis_deltas(self) -> list[Floats]:
        """For each currency of the pair, the delta to a spread on the discounting of its leg."""
        legs = self.instruments[0].discounted_legs(self.instruments, self.quotes)
        return [self._deltas(payments, (0.0,))[:, 0] for payments in legs]

    def _deltas(self, payments: Discounted, tenors: tuple[float, ...]) -> Floats:
        return spread_deltas(payments, len(self.instruments), tenors)

    def jumps_to_default(self, loss: float) -> Floats:
        if loss not in self._jumps:
            given = self.quotes.today, self.market.values, np.full(len(self.instruments), loss)
            self._jumps[loss] = self.instruments[0].jumps_to_default(self.instruments, *given)
        return self._jumps[loss]


class _OneInstrument:
    def __init__(self, family: _Family, place: int) -> None:
        self._family, self._place, self._market, self._rules = family, place, family.market, family.rules
        self._one: Instrument = family.instruments[place]
        self._terms = issuer_terms(family.book, self._one, family.day)
        self._assumed: dict[str, None] = {}

    def unit(self) -> Unit:
        try:
            parts = self._prices(), self._rates(), self._credit(), self._currencies(), self._vega(), self._residual()
            rows = [row for own in parts for row in own if row.amount != 0]
        except ValueError as error:
            return Unit(fault=f'"{self._one.name}" cannot be classified: {error}')
        if not all(math.isfinite(row.amount) for row in rows):
            return Unit(fault=f'"{self._one.name}" has no value under one of the prescribed shocks. {IN_CRIF}')
        return Unit(rows, "; ".join(self._assumed))

    @cached_property
    def _sources(self) -> dict[str, list[tuple[str, Factor]]]:
        """Its factors and curves by their kind, each with its factor or its first point.

        A bond's spread is shifted through its payments, and a dividend yield is no risk factor here.
        """
        one, family, needs = self._one, self._family, self._one.requirements
        yields = {getattr(one, key) for key, term in terms_of(type(one)).items() if term.form == "rate"} - {one.factor}
        named = [(name, family.book.factor(name)) for name in dict.fromkeys(needs.factors) if name not in yields]
        named += [(name, family.quotes.today.tenors[name][0][1]) for name in dict.fromkeys(needs.curves)]
        found: dict[str, list[tuple[str, Factor]]] = {"price": [], "rate": [], "spread": [], "vol": []}
        for name, factor in named:
            lacks_tenor = factor.kind in ("rate", "spread") and not factor.tenor
            if lacks_tenor or factor.kind == "fx" or (factor.kind == "vol" and name == one.factor):
                raise ValueError(
                    f'it is on the {factor.kind} "{name}", which is no standardised risk factor. {IN_CRIF}'
                )
            found[factor.kind].append((name, factor))
        return found

    def _issuer(self, risk_class: str, name: str) -> Issuer:
        issuer = classify(risk_class, name, self._terms, self._rules)
        self._assumed |= dict.fromkeys(filter(None, [issuer.assumed]))
        return issuer

    def _of_price(self, factor: Factor) -> Issuer:
        return self._issuer(class_of_price(factor, self._terms), factor.name)

    def _prices(self) -> Iterator[Row]:
        one, market, place = self._one, self._market, self._place
        for name, factor in self._sources["price"]:
            issuer, delta = self._of_price(factor), market.scaled(place, name, (1 + PERCENT,))[0] / PERCENT
            row = Row(f"{issuer.risk_class}_DELTA", issuer.name, issuer.bucket, amount=delta)
            if issuer.risk_class == "EQ":
                yield row._replace(label2="SPOT")
                yield from self._default(issuer, lambda: -market.scaled(place, name, (DEFAULTED,), True)[0])
            else:
                years = years_between(self._family.day, one.last_day) if one.last_day else 0.0
                yield from shared(row._replace(label2=issuer.location), years, self._family.tenors.of("COMM"))
            yield from self._curvature(row, lambda shock: market.scaled(place, name, (1 + shock, 1 - shock)))

    def _default(self, issuer: Issuer, jump: Callable[[], float]) -> Iterator[Row]:
        if issuer.obligor_type != NO_OBLIGOR:
            labels = issuer.obligor_type, "", issuer.seniority, issuer.rating
            yield Row("DRC_NS", issuer.name, *labels, self._one.last_day, jump())

    def _curvature(self, delta: Row, gains: Callable[[float], Iterable[float]]) -> Iterator[Row]:
        """`delta` has the delta to the whole risk factor. `gains` gives those under a shock up and down."""
        if self._one.has_optionality:
            risk_class = delta.risk_type.removesuffix("_DELTA")
            shock = self._rules.curvature_shock(risk_class, delta.bucket)
            for direction, sign, gain in zip((UP, DOWN), (1, -1), gains(shock), strict=True):
                loss = sign * shock * delta.amount - gain
                yield Row(f"{risk_class}_CURV", delta.qualifier, delta.bucket, direction, amount=loss)

    def _rates(self) -> Iterator[Row]:
        market, place, tenors, totals = self._market, self._place, self._family.tenors.of("GIRR"), dict[str, float]()
        for name, factor in self._sources["rate"]:
            row = Row("GIRR_DELTA", factor.currency, factor.currency, label2=factor.curve or name)
            if name not in market.currencies:
                delta = market.raised(place, name, (100 * BASIS_POINT,))[0] / BASIS_POINT
                yield from shared(row._replace(amount=delta), self._family.tenors.years_to(factor), tenors)
                continue
            deltas = market.by_tenor(place, name, tenors.years, BASIS_POINT) / BASIS_POINT
            yield from (
                row._replace(label1=own, amount=delta) for own, delta in zip(tenors.labels, deltas, strict=True)
            )
            totals[factor.currency] = totals.get(factor.currency, 0.0) + deltas.sum()
            if self._one.is_on_real_rates:
                # A real rate is the nominal one less inflation.
                yield row._replace(label1=INFLATION, amount=-deltas.sum())
        for currency, total in totals.items():
            row = Row("GIRR_DELTA", currency, currency, amount=total)
            yield from self._curvature(row, lambda shock: market.in_parallel(place, currency, (shock, -shock)))
        if isinstance(self._one, InTwoCurrencies) and (pair := self._one.pair):
            over = "EUR" if "EUR" in pair and "USD" not in pair else "USD"
            for currency, deltas in zip(pair, self._family.basis_deltas, strict=True):
                if currency != over:
                    yield Row("GIRR_DELTA", currency, currency, BASIS, f"over {over}", amount=deltas[place])

    def _credit(self) -> Iterator[Row]:
        one, family, place = self._one, self._family, self._place
        spreads, tenors = self._sources["spread"], family.tenors.of(CREDIT)
        if not spreads and not isinstance(one, OnCredit):
            return
        issuer = self._issuer(CREDIT, spreads[0][0] if spreads else getattr(one, "credit_name", None) or one.name)
        row = Row(f"{CREDIT}_DELTA", issuer.name, issuer.bucket, label2="CDS", quality=issuer.rating)
        for name, factor in spreads:
            points = [own for _, own in family.quotes.today.tenors.get(name, ())] or [factor]
            # Spreads are in percent, and a hazard rate moves by more than its spread.
            scale = 100 / (LOSS_GIVEN_DEFAULT if factor.quote == "hazard" else 1)
            if name in family.quotes.today.tenors:
                deltas = self._market.by_point(place, name, scale * BASIS_POINT) / BASIS_POINT
            else:
                deltas = self._market.raised(place, name, (scale * BASIS_POINT,)) / BASIS_POINT
            for point, delta in zip(points, deltas, strict=True):
                yield from shared(row._replace(amount=delta), family.tenors.years_to(point), tenors)
            yield from self._curvature(
                row._replace(amount=deltas.sum()),
                lambda shock: self._market.raised(place, name, (scale * shock, -scale * shock)),
            )
        if isinstance(one, OnCredit):
            if family.spread_deltas is not None:
                for tenor, delta in zip(tenors.labels, family.spread_deltas[place], strict=True):
                    yield row._replace(label1=tenor, label2="BOND", amount=delta)
            loss = self._rules.section("default")["losses"][issuer.seniority] / 100
            yield from self._default(issuer, lambda: family.jumps_to_default(loss)[place])

    def _currencies(self) -> Iterator[Row]:
        one = self._one
        for currency in sorted({one.currency, *(one.pair or ())} - {self._rules.currency}):
            row = _of_currency(currency)._replace(amount=self._on_rise(currency, 1 + PERCENT)[0] / PERCENT)
            yield row
            if currency in (one.pair or ()):
                yield from self._curvature(row, lambda shock: self._on_rise(currency, 1 + shock, 1 - shock))

    def _on_rise(self, currency: str, *multiples: float) -> Floats:
        """The gains, at today's exchange rates, where a currency is multiplied against all the others."""
        one, value, gains = self._one, self._market.values[self._place], np.zeros(len(multiples))
        if one.pair and currency in one.pair:
            of_pair = multiples if currency == one.pair[0] else tuple(1 / own for own in multiples)
            gains = self._market.scaled(self._place, "".join(one.pair), of_pair)
        found: Floats = (value + gains) * multiples - value if currency == one.currency else gains
        return found

    def _vega(self) -> Iterator[Row]:
        sources, tenors = self._sources, self._family.tenors.of("GIRR", "vega")
        if self._one.has_optionality and not sources["vol"]:
            self._assumed["has no implied volatility, and so no vega"] = None
        for name, _ in sources["vol"]:
            up, down = self._market.scaled(self._place, name, (1 + VEGA_STEP, 1 - VEGA_STEP))
            row = self._underlying()
            for years, underlying_years, share in self._one.expiries(self._family.day):
                for part in shared(row._replace(amount=share * (up - down) / (2 * VEGA_STEP)), years, tenors):
                    is_on_rate = row.risk_type == "GIRR_VEGA"
                    yield from shared(part, underlying_years, tenors, "label2") if is_on_rate else [part]

    def _underlying(self) -> Row:
        """An empty row of vega on what its volatility is the volatility of."""
        sources, pair = self._sources, self._one.pair
        if pair:
            metals = [Row("COMM_VEGA", own, METALS_BUCKET) for own in pair if own in METALS]
            return metals[0] if metals else Row("FX_VEGA", "".join(sorted(pair)), "".join(sorted(pair)))
        if sources["price"] or sources["spread"]:
            name, factor = (sources["price"] or sources["spread"])[0]
            issuer = self._of_price(factor) if sources["price"] else self._issuer(CREDIT, name)
            return Row(f"{issuer.risk_class}_VEGA", issuer.name, issuer.bucket)
        return Row("GIRR_VEGA", self._one.currency, self._one.currency)

    def _residual(self) -> Iterator[Row]:
        one, quotes = self._one, self._family.quotes
        if risk_type := RESIDUAL_RISKS[self._terms.get("residual_risk", "other" if one.has_residual_risk else "none")]:
            level = quotes.levels[quotes.today.rows[one.factor], 0] if one.factor else 1.0
            yield Row(risk_type, one.name, "", OFFSETTING, amount=one.gross_notional(level))


def _of_currency(currency: str) -> Row:
    return (
        Row("COMM_DELTA", currency, METALS_BUCKET, "0") if currency in METALS else Row("FX_DELTA", currency, currency)
    )
